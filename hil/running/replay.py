"""Giving a recorded run's inputs to a flight side again, for its commands to be compared."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind, Message, decode
from hil.connection import BOOT_S, Connection
from hil.console import Display
from hil.errors import BrokeOffError, InputError
from hil.record.columns import XYZ, names, wheel_numbers
from hil.record.console import LastWords
from hil.record.folder import JOURNAL, RunFolder, create_run_folder
from hil.record.journal import read_journal
from hil.running.runner import fly
from hil.scenario.schema import ScenarioFile


class Comparison(NamedTuple):
    tick: int
    fields: list[str]
    recorded: list[Any]
    replayed: list[Any]


def command_scales(file: ScenarioFile) -> dict[str, float]:
    """The names of a command's numbers in the order of the wire, each with its full scale."""
    coil_a_m2 = float(np.max(file.magnetorquers.max_dipole_a_m2)) if file.magnetorquers else 1.0
    wheel_nm = float(np.max(file.wheels.max_torque_nm)) if file.wheels else 1.0
    charge = file.electrodynamic
    charge_c_m = charge.charge_c * (charge.max_offset_m or 1.0) if charge else 1.0
    recorded_only = ("reference_q_{}", "wxyz"), ("estimate_q_{}", "wxyz")
    return {
        "mode": 1.0,
        **dict.fromkeys(
            names("dipole_{}_a_m2", file.coils.labels if file.coils else XYZ), coil_a_m2
        ),
        "coil_on_s": file.step_s,
        **dict.fromkeys(names("wheel_{}_torque_nm", wheel_numbers(file)), wheel_nm),
        **dict.fromkeys(names("charge_moment_{}_c_m", XYZ if file.charge else ()), charge_c_m),
        **{name: 1.0 for pattern, parts in recorded_only for name in names(pattern, parts)},
        **dict.fromkeys(names("estimate_sigma_{}_rad"), 1.0),
    }


def flown_again(
    folder: RunFolder, connection: Connection | None, library: Path | None, display: Display
) -> Iterator[Comparison]:
    """For where there are no frames to send, or no line to send them on.

    The loop is closed again, which gives the same sensor frames for as long as the commands agree.
    """

    def commands(run: RunFolder) -> Iterator[tuple[list[str], list[float]]]:
        for batch in run.batches():
            fields = [name for name in command_scales(run.scenario.file) if name in batch]
            rows = np.column_stack([batch[name] for name in fields]).tolist()
            yield from ((fields, row) for row in rows)

    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        again = create_run_folder(folder.scenario, "replay", None, Path(scratch))
        summary = fly(again, connection, display, library=library)
        if summary["status"] == "interrupted":
            raise KeyboardInterrupt
        replayed = commands(again)
        for tick, (fields, then) in enumerate(commands(folder)):
            if (now := next(replayed, None)) is None:
                failure = InputError if summary["status"] == "refused" else BrokeOffError
                raise failure(f"the replay ended at tick {tick}: {summary['error']}")
            yield Comparison(tick, fields, then, now[1])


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
        now = session.open(config, connection.wait_s or max(BOOT_S, timeout_s), **more)
        if (now.get("needs") or []) != (needs := welcome.body.get("needs") or []):
            raise InputError(
                f"{folder.path}: its frames are for a flight side that needs {needs or 'nothing'} "
                f"from the host, and this one needs {now.get('needs') or 'nothing'}"
            )
        yield from _exchanges(folder, welcome.session, session, display)
    except LinkLostError as error:
        raise BrokeOffError(printed.after(error)) from error
    finally:
        session.close()


def _exchanges(
    folder: RunFolder, number: int, session: HostSession, display: Display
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
        if kind == Kind.PLAN:
            session.ask(Kind.PLAN, body)
        elif kind in (Kind.SENSORS, Kind.ESTIMATE) and sequence > session.sequence:
            while recorded is not None and recorded.sequence < sequence:
                recorded = next(answers, None)
            if recorded is None:
                return
            session.sequence = sequence - 1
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
