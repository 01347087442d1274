"""Lists of ground targets in CSV files, as spreadsheets save them and people type them."""

import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flightsw.guidance.settings import MAX_TARGETS, Target
from hil.errors import InputError
from hil.scenario.complaints import complaint
from hil.scenario.csv_tables import UNSIGNED, find_header, number_in, plain_cell, rows_under

_COLUMNS = {
    "name": "name|target(name)?|site|place",
    "latitude_deg": "lat(itude)?(deg(rees)?)?",
    "longitude_deg": "(lon|long|lng|longitude)(deg(rees)?)?",
    "dwell_s": "dwell(time)?(s|sec|seconds)?",
    "priority": "priority",
}
_NEEDED = ("latitude_deg", "longitude_deg")
_HEMISPHERES = {"latitude_deg": "NS", "longitude_deg": "EW"}
_MARKS = r"[\s:dm\u00b0\u00ba\u2032\u2033\u2019\u201d'\"]"


def parse_targets(path: Path, text: str) -> list[dict[str, Any]]:
    header, targets = find_header(path, text, _COLUMNS, _NEEDED), []
    if header is None:
        raise InputError(f"{path}: has no header row with the columns latitude and longitude")
    for title in header.titles:
        if title.startswith("dwell") and not re.fullmatch(_COLUMNS["dwell_s"], title):
            raise InputError(f"{path}: line {header.line}: {title}: the dwell must be in seconds")
    for line, cells in rows_under(path, text, header):
        try:
            values = {k: cell if k == "name" else _number(k, cell) for k, cell in cells.items()}
            targets.append(Target.model_validate({"name": f"row {line}"} | values).model_dump())
            if len(targets) > MAX_TARGETS:
                raise ValueError(f"more targets than the limit of {MAX_TARGETS:,}")
        except ValueError as error:
            cause = complaint(error, Target) if isinstance(error, ValidationError) else error
            raise InputError(f"{path}: line {line}: {cause}") from error
    if not targets:
        raise InputError(f"{path}: has a header, but no targets")
    return targets


def _number(key: str, cell: str) -> float:
    number, is_angle = number_in(cell), key in _HEMISPHERES
    if is_angle and number is None:
        number = _sexagesimal(plain_cell(cell), _HEMISPHERES[key])
    if number is None:
        raise ValueError(f"{key}: {cell[:40]!r} is not {'an angle' if is_angle else 'a number'}")
    if not is_angle and re.fullmatch(r"[1-9]\d{0,2},\d{3}", plain_cell(cell)):
        raise ValueError(f"{key}: {cell!r} could be thousands or a decimal; leave the comma out")
    return number


def _sexagesimal(text: str, hemispheres: str) -> float | None:
    """Such as 55 46 34.5 N, with or without marks for degrees, minutes and seconds."""
    side = f"[-+{hemispheres}{hemispheres.lower()}]?"
    match = re.fullmatch(
        rf"({side})\s*({UNSIGNED}(?:{_MARKS}+{UNSIGNED}){{0,2}}){_MARKS}*({side})", text[:60]
    )
    if match is None or (match[1] and match[3]) or match[3] in ("+", "-"):
        return None
    if "m" in text and match[3] == "s":  # seconds, or south?
        return None
    parts = [float(part.replace(",", ".")) for part in re.split(f"{_MARKS}+", match[2])]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if (match[1] + match[3]).upper() in ("-", hemispheres[1]) else size
