"""The arguments of `hil` and `groundsim`. Nothing slow is imported until a command runs."""

import argparse
import contextlib
import importlib
import io
import json
import signal
import sys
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
from hil.commands.arguments.campaigns import add_campaign_commands
from hil.commands.arguments.common import add_out, add_scenario, handled_by
from hil.commands.arguments.flying import add_flying_commands, add_pacing, add_wait
from hil.commands.arguments.records import add_record_commands
from hil.commands.arguments.setting_up import add_set_up_commands
from hil.commands.junit import failing_until_written
from hil.console import printable
from hil.errors import BrokeOffError, InputError
from hil.record.writing import is_failed_write

_STATUSES = (
    "Exit status: 0 done and requirements met; 1 a requirement not met; 2 bad input; "
    "3 the run broke off, or a write failed; 130 interrupted."
)


def main() -> NoReturn:
    try:
        arguments = hil_parser().parse_args()
    except SystemExit as refusal:
        if refusal.code and sys.argv[1:2] == ["check"]:
            _fail_junit(sys.argv[2:])
        raise
    leave(execute(arguments))


def _fail_junit(words: list[str]) -> None:
    """Also a check whose arguments are refused must not leave an earlier verdict standing."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--junit", type=Path)
    with (
        contextlib.suppress(argparse.ArgumentError, InputError, OSError),
        _junit_guard(parser.parse_known_args(words)[0]),
    ):
        raise InputError("the arguments of hil check were refused")


def _junit_guard(arguments: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    path = getattr(arguments, "junit", None)
    return failing_until_written(path) if path else contextlib.nullcontext()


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
        with _junit_guard(arguments):
            handler = getattr(importlib.import_module(f"hil.commands.{module}"), function)
            return int(handler(arguments))
    except (InputError, LinkSetupError) as error:
        return _fail(arguments, str(error), BAD_INPUT)
    except BrokeOffError as error:
        return _fail(arguments, str(error), BROKE_OFF)
    except BrokenPipeError:
        return BROKE_OFF
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        status = BROKE_OFF if is_failed_write(error) else BAD_INPUT
        return _fail(arguments, f"{place}{error.strerror or error}", status)
    except KeyboardInterrupt:
        return _fail(arguments, "interrupted", INTERRUPTED)


def _fail(arguments: argparse.Namespace, message: str, status: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    if arguments.json:
        with contextlib.suppress(OSError):  # it may be standard output that failed
            print(json.dumps({"passed": False, "error": message}))
    return status


def hil_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hil", description="The swarmpoint test bench.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="version", version=f"swarmpoint {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        return handled_by(commands.add_parser(name, help=summary, description=summary), handler)

    for add in (
        add_flying_commands,
        add_campaign_commands,
        add_record_commands,
        add_set_up_commands,
    ):
        add(command)
    return parser


def groundsim_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="groundsim",
        description="The simulator alone, against flight software that is started separately.",
        epilog=_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"swarmpoint {__version__}")
    add_scenario(handled_by(parser, "run:simulate"))
    add_link_options(parser)
    add_out(parser)
    add_pacing(parser)
    add_wait(parser, 60.0)
    return parser
