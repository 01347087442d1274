"""The arguments of `hil` and `groundsim`. Nothing slow is imported until a command runs."""

import argparse
import importlib
import io
import json
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from flightsw import __version__
from flightsw.cli import (
    BAD_INPUT,
    BROKE_OFF,
    INTERRUPTED,
    add_link_options,
    leave,
    prepare_process,
)
from flightsw.link.errors import LinkSetupError
from hil.console import printable
from hil.errors import BrokeOffError, InputError

_STATUSES = (
    "Exit status: 0 done and requirements met; 1 a requirement not met; 2 bad input; "
    "3 the run broke off; 130 interrupted."
)
_METHODS = ("swarm", "evolution", "annealing", "bayesian", "all")
_NewCommand = Callable[[str, str, str], argparse.ArgumentParser]
"""Takes its name, its handler in hil.commands, and its summary."""
_LINKS = ("zmq", "serial", "fused")


def main() -> NoReturn:
    leave(execute(hil_parser().parse_args()))


def groundsim_main() -> NoReturn:
    """The simulator alone needs the bench's scenarios and run folder, so its command is here."""
    leave(execute(groundsim_parser().parse_args()))


def execute(arguments: argparse.Namespace) -> int:
    prepare_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job ignores the first
        signal.signal(number, signal.default_int_handler)
    module, function = arguments.handler.split(":")
    try:
        return int(getattr(importlib.import_module(f"hil.commands.{module}"), function)(arguments))
    except (InputError, LinkSetupError) as error:
        return _fail(arguments, str(error), BAD_INPUT)
    except BrokeOffError as error:
        return _fail(arguments, str(error), BROKE_OFF)
    except BrokenPipeError:
        return BROKE_OFF
    except OSError as error:
        return _fail(
            arguments, f"{error.filename or 'error'}: {error.strerror or error}", BAD_INPUT
        )
    except KeyboardInterrupt:
        return _fail(arguments, "interrupted", INTERRUPTED)


def _fail(arguments: argparse.Namespace, message: str, status: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    if arguments.json:
        print(json.dumps({"passed": False, "error": message}))
    return status


def hil_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hil", description="The swarmpoint test bench.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"swarmpoint {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        return _handled_by(commands.add_parser(name, help=summary, description=summary), handler)

    for add in (_flying_commands, _campaign_commands, _record_commands, _set_up_commands):
        add(command)
    return parser


def _flying_commands(command: _NewCommand) -> None:
    run = command("run", "run:run", "fly a scenario, and write its run folder and report")
    _add_scenario(run)
    _add_out(run)
    run.add_argument("--link", choices=_LINKS, help="default: zmq, or serial with --port")
    run.add_argument("--port", metavar="DEVICE", help="the flight side is a board on this port")
    run.add_argument("--board", choices=["qemu"], help="the flight side is the reference firmware")
    _add_pacing(run)
    run.add_argument("--baud", type=int, metavar="N", help="default 115200")

    _add_scenario(command("plan", "plan:plan", "make a scenario's first plan only"))

    check = command("check", "check:check", "fly scenarios and test their requirements")
    check.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="default: all that ship")
    _add_overrides(check)
    check.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML")
    check.add_argument("--link", choices=_LINKS, default="fused", help="default: fused")
    check.add_argument("--out", type=Path, metavar="DIR", help="keep the run folders in here")
    stored = check.add_mutually_exclusive_group()
    stored.add_argument(
        "--baseline", type=Path, metavar="FILE", help="compare the figures with these"
    )
    stored.add_argument("--save-baseline", type=Path, metavar="FILE", help="store the figures here")
    check.add_argument(
        "--tolerance",
        action="append",
        default=[],
        metavar="[FIGURE=]AMOUNT",
        help="such as 2%% or max_deg=0.1; repeatable; default 1%%",
    )


