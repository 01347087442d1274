"""Events, one JSON object a line, each on disk as soon as it happens."""

import json
import math
import re
from pathlib import Path
from typing import Any

import structlog

from flightsw.messages.events import Event
from hil.record.writing import naming

_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(\.\d+)?(e[-+]?\d+)?")
"""But not the one in a part's name."""


class EventLog:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("a", encoding="utf-8")
        self._logger = structlog.wrap_logger(
            structlog.WriteLogger(self._file),
            processors=[
                lambda _logger, _method, entry: {"level": "info", **jsonable(entry["event"])},
                structlog.processors.TimeStamper(fmt="iso", utc=True),
                structlog.processors.JSONRenderer(),
            ],
        )

    def write(self, event: Event) -> None:
        with naming(self._path):
            self._logger.info(event)

    def close(self) -> None:
        with naming(self._path):
            self._file.close()


def jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, and no keys but text."""
    if isinstance(value, dict):
        return {str(key): jsonable(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_events(path: Path) -> list[Event]:
    """Leaves out a line that a killed run did not finish."""
    events = []
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            event = json.loads(line)
        except ValueError:
            continue
        if isinstance(event, dict) and "event" in event:
            events.append(event)
    return events


def subject_of(warning: Event) -> tuple[str, ...]:
    """Two warnings say the same if they differ only in their time and their measured numbers."""
    reason = str(warning.get("reason"))
    if warning["event"] != "advice":
        reason = _NUMBER.sub("#", reason)
    return str(warning["event"]), str(warning.get("part")), reason


def folded_warnings(events: list[Event]) -> list[str]:
    """In words. Of those that say the same, the first stands for all, with their count."""
    alike: dict[tuple[str, ...], list[Event]] = {}
    for event in events:
        if event.get("level") == "warning":
            alike.setdefault(subject_of(event), []).append(event)
    return [warning_text(same[0]) + _repeats_text(same) for same in alike.values()]


def _repeats_text(same: list[Event]) -> str:
    time_s = same[-1].get("t_s")
    last = f", the last at t = {time_s:g} s" if isinstance(time_s, int | float) else ""
    return f" ({len(same)} times{last})" if same[1:] else ""


def warning_text(event: Event) -> str:
    if event["event"] == "advice":
        return str(event.get("reason"))
    time_s = event.get("t_s")
    when = f" at t = {time_s:g} s" if isinstance(time_s, int | float) else ""
    return f"{str(event['event']).replace('_', ' ')}{when}: {event.get('reason')}"
