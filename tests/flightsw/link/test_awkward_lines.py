"""Ports that vanish or are busy, bootloaders, lines that change bytes, and lines that echo."""

import contextlib
import errno
import fcntl
import os
import termios
import threading
import time
from argparse import Namespace

import pytest
import serial

from flightsw.link import host
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind
from flightsw.link.opening import open_transport
from flightsw.link.transport import PortStart
from hil.cli import hil_parser
from hil.commands.flight_side import flight_side, side_at_url
from tests.mock_board import Board

CONFIG = {"step_s": 1.0}
LONG_CONFIG = CONFIG | {"filler": "x" * 5000}


@contextlib.contextmanager
def session_on(port, timeout_s=0.1, **options):
    with contextlib.closing(open_transport(str(port), listen=False, baud=10**6, **options)) as end:
        yield HostSession(end, timeout_s)


def tick(session, number):
    """The mock board sends the attitude back, so the number is in both frames."""
    return session.exchange(Kind.SENSORS, [[0] * 9 + [number, 0, 0, 0], []])


def arguments(*words) -> Namespace:
    return hil_parser().parse_args(words)


@contextlib.contextmanager
def port_that_goes(name):
    """It is open when the body begins, and its far end has gone."""
    master, slave = os.openpty()
    name.symlink_to(os.ttyname(slave))
    with session_on(name) as session:
        name.unlink()
        os.close(master)
        os.close(slave)
        yield session


def test_a_port_that_returns_is_opened_again(tmp_path):
    name, board = tmp_path / "tty", Board()
    with board.on_pty() as device, port_that_goes(name) as session:
        threading.Timer(0.3, name.symlink_to, [device]).start()
        session.open(CONFIG, 30)
    assert board.config == CONFIG


def test_a_port_that_stays_away_is_named(tmp_path):
    with port_that_goes(tmp_path / "tty") as session:  # noqa: SIM117
        with pytest.raises(LinkLostError, match=r"tty has gone.*not back within 0\.2 s"):
            session.open(CONFIG, 0.2)


@pytest.mark.parametrize("command", ["run", "conform"])
def test_a_busy_port_is_waited_for_only_when_asked(command):
    def side(*more):
        if command == "conform":
            return side_at_url(arguments("conform", device, *more))
        return flight_side(arguments("run", "any", "--port", device, *more), "zmq")

    with Board().on_pty() as device:
        other = os.open(device, os.O_RDWR | os.O_NOCTTY)
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(LinkSetupError, match="busy"), side().connected():
            pass
        threading.Timer(0.3, os.close, [other]).start()
        with side("--wait", "30").connected() as connection:
            assert HostSession(connection.transport, 1).open(CONFIG, 30) == {"software": "mock"}


@pytest.mark.slow
@pytest.mark.parametrize("config", [CONFIG, LONG_CONFIG], ids=["hello", "pieces"])
def test_the_pauses_grow_until_a_bootloader_times_out(config, monkeypatch):
    class Bootloader(Board):
        heard_at, booted = None, False

        def on_run(self, run):
            now = time.monotonic()
            self.booted |= self.heard_at is not None and now - self.heard_at > 0.5
            self.heard_at = now
            return super().on_run(run) if self.booted else b""

    monkeypatch.setattr(host, "_FIRST_PAUSE_S", 0.3)
    board = Bootloader()
    with board.on_pty() as device, session_on(device) as session:
        session.open(config, 30)
    assert board.config == config


def test_the_first_hello_can_be_held_back():
    class Timed(Board):
        def on_hello(self, body):
            self.greeted_at = time.monotonic()
            return super().on_hello(body)

    board, started = Timed(), time.monotonic()
    with board.on_pty() as device:
        side = side_at_url(arguments("conform", device, "--hello-after", "0.3"))
        with side.connected() as connection:
            HostSession(connection.transport, 1).open(CONFIG, 30)
    assert board.greeted_at - started >= 0.3


@pytest.mark.parametrize(
    ("number", "sent", "arrives", "cause"),
    [
        (0x0A, b"\n", b"\r\n", "line ends are translated: a CR is put before each LF"),
        (0x0D, b"\r", b"\n", "line ends are translated: each CR becomes an LF"),
        (0x11, b"\x11", b"", r"XON \(0x11\) is swallowed"),
        (0x13, b"\x13", b"", r"XOFF \(0x13\) is swallowed"),
        (0x1313, b"\x13", b"", "bytes are lost, added or changed"),
    ],
)
def test_what_a_line_does_to_replies_is_named(number, sent, arrives, cause):
    board = Board()
    with board.on_pty() as device, session_on(device) as session:
        session.number = 7  # so that the frames' bytes are the same in each run
        session.open(CONFIG, 30)
        board.on_wire = lambda message: Board.on_wire(board, message).replace(sent, arrives)
        with pytest.raises(LinkLostError, match=f"frames arrive damaged: {cause}"):
            tick(session, number)


def test_damage_on_the_way_to_the_board_is_told_from_silence():
    board = Board()
    with board.on_pty() as device, session_on(device) as session:
        session.number, session._probe_number = 7, 8
        session.open(CONFIG, 30)
        board.on_run = lambda run: Board.on_run(board, run.replace(b"\x11", b""))
        with pytest.raises(LinkLostError, match=r"answers a short frame but not this one.*XON"):
            tick(session, 0x11)
        board.on_run = lambda run: b""
        with pytest.raises(LinkLostError, match="fallen silent"):
            tick(session, 1)


def test_the_host_takes_no_echo_for_a_reply():
    class TwoWires(Board):
        def on_run(self, run):
            return b"\0" + run + b"\0" + super().on_run(run)

    with TwoWires().on_pty() as device, session_on(device, 10) as session:
        session.open(LONG_CONFIG, 30)
        assert tick(session, 5)[0][-4] == 5
        assert session.close() == {"frames_corrupt": 0}


@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")
@pytest.mark.parametrize("wire", ["dtr", "rts"])
def test_a_wire_is_kept_low(wire):
    board = Board()
    with board.on_rfc2217() as url:
        side = flight_side(arguments("run", "any", "--port", url, f"--{wire}", "low"), "zmq")
        with side.connected():
            assert (board.settings.dtr, board.settings.rts) == (wire != "dtr", wire != "rts")


def test_a_line_without_such_wires_says_so(tmp_path):
    with pytest.raises(LinkSetupError, match="no such wires"):
        open_transport(f"ipc://{tmp_path}/a", listen=False, baud=1, start=PortStart(dtr=False))


def test_an_error_of_termios_is_a_fault_of_the_port(monkeypatch):
    def fail(*_):
        raise termios.error(errno.EIO, "Input/output error")

    with Board().on_pty() as device:
        with session_on(device) as session, monkeypatch.context() as patch:
            patch.setattr(serial.Serial, "write", fail)
            with pytest.raises(LinkLostError, match="has gone"):
                session.transport.send(b"x")
        monkeypatch.setattr(termios, "tcflush", fail)
        with pytest.raises(LinkSetupError, match="Input/output error"), session_on(device):
            pass
