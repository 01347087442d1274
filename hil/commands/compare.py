"""`hil compare`."""

from argparse import Namespace
from pathlib import Path

from hil.commands.output import emit
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.metrics.wording import figure
from hil.record.folder import REPORT, new_result_folder, open_run_folder, save_summary
from hil.record.writing import write_text
from hil.report.comparison import MOST_RUNS, compare_runs

_KEYS_NAMED = 8


def compare(arguments: Namespace) -> int:
    """It passes no verdict of its own, so its status is 0 also where a run failed."""
    if not 2 <= len(arguments.runs) <= MOST_RUNS:
        raise InputError(f"give 2 to {MOST_RUNS} run folders to compare, not {len(arguments.runs)}")
    out: Path | None = arguments.out
    result, page = compare_runs([open_run_folder(path) for path in arguments.runs])
    if out is not None and out.suffix.lower() == ".html":
        if out.exists():
            raise InputError(f"{out}: already exists, and is left as it is; choose another --out")
        out.parent.mkdir(parents=True, exist_ok=True)
        result["report"] = str(out.absolute())
    else:
        folder = new_result_folder(out, "comparison", "comparison")
        result["report"] = str(folder / REPORT)
        save_summary(folder, result)
    write_text(Path(result["report"]), page)
    emit(arguments, result, _lines(result))
    return 0


def _errors_text(run: Summary) -> str:
    if run["phases"][1:]:
        held = [each for each in run["phases"] if each["name"] != "turn"][:_KEYS_NAMED]
        errors = (f"{each['name']} {figure(each['settled_max_deg'])}" for each in held)
        return f"largest settled error, deg: {', '.join(errors)}"
    whole, settled = (figure(run["pointing"][key]) for key in ("max_deg", "settled_max_deg"))
    return f"largest error, deg: {whole}, once settled {settled}"


def _lines(result: Summary) -> list[str]:
    keys = [each["key"] for each in result["differences"]]
    more = f" and {len(keys) - _KEYS_NAMED} more" if keys[_KEYS_NAMED:] else ""
    return [
        *(f"{run['label']}: {run['verdict']}; {_errors_text(run)}" for run in result["runs"]),
        f"  differ in   {', '.join(keys[:_KEYS_NAMED]) or 'no key of their scenarios'}{more}",
        f"  report      {result['report']}",
    ]
