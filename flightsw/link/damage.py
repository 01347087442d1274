"""What a line has done to a frame, found by undoing each likely change until the CRC holds."""

from collections.abc import Iterator, Sequence

from flightsw.link.framing import unwrap
from flightsw.link.messages import FRAME_START, has_sound_crc

ARRIVE_DAMAGED = "frames arrive damaged"
MAKE_IT_RAW = "every driver, stdio and adapter on the way must pass all 256 bytes unchanged"
DAMAGED_SOMEHOW = (
    f"{ARRIVE_DAMAGED}: bytes are lost, added or changed, as by noise, an overrun, swallowed XON "
    f"and XOFF or translated line ends; {MAKE_IT_RAW}"
)
_TRANSLATIONS = (
    (b"\r\n", b"\n", "a CR is put before each LF"),
    (b"\n\r", b"\n", "a CR is put after each LF"),
    (b"\r\n", b"\r", "an LF is put after each CR"),
    (b"\n", b"\r", "each CR becomes an LF"),
    (b"\r", b"\n", "each LF becomes a CR"),
)
_SWALLOWED = {
    b"\x11": "XON (0x11) is swallowed by software flow control",
    b"\x13": "XOFF (0x13) is swallowed by software flow control",
    b"\r": "line ends are translated: each CR is swallowed",
}
_LONGEST_SEARCH_BYTES, _MOST_LINE_ENDS = 2500, 32
_SEVEN_BIT_START = bytes(byte & 0x7F for byte in FRAME_START)


def damage_to(runs: Sequence[bytes]) -> str | None:
    """Of the last runs of bytes between zeros. One bad frame alone is chance, so it takes two."""
    if len(runs) < 2 or any(has_sound_crc(unwrap(run)) for run in runs):
        return None
    last = runs[-1]
    for cause, repaired in _repairs(last):
        if has_sound_crc(unwrap(repaired)):
            return f"{ARRIVE_DAMAGED}: {cause}; {MAKE_IT_RAW}"
    if all(run.startswith(_SEVEN_BIT_START, 1) for run in runs):
        return f"{ARRIVE_DAMAGED}: the top bit of each byte is lost; the line must be 8N1"
    if all(FRAME_START in run[:4] and not unwrap(run) for run in runs):
        return DAMAGED_SOMEHOW
    return None


def _repairs(run: bytes) -> Iterator[tuple[str, bytes]]:
    for arrived, sent, cause in _TRANSLATIONS:
        parts, said = run.split(arrived), f"line ends are translated: {cause}"
        yield said, sent.join(parts)
        for place in range(1, min(len(parts), _MOST_LINE_ENDS)):  # the others may be its own
            yield said, arrived.join(parts[:place]) + sent + arrived.join(parts[place:])
    if len(run) <= _LONGEST_SEARCH_BYTES:
        for byte, cause in _SWALLOWED.items():
            if byte not in run:
                for place in range(len(run) + 1):
                    yield cause, run[:place] + byte + run[place:]
