"""Writing a file so that a failure names it, and leaves what was there before."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

_OF_THE_DEVICE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class FailedWriteError(OSError):
    """Work could not be stored. Any other OSError means that a path was badly chosen."""


def is_failed_write(error: OSError) -> bool:
    return isinstance(error, FailedWriteError) or error.errno in _OF_THE_DEVICE


@contextlib.contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """An error of a write, such as a full disk, does not say by itself which file it was."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.filename is not None:
            raise
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise FailedWriteError(error.errno, cause, str(path)) from error


@contextlib.contextmanager
def storing(path: Path) -> Iterator[None]:
    """In a folder that was made for the work, a file that does not open is a failed write too."""
    try:
        with naming(path):
            yield
    except OSError as error:
        raise FailedWriteError(error.errno, error.strerror, error.filename) from error


def is_device(path: Path) -> bool:
    return path.exists() and (not path.is_file() or path.absolute().parts[1] == "dev")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of `path` once it is whole. A device is written directly."""
    if is_device(path):
        with naming(path), path.open("w", newline="", encoding="utf-8") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        if target.exists():
            target.open("a").close()  # a rename would pass over a file that is read-only
        with naming(path), draft.open("w", newline="", encoding="utf-8") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)
