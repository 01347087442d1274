"""The flight side that a command's flags ask for. Nothing slow is imported here."""

from argparse import Namespace

from flightsw.cli import port_start
from flightsw.link.addresses import is_serial
from flightsw.link.transport import DEFAULT_BAUD, USUAL_START, PortStart
from hil.boards.flight_side import FASTEST, SLOWEST, FlightSide
from hil.errors import InputError


def flight_side(arguments: Namespace, usual_link: str) -> FlightSide:
    port, board, library = arguments.port, arguments.board, arguments.library
    if sum(each is not None for each in (port, board, library)) > 1:
        raise InputError("give only one of --port, --board and --library")
    if port == "":
        raise InputError("--port needs the name of a device, or an address")
    asked = getattr(arguments, "link", None)
    if library is not None:
        if asked not in (None, "fused"):
            raise InputError("--library flies in the fused loop, and takes no other --link")
        if not library.is_file():
            hint = "`make -C DIR library` builds DIR/libflight.so"
            raise InputError(f"--library {library}: no such file; {hint}")
    link = "fused" if library else asked or ("serial" if port or board else usual_link)
    over_zmq = port and not is_serial(port) and link == "zmq"
    if link != "serial" and ((port and not over_zmq) or board or arguments.baud is not None):
        raise InputError("--port, --board and --baud go with --link serial")
    if link == "fused" and getattr(arguments, "realtime", False):
        raise InputError("--realtime needs a link: zmq or serial")
    streams = getattr(arguments, "stream", None) is not None
    if (arguments.keys or (arguments.insecure and not streams)) and not port:
        raise InputError("--keys and --insecure go with --port")
    start = _checked_start(arguments)
    if start != USUAL_START and not port:
        raise InputError("--dtr, --rts and --hello-after go with --port")
    if arguments.wait is not None and not (port or board):
        raise InputError("--wait goes with --port or --board")
    baud = DEFAULT_BAUD if arguments.baud is None else arguments.baud
    return FlightSide(
        link, port, board, library, baud, arguments.wait, arguments.insecure, arguments.keys, start
    )


def side_at_url(arguments: Namespace) -> FlightSide:
    """For the commands that take an address in place of --port."""
    return FlightSide(
        port=arguments.url,
        baud=arguments.baud,
        wait_s=arguments.wait or arguments.usual_wait_s,
        insecure=arguments.insecure,
        keys=arguments.keys,
        start=_checked_start(arguments),
        waits_for_port=arguments.wait is not None,
    )


def _checked_start(arguments: Namespace) -> PortStart:
    if arguments.wait is not None and not arguments.wait > 0:
        raise InputError("--wait must be a positive number of seconds")
    if not 0 <= arguments.hello_after <= 3600:
        raise InputError("--hello-after must be between 0 and 3,600 seconds")
    return port_start(arguments, arguments.hello_after)


def pace(arguments: Namespace) -> float | None:
    """The speed of a run in real time, or None for lockstep."""
    speed, is_paced = arguments.speed, arguments.realtime or getattr(arguments, "live", False)
    if speed is not None and not (is_paced and SLOWEST <= speed <= FASTEST):
        flags = "--realtime or --live" if "live" in arguments else "--realtime"
        raise InputError(f"--speed goes with {flags}, and lies between {SLOWEST} and {FASTEST:,}")
    return (speed or 1.0) if arguments.realtime else None
