"""Compiling units on every core that is free. Run as a module, it is a worker."""

import contextlib
import gc
import os
import pickle
import pkgutil
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from flightsw.jit.cache import SOURCE_ROOT, core_lock_path, module_digest
from flightsw.jit.internals.checked_cache import load_unit, save_unit
from flightsw.jit.internals.units import Order, Unit, compile_unit
from flightsw.jit.locks import file_lock

_MOST_CORES = 4
"""More gain little, as the linking is not shared, and each takes 200 MB."""
_WORTH_A_WORKER = 12
"""Waiting units. A worker takes as long to start as some thirty of them."""

next_kernels: list[str] = []
"""Dotted names of kernels for a worker to go on with, while this process links."""
_is_worker = False


def gather(orders: Iterable[Order]) -> dict[str, Unit]:
    """By symbol, with all that they call."""
    return _Gathering(orders).finish()


class _Gathering:
    def __init__(self, orders: Iterable[Order]) -> None:
        self._units: dict[str, Unit] = {}
        self._known: set[str] = set()
        self._waiting: deque[Order] = deque()
        self._changed = threading.Condition()
        self._is_over = False
        self._workers = 0
        self._ask_for(orders)

    def finish(self) -> dict[str, Unit]:
        try:
            self._work(self._compile_here)
        finally:
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
        return dict(sorted(self._units.items()))  # so that the code never depends on the timing

    def _compile_here(self, order: Order) -> Unit:
        wanted = min(_cores() - 1, len(self._waiting) // _WORTH_A_WORKER)
        if self._workers < wanted and not _is_worker and (core := claim_core()):
            self._workers += 1
            threading.Thread(target=self._feed_worker, args=(core,), daemon=True).start()
        return compile_unit(order)

    def _work(self, compile_one: Callable[[Order], Unit]) -> None:
        while order := self._next():
            try:
                unit = load_unit(order) or save_unit(order, compile_one(order))
            except BaseException:
                with self._changed:  # this process then tries it, and shows the error
                    self._waiting.append(order)
                    self._changed.notify_all()
                raise
            with self._changed:
                self._units[order.symbol] = unit
                self._ask_for(unit.calls)
                self._changed.notify_all()

    def _ask_for(self, orders: Iterable[Order]) -> None:
        for order in orders:
            if order.symbol not in self._known:
                self._known.add(order.symbol)
                self._waiting.append(order)

    def _next(self) -> Order | None:
        with self._changed:
            while not self._is_over and len(self._units) < len(self._known):
                if self._waiting:
                    return self._waiting.popleft()
                self._changed.wait()
        return None

    def _feed_worker(self, core: contextlib.ExitStack) -> None:
        """A worker that fails is not missed."""
        with core, contextlib.suppress(OSError, EOFError, pickle.PickleError), _start() as worker:

            def ask(job: Any) -> Any:
                assert worker.stdin and worker.stdout
                pickle.dump(job, worker.stdin)
                worker.stdin.flush()
                return pickle.load(worker.stdout)

            ask(None)
            self._work(ask)
            with contextlib.suppress(IndexError):
                while True:
                    ask(next_kernels.pop(0))


def claim_core() -> contextlib.ExitStack | None:
    """Held by each process that compiles, so that together they start no more than there are."""
    for core in range(_cores()):
        with contextlib.ExitStack() as claim:
            if claim.enter_context(file_lock(core_lock_path(core), wait=False)):
                return claim.pop_all()
    return None


def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(allowed or 1, _MOST_CORES)


def _start() -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join([str(SOURCE_ROOT), *filter(None, sys.path)])
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
    )


def serve() -> None:
    """Ends with any error, and at once when its parent does."""
    from flightsw.jit.kernel import compile_as_annotated, start_numba

    global _is_worker
    _is_worker = True
    gc.set_threshold(100_000)
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    start_numba()
    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            job, unit = jobs.get(), None
            if isinstance(job, Order):
                if module_digest(job.module) != job.digest:  # edited since the parent read it
                    return
                unit = compile_unit(job)
            elif job:
                compile_as_annotated(pkgutil.resolve_name(job))
            pickle.dump(unit, answers)
            answers.flush()
    finally:
        os._exit(1)
