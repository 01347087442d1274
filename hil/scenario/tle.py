"""Two-line element sets, as they arrive from websites, mail and editors.

The sgp4 library reads by column and checks nothing, so each line is taken apart, put back into
its columns and held against its checksum first.
"""

import functools
import re
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from sgp4.api import Satrec

from flightsw.environment.earth import J2000, J2000_JULIAN_DATE
from hil.errors import InputError
from hil.scenario.element_sets import Elements, ElementSet, catalogue_number

_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_POWER = r"[-+]?\d{5}[-+ ]\d"
_ANGLE = r"\d{1,3}\.\d{4}"
_FIRST = re.compile(
    rf"1 +{_NUMBER}(?P<secrecy>[A-Z]?) +(?:(?P<launch>\d{{5}} *[A-Z]{{0,3}}) +)?"
    rf"(?P<epoch>\d\d[ \d]{{0,2}}\d\.\d{{8}}) +(?P<decay>[-+0]?\.\d{{8}}) +(?P<bend>{_POWER})"
    rf" +(?P<drag>{_POWER}) (?P<tail>.*)"
)
_SECOND = re.compile(
    rf"2 +{_NUMBER} +(?P<inclination>{_ANGLE}) +(?P<node>{_ANGLE}) +(?P<eccentricity>\d{{7}})"
    rf" +(?P<perigee>{_ANGLE}) +(?P<anomaly>{_ANGLE}) +(?P<motion>\d{{1,2}}\.\d{{8}})(?P<tail>.*)"
)
_COLUMNS = {
    "1": "1 {number:>5}{secrecy:1} {launch:8} {epoch:>14} {decay:>10} {bend:>8} {drag:>8} ",
    "2": "2 {number:>5} {inclination:>8} {node:>8} {eccentricity} {perigee:>8} {anomaly:>8} "
    "{motion:>11}",
}
_LOOKS_LIKE_ELEMENTS = re.compile(r"[12] +\w{1,6} +\S+ +\S+ +\S")


class _Line(NamedTuple):
    place: int
    text: str

    @property
    def number(self) -> str:
        return catalogue_number(re.sub(r"(?<=\d)[A-Z]$", "", self.text.split()[1]))


def tle_sets(path: Path, text: str) -> list[ElementSet]:
    return [
        ElementSet(name, pair[0].number, functools.partial(_elements, path, pair))
        for name, pair in _satellites(path, text)
    ]


def _elements(path: Path, pair: list[_Line]) -> Elements:
    model = Satrec.twoline2rv(*(_repaired(path, line) for line in pair))
    days = model.jdsatepoch - J2000_JULIAN_DATE + model.jdsatepochF
    return Elements(J2000 + timedelta(days), model)


def _satellites(path: Path, text: str) -> list[tuple[str, list[_Line]]]:
    satellites: list[tuple[str, list[_Line]]] = []
    name, waiting = "", None
    for place, raw in enumerate(text.split("\n"), start=1):
        line = _Line(place, raw.replace("\t", " ").strip())
        if not line.text or line.text.startswith("#"):
            continue
        if not _LOOKS_LIKE_ELEMENTS.match(line.text):
            if waiting is not None:
                break
            name = line.text.removeprefix("0 ").strip()
        elif waiting is None:
            waiting = line
        elif waiting.text[0] == line.text[0]:
            break
        elif waiting.number != line.number:
            raise InputError(
                f"{path}: lines {waiting.place} and {place} are of different satellites "
                f"({waiting.number} and {line.number})"
            )
        else:
            satellites.append((name, sorted([waiting, line], key=lambda each: each.text[0])))
            name, waiting = "", None
    if waiting is not None:
        other = "2" if waiting.text[0] == "1" else "1"
        raise InputError(f"{path}: line {waiting.place}: this TLE has no line {other}")
    if not satellites:
        raise InputError(
            f"{path}: holds no TLE (two lines that begin with '1 ' and '2 ') and no OMM"
        )
    return satellites


def _repaired(path: Path, line: _Line) -> str:
    kind = line.text[0]
    where = f"{path}: line {line.place}"
    match = (_FIRST if kind == "1" else _SECOND).match(line.text)
    if match is None:
        raise InputError(
            f"{where}: not a whole line {kind} of a TLE; a field is missing or garbled"
        )
    fields = match.groupdict(default="")
    if kind == "1":
        fields["epoch"] = fields["epoch"][:2] + fields["epoch"][2:].strip().zfill(12)
    head = _COLUMNS[kind].format_map(fields)
    # What is left holds the ephemeris type and counters, then the checksum.
    in_columns = match.start("tail") == len(head)
    if in_columns and re.fullmatch(r"[ \d]{1,6}\d?", tail := fields["tail"][: 69 - len(head)]):
        counters, given = tail[: 68 - len(head)], tail[68 - len(head) :].strip()
    elif loose := re.match(r"(\d +\d*| *\d*)(\d)(?!\S)", fields["tail"]):
        counters, given = loose.groups()
    else:
        raise InputError(f"{where}: line {kind} of the TLE is cut short")
    computed = sum(int(c) if c.isdigit() else c == "-" for c in head + counters) % 10
    if given and int(given) != computed:
        raise InputError(
            f"{where}: the checksum is {given}, but the line adds up to {computed}: "
            "it has been changed or damaged"
        )
    if kind == "1" and (theory := re.match(r"[4-9](?= )", counters)):
        name = " (SGP4-XP)" if theory[0] == "4" else ""
        raise InputError(
            f"{where}: the ephemeris type is {theory[0]}{name}, and SGP4 needs 0; "
            "these elements are of another theory"
        )
    return head + ("0    0" if kind == "1" else "    0")
