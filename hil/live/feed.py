"""The recent past of a run, of bounded size, from which any page can catch up at its own pace.

The run writes into it, and never learns whether anyone reads.
"""

import bisect
import itertools
import json
import threading
from collections import deque
from collections.abc import Mapping
from typing import Any

from flightsw.messages.events import Event
from groundsim.timeline import tick_at
from hil.live.frames import chosen_rows, frames_of
from hil.live.health import Health
from hil.metrics.pointing import Goals
from hil.record.events import jsonable
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

KEPT = {"frames": 3000, "events": 300, "lines": 300}
_MOST_IN_A_MESSAGE = 300
_ORDERS_KEPT = 20
_LONGEST_TEXT = 300
_ANSWERS = ("command_accepted", "command_refused")


class _Tail:
    """The last entries of a list that only grows, each already as JSON."""

    def __init__(self, kept: int) -> None:
        self._entries, self._count = deque[str](maxlen=kept), 0

    def add(self, entry: object) -> None:
        self._entries.append(json.dumps(entry, separators=(",", ":")))
        self._count += 1

    def after(self, seen: int) -> str:
        """A JSON object: the next entries, and how many have then been seen."""
        first = self._count - len(self._entries)
        skipped = min(max(0, seen - first), len(self._entries))
        entries = list(itertools.islice(self._entries, skipped, skipped + _MOST_IN_A_MESSAGE))
        seen = first + skipped + len(entries)
        return f'{{"seen":{seen},"left":{self._count - seen},"new":[{",".join(entries)}]}}'


class Feed:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, file = scenario, scenario.file
        self._goals, self._health = Goals(file, scenario.start.epoch), Health(file)
        self._lock = threading.Lock()
        self._tails = {name: _Tail(kept) for name, kept in KEPT.items()}
        self._status: dict[str, Any] = {"open_line": ""}
        self._orders = deque[dict[str, Any]](maxlen=_ORDERS_KEPT)
        self._unanswered: list[tuple[int, dict[str, Any]]] = sorted(
            ((tick_at(each.at_s, file.step_s), {}) for each in file.commands), key=_tick_of
        )

    def news(self, seen: Mapping[str, int]) -> str:
        """As JSON, for a page that has seen so many entries of each list."""
        with self._lock:
            lists = [f'"{name}":{tail.after(seen[name])}' for name, tail in self._tails.items()]
            status = self._status | {"orders": [each.copy() for each in self._orders]}
        return f'{{{",".join(lists)},"status":{json.dumps(jsonable(status))}}}'

    def show(self, **status: Any) -> None:
        with self._lock:
            self._status |= status

    def order(self, form: str, text: str, answer: str, level: str) -> dict[str, Any]:
        """One that was given in a form."""
        order = {"form": form, "text": text[:_LONGEST_TEXT], "answer": answer, "level": level}
        with self._lock:
            self._orders.append(order)
        return order

    def expect(self, scenario: Scenario, order: dict[str, Any]) -> None:
        """The answer to the scenario's last command, which is this order."""
        commands, step_s = scenario.file.commands, scenario.file.step_s
        self._goals.expect(commands[-1], len(commands) - 1)
        bisect.insort(self._unanswered, (tick_at(commands[-1].at_s, step_s), order), key=_tick_of)

    def rows(self, batch: Batch) -> None:
        batch = chosen_rows(batch)
        charts, frames = frames_of(self.scenario, self._goals, batch)
        last = {name: float(values[-1]) for name, values in batch.items()}
        parts = self._health.table(self.scenario.file, last)
        with self._lock:
            for frame in frames:
                self._tails["frames"].add(frame)
            self._status |= {"charts": charts, "parts": parts}

    def event(self, event: Event) -> None:
        self._goals.follow(event)
        self._health.follow(event)
        time_s, name = event.get("t_s"), str(event["event"])
        shown = {
            "t_s": jsonable(float(time_s)) if isinstance(time_s, int | float) else None,
            "name": name.replace("_", " ")[:_LONGEST_TEXT],
            "warns": event.get("level") in ("warning", "error"),
            "text": _details(event)[:_LONGEST_TEXT],
        }
        with self._lock:
            self._tails["events"].add(shown)
            if name == "connected":
                self._status["software"] = str(event["software"] or "")[:_LONGEST_TEXT]
            if name in _ANSWERS and self._unanswered:
                _, order = self._unanswered.pop(0)
                refusal = f"refused: {event.get('reason')}"[:_LONGEST_TEXT], "bad"
                answer = ("accepted", "good") if name == "command_accepted" else refusal
                order["answer"], order["level"] = answer
            for _, order in self._unanswered if name == "run_ended" else ():
                order["answer"] = "the run ended with no answer"

    def text(self, text: str) -> None:
        *lines, rest = (self._status["open_line"] + text).split("\n")
        with self._lock:
            for line in lines[-KEPT["lines"] :]:
                self._tails["lines"].add(line[-_LONGEST_TEXT:])
            self._status["open_line"] = rest[-_LONGEST_TEXT:]


def keys_text(keys: Mapping[Any, Any]) -> str:
    """Much as they are written in a scenario."""
    values = (json.dumps(jsonable(each), default=str, ensure_ascii=False) for each in keys.values())
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))


def _details(event: Event) -> str:
    command = event.get("command")
    parts = [
        f"{event.get('from')} to {event['to']}" if "to" in event else None,
        keys_text(command) if isinstance(command, dict) else None,
        *(event.get(key) for key in ("reason", "software", "status", "error")),
    ]
    return ": ".join(dict.fromkeys(str(part) for part in parts if part))


def _tick_of(entry: tuple[int, object]) -> int:
    return entry[0]
