"""`hil run` and `groundsim`."""

import contextlib
import sys
from argparse import Namespace
from pathlib import Path

from hil.boards.flight_side import FlightSide
from hil.commands.flight_side import flight_side, pace, side_at_url
from hil.commands.output import emit, exit_status, summary_lines
from hil.console import Display, printable
from hil.live.stream import Stream


def run(arguments: Namespace) -> int:
    side = flight_side(arguments, usual_link="zmq")
    return _fly_and_report(arguments, side, arguments.stream, arguments.live)


def simulate(arguments: Namespace) -> int:
    return _fly_and_report(arguments, side_at_url(arguments))


def _fly_and_report(
    arguments: Namespace, side: FlightSide, stream_url: str | None = None, live: bool = False
) -> int:
    speed, stream, console = pace(arguments), None, None
    with contextlib.ExitStack() as watching:
        if stream_url is not None:
            stream = watching.enter_context(Stream(stream_url, arguments.insecure))
        with side.connected() as connection:
            # These load while the flight side's process does.
            from flightsw.jit.kernel import start_numba
            from hil.record.folder import create_run_folder
            from hil.running.line_budget import check_line
            from hil.running.runner import fly, to_the_end
            from hil.scenario.loading import load_scenario

            start_numba()
            scenario = load_scenario(arguments.scenario, arguments.overrides)
            check_line(scenario, connection, speed)
            folder = create_run_folder(scenario, side.kind(connection), arguments.out, Path("runs"))
            if live:
                from hil.live.console import Console

                console = Console(folder, arguments.realtime, arguments.speed or 1.0)
                watching.callback(console.close)
                print(f"The console is at {console.url}", file=sys.stderr, flush=True)
            watchers = [each for each in (stream, console.feed if console else None) if each]
            pilot = console.pilot if console else to_the_end
            with Display(scenario.file.name) as display:
                summary = fly(folder, connection, display, speed, side.library, watchers, pilot)

        from hil.report.page import write_report

        write_report(folder, summary)
        for warning in stream.close() if stream else ():
            display.warn(warning)
        if summary["error"]:
            print(f"error: {printable(summary['error'])}", file=sys.stderr)
        emit(arguments, summary, summary_lines(summary))
        if console:
            console.lead_to_report(summary, display)
    return exit_status(summary)
