"""The two ways in which a link fails, which the commands report with different statuses."""


class LinkSetupError(Exception):
    """The link cannot be had as asked for: a bad address, a busy port, a refused handshake."""


class PortNotReadyError(LinkSetupError):
    """The port is absent or busy. That may pass, as it does once a USB board has booted."""


class LinkLostError(Exception):
    """The peer or the port has gone, or no longer keeps to the protocol."""


class PortGoneError(LinkLostError):
    """A serial port that was open has gone. Its transport tries to open it again at each use."""


class RestartedError(LinkLostError):
    """In mid-run the peer no longer knows the session."""
