"""Locks between processes. Where the system has none, they only cost work that is done twice."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def file_lock(path: Path | None, wait: bool = True) -> Iterator[bool]:
    """False if another process has it and we would not wait. A process that dies lets go of it."""
    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            if path is not None and sys.platform != "win32":
                import fcntl

                path.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(path.open("w"))
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            is_ours = not isinstance(error, BlockingIOError)
        yield is_ours
