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
        self._session = 1 + secrets.randbelow(2**32 - 1)
        self._sequence = 0

    def open(self, config: dict[str, Any], wait_s: float) -> dict[str, Any]:
        """Shake hands, and return what the peer says of itself."""
        hello: dict[str, Any] = {
            "software": f"swarmpoint {__version__}",
            "timeout_s": self._timeout_s,
            "config": config,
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

    def exchange(self, sensors: Any) -> Any:
        """Send the next tick's sensor frame, and return the body of its command."""
        self._sequence += 1
        return self._ask(Kind.SENSORS, sensors, Kind.COMMAND, self._timeout_s)

    def hold(self, activity: str) -> None:
        """Tell the peer that the silence has a reason."""
        self.transport.send(encode(Kind.WAIT, self._session, self._sequence, activity))

    def close(self) -> None:
        """Say goodbye if the peer is still there, and add the damage that it saw to ours."""
        self._sequence += 1
        with contextlib.suppress(LinkLostError):
            match self._ask(Kind.BYE, {}, Kind.BYE, _GOODBYE_S):
                case {"frames_corrupt": int(count)}:
                    self.frames_corrupt += count

    def _ask(self, kind: Kind, body: Any, answer: Kind, timeout_s: float) -> Any:
        frame = encode(kind, self._session, self._sequence, body)
        retry_s = self.transport.round_trip_s(len(frame))
        longest_retry_s = max(retry_s, _LONGEST_RETRY_S)
        heard_at = sent_at = time.monotonic()
        self._send(kind, frame)
        while True:
            message = self._receive(retry_s)
            if message is not None and message.kind == answer:
                return message.body
            now = time.monotonic()
            if message is not None and message.kind == Kind.WAIT and kind != Kind.BYE:
                self._on_wait(str(message.body))
                heard_at = sent_at = now
                retry_s = 2 * longest_retry_s
            elif now - heard_at > timeout_s + longest_retry_s:
                raise LinkLostError(
                    f"link lost: no answer from the flight software on {self.transport.name} "
                    f"for {timeout_s:g} s"
                )
            elif now - sent_at >= retry_s:
                self._check_peer()
                self._send(kind, frame)
                sent_at = now
                if kind != Kind.HELLO:  # a peer that is starting should be found at once
                    retry_s = min(2 * retry_s, longest_retry_s)

    def _send(self, kind: Kind, frame: bytes) -> None:
        self.frames_lost += kind == Kind.SENSORS
        self.transport.send(frame)

    def _receive(self, timeout_s: float) -> Message | None:
        """The next message if it concerns the current request; stale ones are dropped."""
        frame = self.transport.receive(timeout_s)
        if frame is None:
            return None
        message = decode(frame)
        if message is None:
            self.frames_corrupt += 1
            return None
        if message.session != self._session:
            return None
        if message.version != PROTOCOL_VERSION or message.kind == Kind.REFUSE:
            raise self._refusal(message)
        self.frames_lost -= message.kind == Kind.COMMAND
        return message if message.sequence == self._sequence else None

    def _refusal(self, message: Message) -> Exception:
        peer = f"the flight software on {self.transport.name}"
        if message.version != PROTOCOL_VERSION:
            return LinkSetupError(
                f"{peer} speaks protocol version {message.version}, not {PROTOCOL_VERSION}"
            )
        if self._sequence == 0:
            return LinkSetupError(f"{peer} refused the session: {message.body}")
        return LinkLostError(f"link lost: {peer} broke off: {message.body}")
