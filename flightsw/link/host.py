"""The host's side of a session. It asks, and asks again until it is answered or gives up."""

import contextlib
import secrets
import time
from collections.abc import Callable
from typing import Any

import msgpack

from flightsw import __version__
from flightsw.link.addresses import is_serial
from flightsw.link.damage import DAMAGED_SOMEHOW, MAKE_IT_RAW
from flightsw.link.errors import LinkLostError, LinkSetupError, PortGoneError, RestartedError
from flightsw.link.messages import (
    MAX_FRAME_BYTES,
    MAX_INLINE_BYTES,
    PIECE_BYTES,
    PROTOCOL_VERSION,
    Kind,
    Message,
    decode,
    encode,
    has_sound_crc,
)
from flightsw.link.symptoms import Symptoms
from flightsw.link.transport import Transport

_LONGEST_RETRY_S = 0.25
_GOODBYE_S = 0.5
_HELLO_S = 0.5
"""How long a hello goes unanswered before the host asks whether it was too long."""
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.65, 10.4
"""Doubling, they outlast a bootloader that waits for 1, 2, 5 or 10 s without a byte."""
_LOOK_EVERY_S = 0.1
_TICKS = (Kind.SENSORS, Kind.ESTIMATE)
_ONLY_FROM_HOSTS = (Kind.HELLO, *_TICKS)
_MOST_REPEATS = 100
_COMMAND = int(Kind.COMMAND)


