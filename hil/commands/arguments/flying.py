"""The arguments of the commands that fly single runs."""

import argparse
from pathlib import Path

from flightsw.cli import add_security_options, add_wire_options
from hil.boards import BOARDS
from hil.commands.arguments.common import NewCommand, add_out, add_overrides, add_scenario

LINKS = ("zmq", "serial", "fused")


def add_flying_commands(command: NewCommand) -> None:
    run = command("run", "run:run", "fly a scenario, and write its run folder and report")
    add_scenario(run)
    add_out(run)
    run.add_argument("--link", choices=LINKS, help="default: zmq, or serial with --port")
    add_flight_side(run)
    add_pacing(run)
    watching = run.add_argument_group("while it flies")
    watching.add_argument(
        "--live", action="store_true", help="serve a console to watch and steer it in a browser"
    )
    watching.add_argument(
        "--stream", metavar="udp://HOST:PORT", help="send each tick as JSON, as for PlotJuggler"
    )

    add_scenario(command("plan", "plan:plan", "make a scenario's first plan only"))

    check = command("check", "check:check", "fly scenarios and test their requirements")
    check.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="default: all that ship")
    add_overrides(check)
    check.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML")
    check.add_argument(
        "--markdown", type=Path, metavar="FILE", help="write a table for a pull request"
    )
    check.add_argument("--link", choices=LINKS, help="default: fused, or serial with --port")
    add_flight_side(check)
    add_pacing(check)
    check.add_argument("--out", type=Path, metavar="DIR", help="keep the run folders in here")
    stored = check.add_mutually_exclusive_group()
    stored.add_argument(
        "--baseline", type=Path, metavar="FILE", help="compare the figures with these"
    )
    stored.add_argument("--save-baseline", type=Path, metavar="FILE", help="store the figures here")
    check.add_argument(
        "--seeds",
        type=int,
        metavar="N",
        help="over which to store the scatter; default 5, or 1 with --port or --realtime",
    )
    check.add_argument(
        "--tolerance",
        action="append",
        default=[],
        metavar="[FIGURE=]AMOUNT",
        help="such as 2%% or max_deg=0.1, either way, in place of the scatter; repeatable",
    )

    replay = command("replay", "replay:replay", "feed a run's frames to the flight software again")
    replay.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    add_flight_side(replay)
    replay.add_argument(
        "--tolerance",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="the difference to allow, as a share of each actuator's limit; default 0",
    )


def add_flight_side(parser: argparse.ArgumentParser) -> None:
    """For flight software other than the one that the bench starts itself."""
    group = parser.add_argument_group("another flight side")
    group.add_argument(
        "--port", metavar="DEVICE", help="a board: a serial device, socket://, rfc2217:// or tcp://"
    )
    group.add_argument("--board", choices=BOARDS, help="one of our firmwares, emulated")
    group.add_argument(
        "--library", type=Path, metavar="FILE", help="C flight software, as a library"
    )
    group.add_argument("--baud", type=int, metavar="N", help="default 115200")
    group.add_argument(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="how long a board may take to boot, or its port to appear or be free; default 15",
    )
    _add_hello_after(group)
    add_wire_options(group)
    add_security_options(group)


def add_wait(parser: argparse.ArgumentParser, default_s: float) -> None:
    """`wait` stays None unless it is given, since only then is a port waited for."""
    meaning = f"how long to wait for the flight side (default {default_s:g}), and for its port"
    parser.add_argument("--wait", type=float, metavar="SECONDS", help=meaning)
    parser.set_defaults(usual_wait_s=default_s)
    _add_hello_after(parser)


def _add_hello_after(parser: argparse._ActionsContainer) -> None:
    meaning = "send nothing for so long after the port opens, for a bootloader that any byte stops"
    parser.add_argument("--hello-after", type=float, default=0.0, metavar="SECONDS", help=meaning)


def add_pacing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--realtime", action="store_true", help="pace the run by the wall clock")
    parser.add_argument("--speed", type=float, metavar="X", help="so many times faster than that")
