"""The kept record as the host holds it: with the goals, as checked bytes."""

import zlib

import numpy as np

from flightsw.executive.kept import Kept
from flightsw.guidance.settings import Guidance
from flightsw.jit.records import Records

_CRC_BYTES = 4


def sealed_block(kept: Records[Kept], guidance: Guidance, damaged: bool) -> bytes:
    """`damaged` flips a bit, as a test of the check."""
    content = np.asarray(kept).tobytes() + guidance.model_dump_json().encode()
    block = bytearray(content + zlib.crc32(content).to_bytes(_CRC_BYTES, "little"))
    block[0] ^= damaged
    return bytes(block)


def opened_block(block: bytes) -> tuple[Records[Kept], Guidance] | None:
    """None if it is damaged or missing."""
    content, crc, size = block[:-_CRC_BYTES], block[-_CRC_BYTES:], Kept.dtype.itemsize
    if len(content) <= size or zlib.crc32(content) != int.from_bytes(crc, "little"):
        return None
    kept = Kept.zeros()
    np.asarray(kept).view(np.uint8)[:] = np.frombuffer(content, np.uint8, size)
    return kept, Guidance.model_validate_json(content[size:])
