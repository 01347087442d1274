"""`hil report`."""

from argparse import Namespace

from hil.analysis.store import MANIFEST
from hil.commands.analyze import reopen
from hil.output import emit
from hil.record.folder import open_run_folder
from hil.report.page import write_report
from hil.summary import summarize


def report(arguments: Namespace) -> int:
    if (arguments.run / MANIFEST).is_file():
        summary = reopen(arguments.run)
    else:
        folder = open_run_folder(arguments.run)
        summary = summarize(folder)
        write_report(folder, summary)
    emit(arguments, summary, [summary["report"]])
    return 0
