"""Giving a recorded run's inputs to a flight side again, for its commands to be compared."""

import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind, Message, decode
from flightsw.link.payloads import Extras
from flightsw.messages.channels import CHANNELS, CHARGE, command_layout
from groundsim.drivers.peer import IDEAL_SUN
from hil.boards.peers import sensors_beyond
from hil.connection import BOOT_S, Connection
from hil.console import Display
from hil.errors import BrokeOffError, InputError
from hil.record.columns import true_actuators
from hil.record.console import LastWords
from hil.record.folder import JOURNAL, RunFolder, create_run_folder
from hil.record.journal import read_journal
from hil.running.runner import fly
from hil.scenario.schema import ScenarioFile

_Uplink = Callable[[list[Any]], list[Any]]


class Comparison(NamedTuple):
    tick: int
    fields: list[str]
    recorded: list[Any]
    replayed: list[Any]


def command_scales(file: ScenarioFile) -> dict[str, float]:
    """The names of a command's numbers in the order of the wire, each with its full scale."""
    craft = true_actuators(file)
    layout = command_layout(craft, estimates=True, with_rate=True)
    scales = dict.fromkeys(layout, 1.0) | {"coil_on_s": file.step_s}
    for channel in CHANNELS:
        if getattr(file, channel.table):
            scales[channel.field] = float(channel.limits(craft).max())
    if scales[CHARGE.field] == math.inf:
        scales[CHARGE.field] = float(craft.charge_c)  # at one metre
    return {name: scales[field] for field, named in layout.items() for name in named}


def flown_again(
    folder: RunFolder, connection: Connection | None, library: Path | None, display: Display
) -> Iterator[Comparison]:
    """For where there are no frames to send, or no line to send them on.

    The loop is closed again, which gives the same sensor frames for as long as the commands agree.
    """

    stored = next(folder.batches(), {})
    fields = [name for name in command_scales(folder.scenario.file) if name in stored]

    def commands(run: RunFolder) -> Iterator[list[float]]:
        for batch in run.batches():
            yield from np.column_stack([batch[name] for name in fields]).tolist()

    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        again = create_run_folder(folder.scenario, "replay", None, Path(scratch))
        summary = fly(again, connection, display, library=library)
        if summary["status"] == "interrupted":
            raise KeyboardInterrupt
        replayed = commands(again)
        for tick, then in enumerate(commands(folder)):
            if (now := next(replayed, None)) is None:
                failure = InputError if summary["status"] == "refused" else BrokeOffError
                raise failure(f"the replay ended at tick {tick}: {summary['error']}")
            yield Comparison(tick, fields, then, now)


def recorded_welcome(folder: RunFolder) -> Message | None:
    if not (folder.path / JOURNAL).is_file():
        return None
    welcomes = (each for each in _messages(folder, sent=False) if each.kind == Kind.WELCOME)
    return next((each for each in welcomes if isinstance(each.body, dict)), None)


def frames_again(
    folder: RunFolder, welcome: Message, connection: Connection, display: Display
) -> Iterator[Comparison]:
    """The recorded frames as they were, whatever the flight side now makes of them."""
    timeout_s = folder.scenario.file.link.timeout_s
    printed = LastWords()
    session = HostSession(
        connection.transport, timeout_s, display.waiting, connection.check_peer, printed.write
    )
    try:
        config, more = _recorded_hello(folder, welcome.session)
        extras = Extras.named_in(welcome.body)
        more |= extras._asdict()  # no more than the recorded frames hold
        more[IDEAL_SUN] = _takes_the_sun(folder, welcome.body)
        now = session.open(config, connection.wait_s or max(BOOT_S, timeout_s), **more)
        if _needs_of(now) != (needs := _needs_of(welcome.body)):
            raise InputError(
                f"{folder.path}: its frames are for a flight side that needs {needs or 'nothing'} "
                f"from the host, and this one needs {now.get('needs') or 'nothing'}"
            )
        if _takes_the_sun(folder, now) != more[IDEAL_SUN]:
            raise InputError(
                f"{folder.path}: only one of the flight side that flew it and this one reads "
                "the Sun among the ideal measurements, so its frames do not suit this one"
            )
        taken, uplink = Extras.named_in(now), _uplink(folder, welcome.body, now, session)
        if unread := set(sensors_beyond(min(taken.parts, extras.parts), folder.scenario)) - set(
            sensors_beyond(max(taken.parts, extras.parts), folder.scenario)
        ):
            raise InputError(
                f"{folder.path}: only one of the flight side that flew it and this one reads "
                f"sensors.{min(unread)}, so its frames do not suit this one"
            )
        for each in _exchanges(folder, welcome.session, session, display, uplink):
            if taken.estimate_rate != extras.estimate_rate:  # what both send is compared
                shared = each.fields.index("estimate_rate_x_rad_s")
                yield each._replace(
                    recorded=each.recorded[:shared], replayed=each.replayed[:shared]
                )
            else:
                yield each
    except LinkLostError as error:
        raise BrokeOffError(printed.after(error)) from error
    finally:
        session.close()


