"""The process that makes a fresh one for each flight of a library.

It loads the kernels once and never loads a library, so each fork of it starts clean, the C
runtime's own state included. It has one thread, which is what makes forking safe here.
"""

import contextlib
import gc
import mmap
import os
import resource
import signal
import socket
import sys
import traceback
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from flightsw.jit.kernel import start_numba
from hil.errors import InputError
from hil.library.full import open_library
from hil.library.loop import SharedState, bind_loop, load_kernels


def main(control: socket.socket, memory: int) -> None:
    """For each flight the bench sends two files, and later one byte to end it.

    The launcher sends two bytes whenever it becomes idle: the last flight's exit status.
    """
    shared = SharedState(mmap.mmap(memory, SharedState.SIZE))
    start_numba()
    load_kernels(shared)
    gc.freeze()  # a collection in a fork would copy every page
    with contextlib.suppress(OSError):  # the bench has gone
        control.sendall(bytes(2))
        while files := socket.recv_fds(control, 1, 2)[1]:
            if (flight := os.fork()) == 0:
                control.close()
                _fly(shared, *files)
            for file in files:
                os.close(file)
            try:
                control.recv(1)
            finally:
                os.kill(flight, signal.SIGKILL)
                status = os.waitstatus_to_exitcode(os.waitpid(flight, 0)[1])
            control.sendall(status.to_bytes(2, signed=True))


def _fly(shared: SharedState, requests: int, text: int) -> NoReturn:
    try:
        for stream in (1, 2):
            os.dup2(text, stream)
        # A campaign may crash thousands of times.
        resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
        bench, flight = Connection(requests), _Flight(shared)
        while True:
            name, *arguments = bench.recv()
            try:
                bench.send(getattr(flight, name)(*arguments))
            except InputError as error:
                bench.send(error)
    except EOFError:
        pass
    except BaseException:
        traceback.print_exc()
    os._exit(1)


class _Flight:
    """The requests of the bench."""

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    def load(self, path: str) -> None:
        self._library = open_library(path)

    def start(self, config: bytes) -> dict[str, Any]:
        library = self._library
        welcome = library.start(config)
        self._loop = bind_loop(
            self._shared, library.step, library.sensors, library.command, welcome
        )
        return welcome

    def telecommand(self, keys: dict[str, Any]) -> Any:
        return self._library.telecommand(keys)

    def upload(self, number: int, start_s: float, plan: bytes) -> bool:
        return self._library.upload(number, start_s, plan)

    def full(self, method: str, *arguments: Any) -> Any:
        """One that only a `FullLibrary` has."""
        return getattr(self._library, method)(*arguments)

    def advance(self, ticks: int) -> Any:
        return self._loop(ticks), self._library.command.mode, self._library.take_events()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
    os._exit(0)
