"""What arrived in place of a usable message, so that "no answer" can name its cause."""

from flightsw.link.damage import ARRIVE_DAMAGED
from flightsw.link.messages import FRAME_START, has_sound_crc, why_undecodable
from flightsw.link.transport import Transport

_MOST_KINDS = 16


class Symptoms(dict[str, int]):
    """How often each was seen. Its owner clears it whenever the peer makes sense."""

    def note(self, symptom: str) -> None:
        if symptom in self or len(self) < _MOST_KINDS:
            self[symptom] = self.get(symptom, 0) + 1

    def note_unreadable(self, frame: bytes) -> None:
        if has_sound_crc(frame):
            self.note(f"frames have a good CRC but cannot be decoded: {why_undecodable(frame)}")
        elif frame.startswith(FRAME_START):
            self.note(
                "frames fail their CRC, which is zlib's CRC-32 of the message, low byte first"
            )

    def cause(self, transport: Transport) -> str | None:
        """None if nothing at all has come, and the transport knows no reason."""
        trouble = transport.trouble()
        if not self or (trouble and trouble.startswith(ARRIVE_DAMAGED)):
            return trouble
        symptom = max(self, key=self.__getitem__)
        return f"{symptom} ({self[symptom]} so far)"