class HostSession:
    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        on_wait: Callable[[str], None] = lambda activity: None,
        check_peer: Callable[[], None] = lambda: None,
        on_text: Callable[[bytes], object] = lambda text: None,
    ) -> None:
        """`check_peer` is called during silences, and may raise if it knows the peer is dead."""
        self.transport = transport
        self.frames_lost = 0
        """Sensor frames that have had no intact command back."""
        self.frames_corrupt = 0
        self._timeout_s, self._on_wait, self._check_peer = timeout_s, on_wait, check_peer
        self.number = 1 + secrets.randbelow(2**32 - 1)
        self.sequence = 0
        self.on_plan_progress: Callable[[Any], None] = lambda body: None
        self._on_text, self._symptoms = on_text, Symptoms()
        self._heard_at = self._printed_at = 0.0
        self._probe_number = self.number % (2**32 - 1) + 1
        self._probe_answered = self._hello_too_long = False
        self._most_bytes = MAX_FRAME_BYTES
        transport.pass_text_to(self._take_text)

    def open(self, config: dict[str, Any], wait_s: float, **more: Any) -> dict[str, Any]:
        """Shake hands, and return what the peer says of itself."""
        hello = {"software": f"swarmpoint {__version__}", "timeout_s": self._timeout_s, **more}
        give_up_at, corrupt_before = time.monotonic() + wait_s, self.frames_corrupt
        while True:
            try:
                welcome = self._shake_hands(hello, config, wait_s, give_up_at)
                break
            except PortGoneError as error:  # a board's own USB port goes when the board resets
                if time.monotonic() > give_up_at:
                    raise PortGoneError(f"{error}, and was not back within {wait_s:g} s") from error
                self._check_peer()
                time.sleep(_LOOK_EVERY_S)
        self.frames_corrupt = corrupt_before  # a port that opens mid-frame is no fault of the line
        self._symptoms.clear()
        match welcome.body:
            case {"max_frame_bytes": int(most)}:
                self._most_bytes = most
        return welcome.body if isinstance(welcome.body, dict) else {}

    def renew(self) -> int:
        """Before the peer is greeted again. Returns the number of the session that has ended."""
        ended, self.number = self.number, self._probe_number % (2**32 - 1) + 1
        self._probe_number = self.number % (2**32 - 1) + 1
        self.sequence, self._most_bytes, self._heard_at = 0, MAX_FRAME_BYTES, 0.0
        return ended

    def _shake_hands(
        self, hello: dict[str, Any], config: dict[str, Any], wait_s: float, give_up_at: float
    ) -> Message:
        packed, self._probe_answered = msgpack.packb(config), False
        if len(packed) <= MAX_INLINE_BYTES:
            frame = encode(Kind.HELLO, self.number, 0, hello | {"config": config})
            if welcome := self._knock(Kind.HELLO, frame, Kind.WELCOME, wait_s, give_up_at):
                return welcome
            self._hello_too_long = True
        else:
            frame = encode(Kind.PIECE, self.number, 0, [0, packed[:PIECE_BYTES]])
            self._knock(Kind.PIECE, frame, Kind.PIECE, wait_s, give_up_at)
        self._send_pieces(packed, wait_s)
        frame = encode(Kind.HELLO, self.number, 0, hello, single=self._hello_too_long)
        return self._insist(Kind.HELLO, frame, Kind.WELCOME, wait_s)

    def _knock(
        self, kind: Kind, frame: bytes, answer: Kind, wait_s: float, give_up_at: float
    ) -> Message | None:
        """The first answer, or None if the peer answers a short frame but not this long one."""
        patience_s = max(_HELLO_S, self.transport.round_trip_s(len(frame)))
        pause_s = _FIRST_PAUSE_S if is_serial(self.transport.name) else 0.0
        while not self._probe_answered:
            if reply := self._try(kind, frame, answer, patience_s):
                return reply
            left_s = give_up_at - time.monotonic()
            if left_s < 0 and not self._probe_answered:
                raise self._silence(wait_s)
            if kind == Kind.HELLO:
                self._probe()
            if (reply := self._listen(min(pause_s, left_s))) and reply.kind == answer:
                return reply
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        return self._try(kind, frame, answer, patience_s)  # it may only just have booted

    def _probe(self) -> None:
        """An empty piece of another session, so that its refusal would not end ours."""
        self.transport.send(encode(Kind.PIECE, self._probe_number, 0, [0, b""]))

    def _listen(self, seconds: float) -> Message | None:
        """Send nothing until the time is up, the probe is answered or a current message comes."""
        until = time.monotonic() + seconds
        while not self._probe_answered and (left_s := until - time.monotonic()) > 0:
            self._check_peer()
            message = self.poll(min(left_s, _LOOK_EVERY_S))
            if message is not None and message.sequence == self.sequence:
                return message
        return None

    def _send_pieces(self, packed: bytes, wait_s: float) -> None:
        for offset in range(0, len(packed), PIECE_BYTES):
            piece = packed[offset : offset + PIECE_BYTES]
            frame = encode(Kind.PIECE, self.number, 0, [offset, piece])
            reply = self._insist(Kind.PIECE, frame, Kind.PIECE, wait_s)
            for _ in range(_MOST_REPEATS):  # replies to earlier pieces may still be coming
                if reply.body == offset + len(piece):
                    break
                reply = self._reply(Kind.PIECE, _HELLO_S) or self._insist(
                    Kind.PIECE, frame, Kind.PIECE, wait_s
                )
            else:
                raise LinkSetupError(
                    f"the flight software on {self.transport.name} says that it holds "
                    f"{reply.body!r:.40} bytes of the configuration, not {offset + len(piece)}"
                )

    def exchange(self, kind: Kind, body: Any) -> Any:
        """Send the next tick's message until it is answered, and return its command's body."""
        self.sequence = sequence = self.sequence + 1
        frame, transport = encode(kind, self.number, sequence, body), self.transport
        if len(frame) > self._most_bytes:
            raise self._too_long(kind, frame)
        # The usual tick, answered at the first try, takes none of the general path.
        transport.send(frame)
        reply = transport.receive(transport.round_trip_s(len(frame)))
        message = decode(reply) if reply else None
        if message and message[:4] == (PROTOCOL_VERSION, _COMMAND, self.number, sequence):
            self._heard_at = time.monotonic()
            return message[4]
        self.frames_lost += 1
        self._read(reply)
        return self._insist(kind, frame, Kind.COMMAND, self._timeout_s, reply is not None).body

    def ask(self, kind: Kind, body: Any) -> Any:
        """The same for a message that is not a tick."""
        return self._ask(kind, body, Kind.WELCOME if kind == Kind.HELLO else kind, self._timeout_s)

    def post(self, kind: Kind, body: Any) -> None:
        """Once, with no wait for a reply."""
        self._send(kind, encode(kind, self.number, self.sequence, body))

    def post_tick(self, kind: Kind, body: Any) -> None:
        self.sequence += 1
        self.post(kind, body)

    def hold(self, activity: str) -> None:
        """Tell the peer that the silence has a reason."""
        self.post(Kind.WAIT, activity)

    def excuse_silence(self, seconds: float) -> None:
        """For so long the peer was asked nothing."""
        self._heard_at += seconds

    def check_alive(self) -> None:
        """For a caller that polls."""
        self._check_peer()
        if time.monotonic() - self._heard_at > self._timeout_s:
            raise self._silence(self._timeout_s)

    def close(self) -> dict[str, Any]:
        """Say goodbye if the peer is still there, and return what it says of the run."""
        self.sequence += 1
        with contextlib.suppress(LinkLostError, LinkSetupError):
            match self._ask(Kind.BYE, {}, Kind.BYE, _GOODBYE_S):
                case {"frames_corrupt": int(count), **rest}:
                    self.frames_corrupt += count
                    return {
                        "frames_corrupt": count,
                        **{str(key): value for key, value in rest.items()},
                    }
        return {}

    def _silence(self, seconds: float) -> LinkLostError:
        cause = self._symptoms.cause(self.transport)
        if cause is None and self._answers_only_short_frames():
            cause = (
                "it answers a short frame but not this one, which may overrun its buffer or reach "
                f"it damaged, as by translated line ends or swallowed XON and XOFF; {MAKE_IT_RAW}"
            )
        elif cause is None and self._printed_at > self._heard_at:
            cause = "it printed text, but sent no frame"
        elif cause is None:
            cause = "it has fallen silent" if self._heard_at else "not one byte has come from it"
        if self._hello_too_long and self._most_bytes == MAX_FRAME_BYTES:
            cause += "; it dropped the long hello, so this frame may not fit its buffer either"
        return LinkLostError(
            f"link lost: no answer from the flight software on {self.transport.name} "
            f"for {seconds:g} s: {cause}"
        )

    def _answers_only_short_frames(self) -> bool:
        if not (is_serial(self.transport.name) and (self._heard_at or self._probe_answered)):
            return False
        self._probe_answered = False
        self._probe()
        self._listen(_HELLO_S)
        return self._probe_answered

    def _ask(self, kind: Kind, body: Any, answer: Kind, timeout_s: float) -> Any:
        frame = encode(kind, self.number, self.sequence, body)
        return self._insist(kind, frame, answer, timeout_s).body

    def _insist(
        self, kind: Kind, frame: bytes, answer: Kind, timeout_s: float, sent: bool = False
    ) -> Message:
        if (reply := self._try(kind, frame, answer, timeout_s, sent)) is None:
            raise self._silence(timeout_s)
        return reply

    def _try(
        self, kind: Kind, frame: bytes, answer: Kind, timeout_s: float, sent: bool = False
    ) -> Message | None:
        """Send the frame until it is answered, or nothing of use has come for so long."""
        retry_s = self.transport.round_trip_s(len(frame))
        longest_retry_s = max(retry_s, _LONGEST_RETRY_S)
        heard_at = sent_at = time.monotonic()
        if not sent:
            self._send(kind, frame)
        while True:
            message = self.poll(retry_s)
            current = message is not None and message.sequence == self.sequence
            if message is not None and current and message.kind == answer:
                self._symptoms.clear()
                return message
            now = time.monotonic()
            if message is not None and current and message.kind == Kind.WAIT and kind != Kind.BYE:
                self._symptoms.clear()
                self._on_wait(str(message.body))
                heard_at = sent_at = now
                retry_s = 2 * longest_retry_s
                continue
            if message is not None:
                self._symptoms.note(
                    f"it answers kind {kind:d}, sequence {self.sequence}, "
                    f"with kind {message.kind}, sequence {message.sequence}"
                )
            if now - heard_at > timeout_s + longest_retry_s:
                return None
            if now - sent_at >= retry_s:
                self._check_peer()
                self._send(kind, frame)
                sent_at = now
                if kind != Kind.HELLO:  # a peer that is starting should be found at once
                    retry_s = min(2 * retry_s, longest_retry_s)

    def _reply(self, kind: Kind, timeout_s: float) -> Message | None:
        message = self.poll(timeout_s)
        return message if message is not None and message.kind == kind else None

    def _send(self, kind: Kind, frame: bytes) -> None:
        if len(frame) > self._most_bytes:
            raise self._too_long(kind, frame)
        self.frames_lost += kind in _TICKS
        self.transport.send(frame)

    def _too_long(self, kind: Kind, frame: bytes) -> LinkLostError:
        return LinkLostError(
            f"a frame of {kind.name.lower()} takes {len(frame)} bytes, and the flight software "
            f"on {self.transport.name} holds {self._most_bytes} (its max_frame_bytes)"
        )

    def poll(self, timeout_s: float) -> Message | None:
        """The next sound message of this session, whichever request it answers."""
        return self._read(self.transport.receive(timeout_s))

    def _read(self, frame: bytes | None) -> Message | None:
        if frame is None:
            return None
        message = decode(frame)
        if message is None:
            self.frames_corrupt += 1
            if self._heard_at and is_serial(self.transport.name) and not has_sound_crc(frame):
                self._symptoms.note(DAMAGED_SOMEHOW)  # its CRC has been right before
            else:
                self._symptoms.note_unreadable(frame)
            return None
        if not self._is_for_us(message):
            return None
        if message.version != PROTOCOL_VERSION or message.kind == Kind.REFUSE:
            raise self._refusal(message)
        self._heard_at = time.monotonic()
        if message.kind == Kind.COMMAND:
            self.frames_lost -= self.frames_lost > 0
            if message.sequence == self.sequence:
                self._symptoms.clear()
        elif message.kind == Kind.PLAN:
            self.on_plan_progress(message.body)
        return message

    def _is_for_us(self, message: Message) -> bool:
        _, kind, session, _, body = message
        if kind == Kind.TEXT:
            self._take_text(body if isinstance(body, bytes) else str(body).encode())
        elif _is_from_a_host(kind, body):
            if not self._heard_at:  # else the peer has been heard through it, as on two-wire RS-485
                self._symptoms.note(
                    "the line echoes the host's own frames: a loopback, or a terminal on the port"
                )
        elif session == self.number:
            return True
        elif session == self._probe_number:
            self._probe_answered |= kind == Kind.PIECE
        else:
            self._symptoms.note(f"its replies carry session {session}, not {self.number}")
        return False

    def _take_text(self, text: bytes) -> None:
        self._printed_at = time.monotonic()
        self._on_text(text)

    def _refusal(self, message: Message) -> Exception:
        peer = f"the flight software on {self.transport.name}"
        if message.version != PROTOCOL_VERSION:
            return LinkSetupError(
                f"{peer} speaks protocol version {message.version}, not {PROTOCOL_VERSION}"
            )
        if self.sequence == 0:
            return LinkSetupError(f"{peer} refused the session: {message.body}")
        lost = RestartedError if "session" in str(message.body).lower() else LinkLostError
        return lost(f"link lost: {peer} broke off: {message.body}")


def _is_from_a_host(kind: int, body: Any) -> bool:
    """Pieces, plans and byes go both ways, and are told apart by their bodies."""
    match kind, body:
        case (Kind.PIECE, [*_]) | (Kind.PLAN, [_, _, _, *_]):
            return True
    return kind in _ONLY_FROM_HOSTS or (kind == Kind.BYE and body == {})
