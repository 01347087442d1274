"""Opening the transport that an address names."""

from pathlib import Path

from flightsw.link.addresses import is_serial
from flightsw.link.errors import LinkSetupError
from flightsw.link.transport import USUAL_START, PortStart, Transport


def open_transport(
    url: str,
    *,
    listen: bool,
    baud: int,
    insecure: bool = False,
    keys: Path | None = None,
    start: PortStart = USUAL_START,
) -> Transport:
    """Over ZeroMQ the flight side listens. Either side connects to a serial server."""
    if not (start.dtr and start.rts) and (url.startswith("socket://") or not is_serial(url)):
        raise LinkSetupError(f"--dtr and --rts: {url} has no such wires; a device or rfc2217 has")
    if not is_serial(url):
        if start.quiet_s:
            raise LinkSetupError(f"--hello-after: {url} is no serial line")
        from flightsw.link.zeromq import ZmqTransport

        return ZmqTransport(url, listen=listen, insecure=insecure, keys=keys)
    if keys is not None:
        raise LinkSetupError(f"--keys: {url} is a serial line, and keys protect only tcp and ipc")
    from flightsw.link.serial_line import SerialTransport

    return SerialTransport.on_port(url, baud, insecure, start)