def _campaign_commands(command: _NewCommand) -> None:
    analyze = command("analyze", "analyze:analyze", "fly a scenario many times, under dispersions")
    analyze.add_argument("kind", choices=("corners", "montecarlo", "worst"))
    _add_scenario(analyze)
    _add_out(analyze)
    analyze.add_argument(
        "--runs", type=int, metavar="N", help="of montecarlo, or of the swarm of worst"
    )
    analyze.add_argument("--workers", type=int, metavar="N", help="default: one per core")
    analyze.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    analyze.add_argument(
        "--settled", action="store_true", help="rank and count errors from the settling time on"
    )
    for name, default, meaning in (
        ("accuracy", 0.05, "of the distribution, which sets the number of runs"),
        ("confidence", 0.95, "in that accuracy, and in the bounds"),
        ("probability", 0.95, "at which the error is read"),
    ):
        analyze.add_argument(
            f"--{name}",
            type=float,
            default=default,
            metavar="P",
            help=f"{meaning}; default {default}",
        )

    tune = command("tune", "tune:tune", "find the gains with the least transient cost")
    _add_scenario(tune)
    _add_out(tune)
    tune.add_argument("--method", choices=_METHODS, default="swarm", help="default: swarm")
    tune.add_argument(
        "--evaluations", type=int, metavar="N", help="of each method; default: 100 a gain"
    )
    tune.add_argument(
        "--runs", type=int, metavar="N", help="take the mean cost of so many dispersed runs"
    )
    tune.add_argument("--workers", type=int, metavar="N", help="default: one per core")

    study = command("study", "study:study", "reproduce a paper's figures")
    study.add_argument("name", nargs="?", metavar="NAME", help="leave it out for a list")
    study.add_argument(
        "--full", action="store_true", help="at the paper's size, which takes minutes"
    )
    _add_out(study)


def _record_commands(command: _NewCommand) -> None:
    report = command("report", "report:report", "write a report again")
    report.add_argument(
        "run", type=Path, metavar="RUN", help="the folder of a run, analysis, tuning or study"
    )

    export = command("export", "export:export", "write a run's telemetry in another format")
    export.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    export.add_argument("--csv", type=Path, metavar="FILE", help="one row per tick")
    export.add_argument("--aem", type=Path, metavar="FILE", help="a CCSDS attitude ephemeris")

    replay = command("replay", "replay:replay", "feed a run's frames to the flight software again")
    replay.add_argument("run", type=Path, metavar="RUN", help="a run folder")


def _set_up_commands(command: _NewCommand) -> None:
    conform = command("conform", "boards:conform", "test whether a flight side speaks the protocol")
    add_link_options(conform)
    _add_wait(conform, 10.0)

    keys = command("keys", "boards:keys", "make CURVE keys for a link beyond loopback")
    keys.add_argument("folder", type=Path, metavar="DIR")

    command("scenarios", "scenarios:scenarios", "list the scenarios that ship")
    command("schema", "scenarios:schema", "print the JSON Schema of a scenario, for editors")

    init = command("init", "scenarios:init", "start a scenario file of your own")
    init.add_argument("file", type=Path, metavar="FILE")
    init.add_argument(
        "--from", dest="source", default="magnetic-6u", metavar="NAME", help="default: %(default)s"
    )


def groundsim_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="groundsim",
        description="The simulator alone, against flight software that is started separately.",
        epilog=_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"swarmpoint {__version__}")
    _add_scenario(_handled_by(parser, "run:simulate"))
    add_link_options(parser)
    _add_out(parser)
    _add_pacing(parser)
    _add_wait(parser, 60.0)
    return parser


def _add_wait(parser: argparse.ArgumentParser, default_s: float) -> None:
    meaning = "how long to wait for the flight side (default %(default)g)"
    parser.add_argument("--wait", type=float, default=default_s, metavar="SECONDS", help=meaning)


def _add_pacing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--realtime", action="store_true", help="pace the run by the wall clock")
    parser.add_argument("--speed", type=float, metavar="X", help="so many times faster than that")


def _handled_by(parser: argparse.ArgumentParser, handler: str) -> argparse.ArgumentParser:
    parser.set_defaults(handler=handler)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a file, or the name of one that ships"
    )
    _add_overrides(parser)


def _add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a dotted key with a TOML value; repeatable",
    )


def _add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
