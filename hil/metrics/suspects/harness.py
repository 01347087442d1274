"""The miswired parts, and until when each stayed so."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flightsw.messages.events import Event
from hil.metrics.miswiring import REVERSED, miswired_parts
from hil.scenario.resolved import Scenario


class Miswiring(NamedTuple):
    part: str
    text: str
    corrected_s: float
    """When the flight side said that it had put it right; infinite if never."""
    is_reversal: bool


def miswirings(scenario: Scenario, events: list[Event]) -> list[Miswiring]:
    found = []
    for part, text in miswired_parts(scenario).items():
        time_s = min(_corrections_s(events, part), default=math.inf)
        until = f", until that was corrected at t = {time_s:g} s" if time_s < math.inf else ""
        found.append(Miswiring(part, text + until, time_s, text == REVERSED))
    return found


def _corrections_s(events: list[Event], part: str) -> Iterator[float]:
    group = "magnetorquers" if part.startswith("torquer") else part.partition("_")[0] + "s"
    for event in events:
        match event:
            case {"event": "wiring_corrected", "part": str(name), "t_s": int() | float() as time_s}:
                if name in (part, group) or name.rpartition("_")[0] == part:
                    yield time_s
