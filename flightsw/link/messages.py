"""Messages, and the checked frames that carry them on every transport."""

import zlib
from enum import IntEnum
from typing import Any, NamedTuple

import msgpack

PROTOCOL_VERSION = 1
MAX_FRAME_BYTES = 8192
PIECE_BYTES = 4096
MAX_CONFIG_BYTES = 8 * 2**20
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C
"""The CRC-32 of any bytes that end in their own CRC-32, low byte first."""


class Kind(IntEnum):
    HELLO = 1
    WELCOME = 2
    REFUSE = 3
    SENSORS = 4
    COMMAND = 5
    WAIT = 6
    BYE = 7
    PIECE = 8
    ESTIMATE = 9
    PLAN = 10


class Message(NamedTuple):
    version: int
    kind: int
    session: int
    sequence: int
    body: Any


def encode(kind: int, session: int, sequence: int, body: Any) -> bytes:
    packed: bytes = msgpack.packb(
        (PROTOCOL_VERSION, kind, session, sequence, body), use_single_float=kind == Kind.ESTIMATE
    )
    if len(packed) + _CRC_BYTES > MAX_FRAME_BYTES:
        raise ValueError(f"a message of {len(packed)} bytes does not fit in a frame")
    return packed + zlib.crc32(packed).to_bytes(_CRC_BYTES, "little")


def decode(frame: bytes) -> Message | None:
    """None for anything but a whole, undamaged message. Bare msgpack would not notice."""
    if len(frame) > MAX_FRAME_BYTES or zlib.crc32(frame) != _CRC_RESIDUE:
        return None
    try:
        parts = msgpack.unpackb(frame[:-_CRC_BYTES])
        message = Message(*parts)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    version, kind, session, sequence, _ = message
    whole = type(parts) is list and type(version) is type(kind) is type(session) is type(sequence)
    return message if whole and type(version) is int else None
