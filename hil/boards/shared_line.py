"""A serial line through the emulated Cortex-M7's RAM, as QEMU's UART carries only some 60 kB/s.

The bytes lie in two rings, and a byte on the UART says that there are more, as DMA would have it.
The other end is in hil/firmware/full/port_mps2.c.
"""

import mmap
from pathlib import Path

from flightsw.link.serial_ports import Port

RAM_BYTES = 16 * 2**20
_MARK = b"LINE"
_RING_BYTES = 2**16
_RING_DOWN, _RING_UP = 12, 12 + _RING_BYTES
_DOWN, _UP = 1, 2
"""The words that count the bytes written each way."""


def create_ram(path: Path) -> None:
    with path.open("wb") as file:
        file.write(_MARK)
        file.truncate(RAM_BYTES)


class SharedLine:
    def __init__(self, ram: Path, uart: Port) -> None:
        with ram.open("r+b") as file:
            self._ram = mmap.mmap(file.fileno(), _RING_UP + _RING_BYTES)
        self._words = memoryview(self._ram).cast("I")  # each is read and written at once
        self._uart, self._read_up = uart, 0

    @property
    def in_waiting(self) -> int:
        return (self._words[_UP] - self._read_up) % _RING_BYTES

    def read(self, size: int) -> bytes:
        if size and not self.in_waiting:
            self._uart.read(max(1, self._uart.in_waiting))
        start = self._read_up % _RING_BYTES
        size = min(size, self.in_waiting, _RING_BYTES - start)
        self._read_up += size
        return self._ram[_RING_UP + start : _RING_UP + start + size]

    def write(self, data: bytes) -> None:
        written = self._words[_DOWN]
        start = written % _RING_BYTES
        for place, part in ((start, data[: _RING_BYTES - start]), (0, data[_RING_BYTES - start :])):
            self._ram[_RING_DOWN + place : _RING_DOWN + place + len(part)] = part
        self._words[_DOWN] = (written + len(data)) % 2**32
        self._uart.write(b"\0")

    def close(self) -> None:
        self._uart.close()
        self._words.release()
        self._ram.close()
