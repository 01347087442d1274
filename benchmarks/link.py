"""A lockstep run against the same number of bare ZeroMQ round trips."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import zmq

from benchmarks.common import Result, hil

FRAME_BYTES = 220
_ECHO = """
import sys, zmq
socket = zmq.Context().socket(zmq.REP)
socket.bind(sys.argv[1])
while True:
    socket.send(socket.recv())
"""


def measure() -> Iterator[Result]:
    hil("run", "magnetic-6u", "--set", "duration_s=1")
    pairs = []
    for _ in range(3):  # in turn, so that both meet the same noise
        run = hil("run", "magnetic-6u").output
        pairs.append((run["loop_wall_s"], _bare_round_trips_s(run["steps"])))
    ours, bare = (1e6 * statistics.median(each) / run["steps"] for each in zip(*pairs, strict=True))
    ratio = statistics.median(ours_s / bare_s for ours_s, bare_s in pairs)
    yield "a tick over ZeroMQ; a bare round trip", f"{ours:.0f} us; {bare:.0f} us", ""
    yield "six orbits over ZeroMQ, against bare round trips", f"{ratio:.2f} times", "1.5 times"


@contextlib.contextmanager
def bare_echo() -> Iterator["zmq.Socket[bytes]"]:
    """A socket to a second process that sends back whatever it gets."""
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context:
        url = f"ipc://{folder}/echo"
        with (
            subprocess.Popen([sys.executable, "-c", _ECHO, url]) as echo,
            context.socket(zmq.REQ) as socket,
        ):
            try:
                socket.connect(url)
                socket.send(b"ready?")
                socket.recv()
                yield socket
            finally:
                echo.kill()


def _bare_round_trips_s(count: int) -> float:
    with bare_echo() as socket:
        frame, started = bytes(FRAME_BYTES), time.perf_counter()
        for _ in range(count):
            socket.send(frame)
            socket.recv()
        return time.perf_counter() - started
