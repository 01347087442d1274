"""The `flightsw` command."""

import argparse
import contextlib
import gc
import os
import sys
import threading
import time
from pathlib import Path
from typing import NoReturn

from flightsw import __version__
from flightsw.link.addresses import FORMS
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.opening import open_transport
from flightsw.link.transport import DEFAULT_BAUD, PortStart

BAD_INPUT, BROKE_OFF, INTERRUPTED = 2, 3, 130


def add_link_options(parser: argparse.ArgumentParser) -> None:
    """Those of a side that is started alone."""
    parser.add_argument("url", metavar="URL", help=FORMS)
    parser.add_argument("--baud", type=int, default=DEFAULT_BAUD, help="default %(default)s")
    add_wire_options(parser)
    add_security_options(parser)


def add_wire_options(parser: argparse._ActionsContainer) -> None:
    for wire in ("dtr", "rts"):
        parser.add_argument(
            f"--{wire}",
            choices=("high", "low"),
            default="high",
            help=f"low keeps {wire.upper()} deasserted, for a board that it would hold in reset",
        )


def port_start(arguments: argparse.Namespace, quiet_s: float = 0.0) -> PortStart:
    return PortStart(arguments.dtr == "high", arguments.rts == "high", quiet_s)


def add_security_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--keys", type=Path, metavar="DIR", help="this side's CURVE keys, from `hil keys`"
    )
    parser.add_argument(
        "--insecure",
        action="store_true",
        help="allow an address other than loopback without keys",
    )


def prepare_process() -> None:
    """For a command, before numpy loads."""
    # Our matrices are small, and idle BLAS threads spin on the cores.
    # Results also depend on their number, so the caller's choice does not stand.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    gc.set_threshold(100_000)  # the usual collections take a fifth of the start, and free nothing


def leave(status: int) -> NoReturn:
    """Exit at once. A normal exit can crash while a background thread is inside the compiler."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(status)


def main() -> NoReturn:
    parser = argparse.ArgumentParser(
        prog="flightsw",
        description="The flight software. It waits for a simulator, takes its configuration "
        "from it, flies one run and exits.",
    )
    add_link_options(parser)
    parser.add_argument("--version", action="version", version=f"swarmpoint {__version__}")
    parser.add_argument(
        "--allow-plugins",
        action="store_true",
        help="run the code that a scenario's [plugins] names",
    )
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    prepare_process()
    if arguments.child:
        threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        _serve(arguments)
    except (LinkSetupError, LinkLostError) as error:
        if not (arguments.child and isinstance(error, LinkLostError)):  # the bench says it too
            print(f"flightsw: {error}", file=sys.stderr)
        leave(BAD_INPUT if isinstance(error, LinkSetupError) else BROKE_OFF)
    except KeyboardInterrupt:
        leave(INTERRUPTED)
    leave(0)


def _serve(arguments: argparse.Namespace) -> None:
    def say(text: str) -> None:
        if not arguments.child:
            print(f"flightsw: {text}", file=sys.stderr, flush=True)

    transport = open_transport(
        arguments.url,
        listen=True,
        baud=arguments.baud,
        insecure=arguments.insecure,
        keys=arguments.keys,
        start=port_start(arguments),
    )
    with contextlib.closing(transport):
        # Slow to load, so a bad address is reported first.
        from flightsw.executive.server import Server
        from flightsw.jit.kernel import start_numba

        start_numba()
        say(f"waiting for a simulator on {arguments.url}")
        ticks = Server(
            transport, arguments.child, arguments.child or arguments.allow_plugins, say
        ).serve()
        say(f"the run ended after {ticks} ticks")


def _leave_with_parent() -> None:
    """The bench holds our standard input open for as long as it lives."""
    if sys.platform == "win32":
        # A read that is pending on the pipe blocks every other use of its handle, and loading
        # numpy's DLLs makes one. So the pipe is only looked at, which fails once it is closed.
        import _winapi
        import msvcrt

        with contextlib.suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))
                time.sleep(0.2)
    else:
        while os.read(0, 1):
            pass
    os._exit(BROKE_OFF)
