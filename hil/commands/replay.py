"""`hil replay`."""

import contextlib
import itertools
import re
from argparse import Namespace
from typing import Any

from hil.boards import BOARDS
from hil.boards.flight_side import FlightSide
from hil.commands.flight_side import flight_side
from hil.commands.output import NOT_MET, emit
from hil.console import Display
from hil.errors import InputError
from hil.record.events import jsonable
from hil.record.folder import RunFolder, open_run_folder
from hil.running.replay import (
    Comparison,
    command_scales,
    flown_again,
    frames_again,
    recorded_welcome,
)

_DIFFERS = "tick {tick} (t = {t_s:g} s) differs: {field} was {recorded!r}, and is now {replayed!r}"


def replay(arguments: Namespace) -> int:
    side, tolerance = flight_side(arguments, usual_link="zmq"), arguments.tolerance
    if not 0 <= tolerance < 1:
        raise InputError("--tolerance is a share, at least 0 and less than 1")
    folder = open_run_folder(arguments.run)
    file, welcome = folder.scenario.file, recorded_welcome(folder)
    side = side if side.named else _side_that_flew(folder)
    if side.library and any(event.get("deadline_misses") for event in folder.events()):
        raise InputError(f"{arguments.run}: it missed deadlines, so it replays only over a link")
    if any(event["event"] == "unplanned_reset" for event in folder.events()):
        raise InputError(
            f"{arguments.run}: its board restarted by itself, which cannot be replayed"
        )
    margins = {name: tolerance * scale for name, scale in command_scales(file).items()}
    count, difference = 0, None
    with side.connected() as connection, Display(file.name) as display:
        # A reset begins a new session, to which the recorded frames cannot simply go on.
        if welcome and connection and not any(fault.kind == "reset" for fault in file.faults):
            comparisons = frames_again(folder, welcome, connection, display)
        else:
            comparisons = flown_again(folder, connection, side.library, display)
        with contextlib.closing(comparisons):  # type: ignore[type-var]
            for comparison in comparisons:
                count += 1
                if difference := _first_difference(comparison, margins):
                    difference |= {"tick": comparison.tick, "t_s": comparison.tick * file.step_s}
                    break
    if not count:
        raise InputError(f"{arguments.run}: holds no commands")
    line = f"{'within the tolerance' if tolerance else 'identical'}: {count} commands"
    result = {"passed": not difference, "commands": count, "difference": jsonable(difference)}
    emit(arguments, result, [_DIFFERS.format(**difference) if difference else line])
    return NOT_MET if difference else 0


def _side_that_flew(folder: RunFolder) -> FlightSide:
    """Only if it is one of ours. A folder never names a port to open or a library to load."""
    connected = next((each for each in folder.events() if each["event"] == "connected"), {})
    software, side = str(connected.get("software")), connected.get("flight_side")
    if "library" in (side, folder.manifest.get("link")):
        raise InputError(f"{folder.path}: a library flew it; name that, or another, with --library")
    if folder.manifest.get("link") == "fused":
        return FlightSide("fused")
    if not connected:
        raise InputError(f"{folder.path}: holds no commands")
    if side in BOARDS or software == "swarmpoint reference firmware":
        return FlightSide(board=side if side in BOARDS else "qemu")
    if re.match(r"swarmpoint \d", software):
        return FlightSide("zmq")
    raise InputError(
        f"{folder.path}: {software[:80]!r} flew it, whose commands ours would not repeat; "
        "name the flight side to replay it to, with --port, --library or --board"
    )


def _first_difference(comparison: Comparison, margins: dict[str, float]) -> dict[str, Any] | None:
    _, fields, recorded, replayed = comparison
    if recorded == replayed:
        return None
    for field, then, now in itertools.zip_longest(fields, recorded, replayed):
        numbers = isinstance(then, int | float) and isinstance(now, int | float)
        both_nan = then != then and now != now
        if not (then == now or both_nan or (numbers and abs(then - now) <= margins.get(field, 0))):
            return {"field": field or "a surplus number", "recorded": then, "replayed": now}
    return None
