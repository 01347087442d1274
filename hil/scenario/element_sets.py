"""The satellites of an orbit file, whatever its format, and the choice of one."""

import difflib
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from sgp4.api import Satrec

from hil.errors import InputError

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_LISTED = 8


class Elements(NamedTuple):
    epoch: datetime
    model: Satrec


class ElementSet(NamedTuple):
    name: str
    number: str
    read: Callable[[], Elements]
    """Left until it is chosen: a fault in another satellite of a catalogue does no harm."""


def catalogue_number(text: str) -> str:
    """In plain digits, also if it is given in the Alpha-5 form."""
    text = text.strip().upper().removesuffix(".0")
    if len(text) == 5 and text[0] in _ALPHA_5 and text[1:].isdigit():
        return f"{10 + _ALPHA_5.index(text[0])}{text[1:]}"
    return text.lstrip("0") or text


def choose(
    path: Path, sets: list[ElementSet], wanted: str | None, epoch: datetime | None
) -> Elements:
    """Of several sets for one satellite: the nearest to the epoch, or else the newest."""
    chosen = sets
    if wanted is not None:
        name, number = _plain(wanted), catalogue_number(wanted)
        chosen = [each for each in sets if name == _plain(each.name) or number == each.number]
    satellites = _satellites(chosen)
    if len(satellites) == 1:
        history = [each.read() for each in chosen]
        target = epoch or max(each.epoch for each in history)
        return min(history, key=lambda each: abs(each.epoch - target))
    labels = satellites or _satellites(sets)
    if wanted is not None and not satellites:
        near = difflib.SequenceMatcher(b=_plain(wanted)[:100])
        labels.sort(key=lambda label: -_likeness(near, label))
    listing = ", ".join(labels[:_LISTED]) + (" and more" if len(labels) > _LISTED else "")
    count = f"{len(satellites)} satellites" if satellites else "no satellite"
    match = "" if wanted is None else f" called {wanted[:100]!r}"
    raise InputError(f"{path}: holds {count}{match}; set orbit.satellite to one of: {listing}")


def _satellites(sets: list[ElementSet]) -> list[str]:
    distinct = {each.number or _plain(each.name): each for each in sets}
    return [f"{each.name[:40]} {each.number[:12]}".strip() for each in distinct.values()]


def _likeness(near: "difflib.SequenceMatcher[str]", label: str) -> float:
    near.set_seq1(_plain(label))
    return near.find_longest_match().size


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()
