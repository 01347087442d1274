"""What a board or a library prints: its banner, its printf, a failed assertion."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from hil.record.writing import naming

CONSOLE = "console.txt"
MOST_BYTES = 4 * 2**20
"""Past so many, only the last lines are added."""
_TAIL_CHARACTERS = 2**14
_SHOWN_LINES, _SHOWN_CHARACTERS = 8, 200
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class LastWords:
    """The end of the text, as UTF-8 with no control characters, so that it is safe to print."""

    def __init__(self) -> None:
        self.tail = ""
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def write(self, printed: bytes | str) -> str:
        """Returns what it made of it."""
        text = printed if isinstance(printed, str) else self._decoder.decode(printed)
        text = _CONTROL.sub("\ufffd", _COLOUR.sub("", text))
        self.tail = (self.tail + text)[-_TAIL_CHARACTERS:]
        return text

    def after(self, error: object) -> str:
        """An error's message, and then the last lines if there are any."""
        if lines := _last(self.tail, _SHOWN_LINES):
            return "\n  ".join([f"{error}\nThe last lines that it printed:", *lines])
        return str(error)


class ConsoleLog:
    """The file is made when the first text comes."""

    def __init__(self, path: Path) -> None:
        self.last_words = LastWords()
        self._path = path
        self._file: TextIO | None = None
        self._bytes = self._characters_over = 0

    def write(self, printed: bytes | str) -> str:
        """Returns it as text."""
        text = self.last_words.write(printed)
        if self._bytes >= MOST_BYTES:
            self._characters_over += len(text)
        elif text:
            self._bytes += len(text.encode(errors="replace"))
            self._append(text)
        return text

    def close(self) -> None:
        if over := self._characters_over:
            tail = self.last_words.tail[-over:]
            gap = f"\n[{over - len(tail)} characters left out]\n" if over > len(tail) else ""
            self._append(gap + tail)
        if self._file is not None:
            with naming(self._path):
                self._file.close()

    def _append(self, text: str) -> None:
        with naming(self._path):
            if self._file is None:
                self._file = self._path.open("a", encoding="utf-8", errors="replace", newline="\n")
            self._file.write(text)
            self._file.flush()


def last_lines(path: Path, count: int) -> list[str]:
    """Those that are not blank, each cut to a length that suits a message."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4 * _TAIL_CHARACTERS))
        return _last(file.read().decode("utf-8", "replace"), count)


def _last(text: str, count: int) -> list[str]:
    return [line[-_SHOWN_CHARACTERS:] for line in text.splitlines() if line.strip()][-count:]
