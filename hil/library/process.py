"""The bench's hold on the process in which a library flies."""

import atexit
import codecs
import contextlib
import mmap
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from flightsw.executive.threads import HEARTBEAT_S
from groundsim.simulator import SimulationError
from hil.errors import InputError
from hil.library.loop import SharedState

_SIGNALS = {
    "SIGSEGV": "a bad pointer, or a stack overflow",
    "SIGBUS": "a bad pointer",
    "SIGABRT": "abort, or a failed assert",
    "SIGFPE": "an integer division by zero",
    "SIGILL": "an illegal instruction",
}
_PIPE_BYTES = 65536


class LibraryFaultError(Exception):
    """The process has ended. The message completes "the library ..."."""


class _Launcher:
    """Starting one takes seconds, so each is kept for the next flight."""

    def __init__(self) -> None:
        self.control, theirs = socket.socketpair()
        with theirs, _memory_file() as file:
            file.truncate(SharedState.SIZE)
            self.shared = SharedState(mmap.mmap(file.fileno(), SharedState.SIZE))
            files = theirs.fileno(), file.fileno()
            # -u also unbuffers C's stdout, so the last words before a crash get out.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "hil.library.launcher", *map(str, files)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=files,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONFAULTHANDLER": ""},
                start_new_session=True,  # Ctrl-C is for the bench
            )
        self._busy = True

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def end_flight(self) -> None:
        self._busy = True
        with contextlib.suppress(OSError):
            self.control.sendall(b"e")

    def wait_until_idle(self, on_wait: Callable[[str], None]) -> int | None:
        """The exit status of the flight that has just ended; None if the launcher has gone."""
        while self._busy and not select.select([self.control], [], [], HEARTBEAT_S)[0]:
            on_wait("starting")
        try:
            status = self.control.recv(2, socket.MSG_WAITALL) if self._busy else bytes(2)
        except OSError:
            return None
        self._busy = not status
        return int.from_bytes(status, signed=True) if status else None

    def discard(self) -> None:
        if self.alive:
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self.control.close()


_idle: list[_Launcher] = []


def start_launcher() -> None:
    """Optional: lets it load while the caller does other things."""
    if os.name == "posix" and not _idle:
        _idle.append(_Launcher())


@atexit.register
def discard_idle_launchers() -> None:
    while _idle:
        _idle.pop().discard()


def _take_launcher() -> _Launcher:
    if os.name != "posix":
        raise InputError("a library needs Linux or macOS; on Windows, run the bench under WSL")
    while True:
        try:
            launcher = _idle.pop()
        except IndexError:
            return _Launcher()
        if launcher.alive:
            return launcher
        launcher.discard()


def _memory_file() -> Any:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("swarmpoint"), "r+b")
    return tempfile.TemporaryFile()


class LibraryProcess:
    def __init__(
        self, timeout_s: float, on_text: Callable[[str], None], on_wait: Callable[[str], None]
    ) -> None:
        self._timeout_s, self._on_text = timeout_s, on_text
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        launcher = _take_launcher()
        try:
            if launcher.wait_until_idle(on_wait) is None:
                raise SimulationError("the process that flies libraries did not start")
        except BaseException:
            launcher.discard()
            raise
        self._launcher, self.shared, self._closed = launcher, launcher.shared, False
        self.shared.bytes.fill(0)
        ours, theirs = socket.socketpair()
        self._text, printed = socket.socketpair()
        with theirs, printed:
            socket.send_fds(launcher.control, [b"f"], [theirs.fileno(), printed.fileno()])
        self._text.setblocking(False)
        self._requests = Connection(ours.detach())

    def call(self, *request: Any) -> Any:
        """A method of the launcher's `_Flight`. Raises LibraryFaultError on a crash or a hang."""
        try:
            self._requests.send(request)
            self._wait_for_answer()
            answer = self._requests.recv()
        except (EOFError, ConnectionError):
            raise LibraryFaultError(_ending(self.stop())) from None
        self._pass_on_text()
        if isinstance(answer, InputError):
            raise answer
        return answer

    def close(self) -> None:
        """It does not wait for the process to go. `shared` is another flight's from now on."""
        if not self._closed:
            self._closed = True
            if not self._requests.closed:
                self._launcher.end_flight()
            self._requests.close()
            self._text.close()
            _idle.append(self._launcher)

    def stop(self) -> int | None:
        """Ends the process, and returns its exit status. `shared` lasts until `close`."""
        if self._requests.closed:
            return None
        self._launcher.end_flight()
        self._requests.close()
        status = self._launcher.wait_until_idle(lambda activity: None)
        self._pass_on_text()
        return status

    def _wait_for_answer(self) -> None:
        """A slow library is no hung one: the time counts from the last step that ended."""
        watched: list[Any] = [self._requests, self._text]
        plant, stalled_s = self.shared.plant[0], 0.0
        tick, looked_at = plant.tick, time.monotonic()
        pause_at = looked_at + HEARTBEAT_S
        while self._requests not in (ready := select.select(watched, [], [], HEARTBEAT_S)[0]):
            if ready and not self._pass_on_text():
                watched.remove(self._text)
            now = time.monotonic()
            self.shared.burst[0].pause = now >= pause_at
            # A longer gap means that we were not running ourselves, as on a sleeping laptop.
            stalled_s += min(now - looked_at, 2 * HEARTBEAT_S)
            stalled_s, tick, looked_at = stalled_s * (plant.tick == tick), plant.tick, now
            if stalled_s > self._timeout_s:
                self.stop()
                raise LibraryFaultError(f"hung for {self._timeout_s:g} s (link.timeout_s)")

    def _pass_on_text(self) -> bool:
        """False once no more can come."""
        for _ in range(16):  # more than a socket holds, yet a flood cannot keep us here
            try:
                text = self._text.recv(_PIPE_BYTES)
            except BlockingIOError:
                break
            if not text:
                return False
            self._on_text(self._decoder.decode(text))
        return True


def _ending(status: int | None) -> str:
    if status is None:
        return "lost its process"
    if status >= 0:
        return f"called exit({status})"
    name = {int(each): each.name for each in signal.Signals}.get(-status, f"signal {-status}")
    return f"crashed with {name} ({_SIGNALS[name]})" if name in _SIGNALS else f"was ended by {name}"
