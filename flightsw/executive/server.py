"""The flight side of the link: it opens a session for a host, and refuses what it cannot use."""

import re
import time
from collections.abc import Callable

from pydantic import ValidationError

from flightsw.executive.session import Session
from flightsw.link.errors import LinkLostError
from flightsw.link.messages import (
    MAX_CONFIG_BYTES,
    PROTOCOL_VERSION,
    Kind,
    Message,
    decode,
    encode,
)
from flightsw.link.symptoms import Symptoms
from flightsw.link.transport import Transport
from flightsw.plugins import PluginError

_POLL_S = 0.25
_ABANDONED_S = 0.6
_MOST_SAID = 20
_ONLY_TO_HOSTS = (Kind.WELCOME, Kind.REFUSE, Kind.COMMAND)


class Server:
    def __init__(
        self,
        transport: Transport,
        patient: bool = False,
        plugins: bool = False,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        """A patient server never times out: for when the host's death is noticed another way.

        With `plugins`, it runs the code that a host names. While it has no host, `say` is told
        of each fault that may be keeping one away.
        """
        self._transport, self._patient, self._plugins = transport, patient, plugins
        self._session: Session | None = None
        self._frames_corrupt = 0
        self._pieces = bytearray()
        self._heard_at = 0.0
        self._say, self._symptoms, self._said = say, Symptoms(), set[str]()

    def serve(self) -> int:
        """Wait for a host, fly its run, and return the number of ticks when it says goodbye."""
        while True:
            frame = self._transport.receive(_POLL_S)
            message, session = decode(frame) if frame else None, self._session
            if message is None:
                if frame is not None:
                    self._frames_corrupt += 1
                    self._symptoms.note_unreadable(frame)
                self._mind_the_silence()
            elif session and message[:3] == session.tick_head and message[3] > session.sequence:
                self._answer(session, message)
            elif message.kind in _ONLY_TO_HOSTS or _is_reply_to_piece(message):
                self._symptoms.note("the line echoes this side's own frames")
                self._mind_the_silence()
            elif (session := self._session_of(message)) is None:
                self._mind_the_silence()
            elif message.kind == Kind.BYE:
                self._say_goodbye(session, message)
                if session.failure:
                    raise LinkLostError(session.failure)
                return session.sequence
            else:
                self._repeat(session, message)

    def _mind_the_silence(self) -> None:
        session, cause = self._session, self._symptoms.cause(self._transport)
        if session is None:
            if cause is not None:
                self._say_once(f"no host yet: {cause}")
        elif not self._patient and time.monotonic() - self._heard_at > session.timeout_s:
            raise LinkLostError(
                session.failure
                or f"link lost: nothing from the simulator on {self._transport.name} "
                f"for {session.timeout_s:g} s{f': {cause}' if cause else ''}"
            )

    def _say_once(self, text: str) -> None:
        gist = re.sub(r"\d+", "", text)
        if gist not in self._said and len(self._said) < _MOST_SAID:
            self._said.add(gist)
            self._say("".join(each if each.isprintable() else "?" for each in text[:500]))

    def _say_goodbye(self, session: Session, bye: Message) -> None:
        """Then wait a little: a host drops what it has not read when its peer disconnects."""
        counts = {"frames_corrupt": self._frames_corrupt} | session.timing()
        self._transport.send(encode(Kind.BYE, bye.session, bye.sequence, counts))
        time.sleep(_POLL_S)

    def _answer(self, session: Session, sensors: Message) -> None:
        try:
            if session.failure is None:
                self._transport.send(session.answer(sensors))
        except PluginError as error:
            session.failure = f"plugins.law: {error}"
        except (TypeError, ValueError) as error:
            session.failure = f"sensor frame {sensors.sequence} cannot be used: {error}"
        if session.failure:
            self._refuse(sensors, session.failure)
        self._heard()

    def _repeat(self, session: Session, message: Message) -> None:
        """For a host that missed our reply. It must not cause a second step."""
        if message.kind != Kind.WAIT:
            if session.failure:
                self._refuse(message, session.failure)
            elif message.sequence == session.sequence:
                self._transport.send(session.last_reply)
        self._heard()

    def _heard(self) -> None:
        self._heard_at = time.monotonic()
        if self._symptoms:
            self._symptoms.clear()

    def _session_of(self, message: Message) -> Session | None:
        """The session that a message belongs to or opens. Others are refused."""
        if message.version != PROTOCOL_VERSION:
            self._refuse(message, f"protocol version {message.version} is not {PROTOCOL_VERSION}")
        elif self._session is not None and message.session == self._session.number:
            return self._session
        elif message.kind == Kind.HELLO:
            return self._open(message)
        elif message.kind == Kind.PIECE:
            self._take_piece(message)
        elif message.kind == Kind.SENSORS:
            self._refuse(message, "it knows no such session; it may have been restarted")
        return None

    def _take_piece(self, message: Message) -> None:
        """Of a configuration that is too long for the hello."""
        match message.body:
            case [int(offset), bytes(piece)] if 0 <= offset <= len(self._pieces) < MAX_CONFIG_BYTES:
                self._pieces[offset:] = piece
                self._transport.send(encode(Kind.PIECE, message.session, 0, len(self._pieces)))
            case _:
                self._refuse(message, "a piece of the configuration is out of place")

    def _open(self, hello: Message) -> Session | None:
        old, kept = self._session, None
        match hello.body:
            case {"reset": {"of_session": number, "damages_memory": bool(damages)}}:
                kept = b""  # unless the session that is reset is ours, which then ends here
                if old is not None and number == old.number:
                    kept, old = old.kept_block(damages), None
        # A host that has fallen silent has been restarted, or its place taken.
        if old is not None and time.monotonic() - self._heard_at < _ABANDONED_S:
            self._refuse(hello, "it is busy with another run")
            return None
        try:
            pieces = bytes(self._pieces)
            self._session = Session(self._transport, hello, pieces, self._plugins, kept)
        except ValidationError as error:
            first = error.errors()[0]
            self._refuse(hello, f"config.{'.'.join(map(str, first['loc']))}: {first['msg']}")
        except PluginError as error:
            self._refuse(hello, str(error))
        except (AttributeError, KeyError, TypeError, ValueError):
            self._refuse(hello, "a hello needs timeout_s and config")
        else:
            self._frames_corrupt = 0
            return self._session
        return None

    def _refuse(self, message: Message, reason: str) -> None:
        if self._session is None:
            self._say_once(f"refused a host: {reason}")
        self._transport.send(encode(Kind.REFUSE, message.session, message.sequence, reason[:500]))


def _is_reply_to_piece(message: Message) -> bool:
    return message.kind == Kind.PIECE and isinstance(message.body, int)
