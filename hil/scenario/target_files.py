"""Lists of ground targets in CSV files, as spreadsheets save them and people type them."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flightsw.goals import Target
from flightsw.models.constants import MAX_TARGETS
from hil.errors import InputError
from hil.scenario.complaints import complaint

_COLUMNS = {
    "name": "name|target(name)?|site|place",
    "latitude_deg": "lat(itude)?(deg(rees)?)?",
    "longitude_deg": "(lon|long|lng|longitude)(deg(rees)?)?",
    "dwell_s": "dwell(time)?(s|sec|seconds)?",
    "priority": "priority",
}
_NEEDED = ("name", "latitude_deg", "longitude_deg")
_HEMISPHERES = {"latitude_deg": "NS", "longitude_deg": "EW"}
_LINES_BEFORE_HEADER = 20
_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)"
_MARKS = r"[\s:dm\u00b0\u00ba\u2032\u2033\u2019\u201d'\"]"


def parse_targets(path: Path, text: str) -> list[dict[str, Any]]:
    delimiter, header_line, places, width = _find_header(path, text)
    reader, targets = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if (
                reader.line_num <= header_line
                or not any(cells)
                or (cells[0][:1] == "#" and len(cells) < 3)
            ):
                continue
            if any(cells[width:]):
                raise ValueError(
                    "has more cells than the header; quote a comma in a name or a number"
                )
            given = {
                key: cells[place]
                for key, place in places.items()
                if place < len(cells) and cells[place]
            }
            values = {k: v if k == "name" else _number(k, v) for k, v in given.items()}
            targets.append(Target.model_validate(values).model_dump())
            if len(targets) > MAX_TARGETS:
                raise ValueError(f"more targets than the limit of {MAX_TARGETS:,}")
    except (ValueError, csv.Error) as error:
        cause = complaint(error, Target) if isinstance(error, ValidationError) else error
        raise InputError(f"{path}: line {reader.line_num}: {cause}") from error
    if not targets:
        raise InputError(f"{path}: has a header, but no targets")
    return targets


def _find_header(path: Path, text: str) -> tuple[str, int, dict[str, int], int]:
    """The delimiter, the header's line, where each column is, and how many there are."""
    for number, line in enumerate(
        text.split("\n", _LINES_BEFORE_HEADER)[:_LINES_BEFORE_HEADER], start=1
    ):
        for delimiter in ",;\t|":
            titles = [re.sub("[^a-z]", "", cell.lower()) for cell in line[:2000].split(delimiter)]
            matches = {
                k: [i for i, title in enumerate(titles) if re.fullmatch(p, title)]
                for k, p in _COLUMNS.items()
            }
            if all(matches[key] for key in _NEEDED):
                if twice := [key for key, found in matches.items() if len(found) > 1]:
                    raise InputError(f"{path}: line {number}: two columns could be {twice[0]}")
                if odd := [
                    title
                    for title in titles
                    if title.startswith("dwell") and not re.fullmatch(_COLUMNS["dwell_s"], title)
                ]:
                    raise InputError(
                        f"{path}: line {number}: {odd[0]}: the dwell must be in seconds"
                    )
                return (
                    delimiter,
                    number,
                    {key: found[0] for key, found in matches.items() if found},
                    len(titles),
                )
    raise InputError(f"{path}: has no header row with the columns name, latitude and longitude")


def _number(key: str, cell: str) -> float:
    text = cell.replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    if re.fullmatch(rf"[-+]?{_UNSIGNED}([eE][-+]?\d+)?", text):
        if key not in _HEMISPHERES and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise ValueError(
                f"{key}: {cell!r} could be thousands or a decimal; leave the comma out"
            )
        return float(text.replace(",", "."))
    if key in _HEMISPHERES and (angle := _sexagesimal(text, _HEMISPHERES[key])) is not None:
        return angle
    raise ValueError(
        f"{key}: {cell[:40]!r} is not {'an angle' if key in _HEMISPHERES else 'a number'}"
    )


def _sexagesimal(text: str, hemispheres: str) -> float | None:
    """Such as 55 46 34.5 N, with or without marks for degrees, minutes and seconds."""
    side = f"[-+{hemispheres}{hemispheres.lower()}]?"
    match = re.fullmatch(
        rf"({side})\s*({_UNSIGNED}(?:{_MARKS}+{_UNSIGNED}){{0,2}}){_MARKS}*({side})", text[:60]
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
