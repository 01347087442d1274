"""The host's side of a session. It asks, and asks again until it is answered or gives up."""

import contextlib
import secrets
import time
from collections.abc import Callable
from typing import Any

import msgpack

from flightsw import __version__
from flightsw.link.errors import LinkLostError, LinkSetupError
from flightsw.link.messages import PIECE_BYTES, PROTOCOL_VERSION, Kind, Message, decode, encode
from flightsw.link.transport import Transport

_LONGEST_RETRY_S = 0.25
_GOODBYE_S = 0.5
_TICKS = (Kind.SENSORS, Kind.ESTIMATE)


class HostSession:
    def __init__(
        self,
        transport: Transport,
        timeout_s: float,
        on_wait: Callable[[str], None] = lambda activity: None,
        check_peer: Callable[[], None] = lambda: None,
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
        self._heard_at = 0.0

    def open(self, config: dict[str, Any], wait_s: float, **more: Any) -> dict[str, Any]:
        """Shake hands, and return what the peer says of itself."""
        hello: dict[str, Any] = {
            "software": f"swarmpoint {__version__}",
            "timeout_s": self._timeout_s,
            "config": config,
            **more,
        }
        if len(packed := msgpack.packb(config)) > PIECE_BYTES:
            del hello["config"]
            for offset in range(0, len(packed), PIECE_BYTES):
                piece = packed[offset : offset + PIECE_BYTES]
                while self._ask(Kind.PIECE, [offset, piece], Kind.PIECE, wait_s) != offset + len(
                    piece
                ):
                    pass  # that was the reply to an earlier piece, sent twice
        reply = self._ask(Kind.HELLO, hello, Kind.WELCOME, wait_s)
        self.frames_corrupt = 0  # a port that opens mid-frame is no fault of the line
        return reply if isinstance(reply, dict) else {}

    def exchange(self, kind: Kind, body: Any) -> Any:
        """Send the next tick's message until it is answered, and return its command's body."""
        self.sequence += 1
        return self._ask(kind, body, Kind.COMMAND, self._timeout_s)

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

    def check_alive(self) -> None:
        """For a caller that polls."""
        self._check_peer()
        if time.monotonic() - self._heard_at > self._timeout_s:
            raise self._silence(self._timeout_s)

    def close(self) -> dict[str, Any]:
        """Say goodbye if the peer is still there, and return what it says of the run."""
        self.sequence += 1
        with contextlib.suppress(LinkLostError):
            match self._ask(Kind.BYE, {}, Kind.BYE, _GOODBYE_S):
                case {"frames_corrupt": int(count), **rest}:
                    self.frames_corrupt += count
                    return {
                        "frames_corrupt": count,
                        **{str(key): value for key, value in rest.items()},
                    }
        return {}

    def _silence(self, seconds: float) -> LinkLostError:
        return LinkLostError(
            f"link lost: no answer from the flight software on {self.transport.name} "
            f"for {seconds:g} s"
        )

    def _ask(self, kind: Kind, body: Any, answer: Kind, timeout_s: float) -> Any:
        frame = encode(kind, self.number, self.sequence, body)
        retry_s = self.transport.round_trip_s(len(frame))
        longest_retry_s = max(retry_s, _LONGEST_RETRY_S)
        heard_at = sent_at = time.monotonic()
        self._send(kind, frame)
        while True:
            message = self.poll(retry_s)
            if message is not None and message.sequence != self.sequence:
                message = None  # stale
            if message is not None and message.kind == answer:
                return message.body
            now = time.monotonic()
            if message is not None and message.kind == Kind.WAIT and kind != Kind.BYE:
                self._on_wait(str(message.body))
                heard_at = sent_at = now
                retry_s = 2 * longest_retry_s
            elif now - heard_at > timeout_s + longest_retry_s:
                raise self._silence(timeout_s)
            elif now - sent_at >= retry_s:
                self._check_peer()
                self._send(kind, frame)
                sent_at = now
                if kind != Kind.HELLO:  # a peer that is starting should be found at once
                    retry_s = min(2 * retry_s, longest_retry_s)

    def _send(self, kind: Kind, frame: bytes) -> None:
        self.frames_lost += kind in _TICKS
        self.transport.send(frame)

    def poll(self, timeout_s: float) -> Message | None:
        """The next sound message of this session, whichever request it answers."""
        frame = self.transport.receive(timeout_s)
        if frame is None:
            return None
        message = decode(frame)
        if message is None:
            self.frames_corrupt += 1
            return None
        if message.session != self.number:
            return None
        if message.version != PROTOCOL_VERSION or message.kind == Kind.REFUSE:
            raise self._refusal(message)
        self._heard_at = time.monotonic()
        if message.kind == Kind.COMMAND and self.frames_lost > 0:
            self.frames_lost -= 1
        elif message.kind == Kind.PLAN:
            self.on_plan_progress(message.body)
        return message

    def _refusal(self, message: Message) -> Exception:
        peer = f"the flight software on {self.transport.name}"
        if message.version != PROTOCOL_VERSION:
            return LinkSetupError(
                f"{peer} speaks protocol version {message.version}, not {PROTOCOL_VERSION}"
            )
        if self.sequence == 0:
            return LinkSetupError(f"{peer} refused the session: {message.body}")
        return LinkLostError(f"link lost: {peer} broke off: {message.body}")
