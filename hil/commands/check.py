"""`hil check`."""

import tempfile
from argparse import Namespace
from pathlib import Path

from hil.connection import start_flight_side
from hil.console import Display
from hil.errors import InputError
from hil.junit import junit_xml
from hil.output import emit, exit_status, requirement_text, verdict_of
from hil.record.folder import create_run_folder
from hil.report.page import write_report
from hil.runner import fly
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario
from hil.scenario.shipped import shipped
from hil.summary import Summary


def check(arguments: Namespace) -> int:
    # Everything is read first: a slip in the last file should not wait for the other runs.
    sources = arguments.scenarios or map(str, shipped().values())
    scenarios = [load_scenario(source, arguments.overrides) for source in sources]
    if arguments.junit:
        if arguments.junit.is_dir() or arguments.junit.suffix == ".toml":
            raise InputError(f"--junit {arguments.junit}: needs the name of an XML file to write")
        arguments.junit.parent.mkdir(parents=True, exist_ok=True)

    summaries = []
    for scenario in scenarios:
        summaries.append(_check_one(scenario, arguments.link, arguments.out))
        if summaries[-1]["status"] == "interrupted":
            break
    if arguments.junit:
        arguments.junit.write_bytes(junit_xml(summaries))

    lines = []
    for summary in summaries:
        lines.append(f"{summary['name']}: {verdict_of(summary)}")
        lines += [f"  {summary['error']}"] if summary["error"] else []
        lines += [f"  {requirement_text(r)}" for r in summary["requirements"] if not r["passed"]]
    passed = sum(summary["passed"] for summary in summaries)
    lines.append(f"{passed} of {len(scenarios)} scenarios passed")
    emit(arguments, {"passed": passed == len(scenarios), "scenarios": summaries}, lines)
    return max(map(exit_status, summaries))


def _check_one(scenario: Scenario, link: str, keep_in: Path | None) -> Summary:
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        folder = create_run_folder(scenario, link, None, keep_in or Path(scratch))
        with start_flight_side(link) as connection, Display(scenario.file.name) as display:
            summary = fly(folder, connection, display)
    if keep_in is None:
        return summary | {"folder": None, "report": None}
    write_report(folder, summary)
    return summary
