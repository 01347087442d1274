"""The flight side's alarms, held against the faults that were injected or built in."""

from typing import Any, NamedTuple

from pydantic import Field

from flightsw.messages.events import Event
from groundsim.timeline import TimedFault
from hil.metrics.miswiring import miswired_parts
from hil.scenario.resolved import Scenario

_LATEST_ALARM_S = 60.0
"""After the end of its fault."""


class _Alarm(NamedTuple):
    time_s: float
    part: str
    kind: str


class _Miswiring(TimedFault):
    kind: str = "miswired"  # type: ignore[assignment]
    units: list[str] = Field([], exclude=True)
    """An alarm may also name one of these."""

    def covers(self, part_name: str) -> bool:
        return super().covers(part_name) or part_name in self.units


def _built_in(scenario: Scenario) -> list[_Miswiring]:
    """The coils count as one set, as it takes two to be swapped."""
    parts = miswired_parts(scenario)
    coils = [part for part in parts if part.startswith("torquer_")]
    found = [_Miswiring.model_construct(at_s=0.0, part=part) for part in parts if part not in coils]
    return [_Miswiring.model_construct(at_s=0.0, part="magnetorquers", units=coils)] * bool(
        coils
    ) + found


def fault_figures(scenario: Scenario, events: list[Event], end_s: float) -> dict[str, Any]:
    """An alarm answers one fault at most. One that repeats, as after a retry, is not false."""
    faults: list[TimedFault] = [*_built_in(scenario)]
    faults += [fault for fault in scenario.file.faults if fault.at_s <= end_s]
    faults = [fault for fault in faults if fault.kind != "reset"]  # there is nothing to detect
    detected_after_s: dict[int, float] = {}
    false_alarms = []
    for alarm in sorted(set(map(_alarm_of, events))):
        fits = [
            (_fit(alarm, fault, number in detected_after_s), number)
            for number, fault in enumerate(faults)
            if _can_answer(alarm, fault)
        ]
        if fits:
            number = max(fits)[1]
            detected_after_s.setdefault(number, alarm.time_s - faults[number].at_s)
        elif not _is_of_low_gain(alarm, scenario):
            false_alarms.append(alarm)
    return {
        "faults_missed": len(faults) - len(detected_after_s),
        "false_alarms": len(false_alarms),
        "falsely_blamed": sorted({alarm.part for alarm in false_alarms}),
        "injected": [
            fault.model_dump() | {"detected_after_s": detected_after_s.get(number)}
            for number, fault in enumerate(faults)
        ],
    }


def _is_of_low_gain(alarm: _Alarm, scenario: Scenario) -> bool:
    """Such an actuator is truly weak, though no flight side has to notice."""
    actuator = alarm.part.startswith(("wheel_", "torquer_"))
    return actuator and scenario.file.truth.actuator_gain < 1.0


def _can_answer(alarm: _Alarm, fault: TimedFault) -> bool:
    return fault.covers(alarm.part) and fault.at_s <= alarm.time_s <= fault.end_s + _LATEST_ALARM_S


def _fit(alarm: _Alarm, fault: TimedFault, is_answered: bool) -> tuple[float, ...]:
    """Of the faults that an alarm could answer, it is about the one for which this is greatest."""
    lasts = alarm.time_s <= fault.end_s
    return alarm.kind == fault.kind, lasts, not is_answered, alarm.part == fault.part, fault.at_s


def _alarm_of(event: Event) -> _Alarm:
    """One with no time answers no fault."""
    time_s = event.get("t_s")
    time_s = time_s if isinstance(time_s, int | float) else -1.0
    return _Alarm(time_s, str(event.get("part")), str(event.get("kind")))