def _takes_the_sun(folder: RunFolder, welcome: dict[str, Any]) -> bool:
    return welcome.get(IDEAL_SUN) is True and folder.scenario.file.sensors is None


def _needs_of(welcome: dict[str, Any]) -> Any:
    """A parameter table is made anew from the scenario, so it does not depend on the frames."""
    return [] if welcome.get("needs") == ["parameters"] else welcome.get("needs") or []


def _uplink(
    folder: RunFolder, then: dict[str, Any], now: dict[str, Any], session: HostSession
) -> _Uplink | None:
    """If either side is the whole flight software on a board, which takes a table and orders."""
    if ["parameters"] not in (then.get("needs"), now.get("needs")):
        return None
    from hil.boards.full.ground import Ground
    from hil.boards.full.peer import send_table, with_orders

    ground = Ground(folder.scenario.flight, now) if now.get("needs") else None
    if ground:
        send_table(session, ground.table(lockstep=not then.get("realtime")))

    def translated(recorded: list[Any]) -> list[Any]:
        plain = [{key: each[key] for key in each if key != "order"} for each in recorded]
        return with_orders(ground, plain, lambda refusal: None) if ground else plain

    return translated


def _exchanges(
    folder: RunFolder, number: int, session: HostSession, display: Display, uplink: _Uplink | None
) -> Iterator[Comparison]:
    answers = (
        each
        for each in _messages(folder, sent=False)
        if each.kind == Kind.COMMAND and each.session == number
    )
    recorded, fields = next(answers, None), list(command_scales(folder.scenario.file))
    for _, kind, _, sequence, body in _messages(folder, sent=True):
        if recorded is None:  # the run broke off here
            return
        if kind == Kind.PLAN and not uplink:
            session.ask(Kind.PLAN, body)
        elif kind in (Kind.SENSORS, Kind.ESTIMATE) and sequence > session.sequence:
            while recorded is not None and recorded.sequence < sequence:
                recorded = next(answers, None)
            if recorded is None:
                return
            session.sequence = sequence - 1
            if uplink and body[1]:
                body[1] = uplink(body[1])
            now = session.exchange(Kind(kind), body)
            if recorded.sequence == sequence:
                yield Comparison(sequence - 1, fields, _numbers(recorded.body), _numbers(now))
            if sequence % 1000 == 0:
                display.progress(sequence, folder.scenario.steps)


def _numbers(command: Any) -> list[Any]:
    match command:
        case [list(numbers), *_]:
            return numbers
    return []


def _recorded_hello(folder: RunFolder, number: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its configuration, which may have gone in pieces, and its other keys."""
    pieces, hello = bytearray(), None
    for _, kind, session, sequence, body in _messages(folder, sent=True):
        if sequence > 0:
            break
        if session == number and kind == Kind.PIECE:
            pieces[body[0] :] = body[1]
        elif session == number and kind == Kind.HELLO and "config" not in (hello or {}):
            hello = body
    if hello is None or not (pieces or "config" in hello):
        raise InputError(f"{folder.path / JOURNAL}: damaged; it holds no whole hello")
    more = {key: value for key, value in hello.items() if key not in ("config", "software")}
    return hello.get("config") or msgpack.unpackb(pieces), more | {"realtime": False}


def _messages(folder: RunFolder, sent: bool) -> Iterator[Message]:
    frames = (frame for was_sent, frame in read_journal(folder.path / JOURNAL) if was_sent == sent)
    return (message for message in map(decode, frames) if message is not None)
