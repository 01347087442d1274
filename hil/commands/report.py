"""`hil report`."""

import sys
from argparse import Namespace
from pathlib import Path

from flightsw.cli import BAD_INPUT
from hil.analysis import explain, store, sweep
from hil.analysis.analyze import reopen_analysis
from hil.analysis.margins import campaign as margins
from hil.commands.output import emit
from hil.console import Display, printable
from hil.metrics.summary import Summary, summarize
from hil.metrics.wording import verdict_of
from hil.record.folder import DAMAGED, REPORT, open_result_folder, open_run_folder
from hil.report.analysis import write_analysis_report
from hil.report.explanation import write_explanation_report
from hil.report.margins import write_margins_report
from hil.report.page import write_report
from hil.report.study import write_study_report
from hil.report.sweep import write_sweep_report
from hil.report.tuning import write_tuning_report

_RESULTS = {"tuning": write_tuning_report, "study": write_study_report}


def report(arguments: Namespace) -> int:
    summary = _write_again(arguments.run)
    is_damaged = summary.get("status") == DAMAGED
    if is_damaged:
        text = f"{arguments.run}: {verdict_of(summary)}: {summary['error']}"
        print(f"error: {printable(text)}", file=sys.stderr)
    emit(arguments, summary, [summary["report"]])
    return BAD_INPUT if is_damaged else 0


def _write_again(path: Path) -> Summary:
    if (path / store.MANIFEST).is_file():
        cases, summary, _ = reopen_analysis(path)
        write_analysis_report(cases, summary)
        for text in summary["warnings"]:
            Display(summary["name"]).warn(text)
    elif (path / sweep.MANIFEST).is_file():
        write_sweep_report(path, summary := sweep.reopen_sweep(path))
    elif (path / explain.MANIFEST).is_file():
        write_explanation_report(path, summary := explain.reopen_explanation(path))
    elif (path / margins.MANIFEST).is_file():
        write_margins_report(path, summary := margins.reopen_margins(path))
    elif kinds := [kind for kind in _RESULTS if (path / f"{kind}.json").is_file()]:
        summary = open_result_folder(path, kinds[0])
        summary["report"] = str(path.absolute() / REPORT)
        _RESULTS[kinds[0]](path, summary)
    else:
        folder = open_run_folder(path)
        write_report(folder, summary := summarize(folder))
    return summary
