"""Pointing errors, from the true state."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from datetime import datetime

from pydantic import ValidationError

from flightsw.environment.sunlight import sun_i_au
from flightsw.guidance.goals.goal import Geometry, Goal
from flightsw.guidance.goals.table import goal_attitude
from flightsw.guidance.settings import Guidance, TimelineEntry
from flightsw.guidance.timeline import PASS, active_entry, timeline_of
from flightsw.jit.kernel import bind, formula, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.math.angles import angles_of
from flightsw.math.quaternions import Quat, conjugate, quat, rotation_angle, rotation_vector
from flightsw.math.vectors import store, vec3
from flightsw.messages.events import Event
from flightsw.messages.telecommand import OrderKind
from groundsim.plant.telemetry import TruthSample
from groundsim.timeline import TimedTelecommand, tick_at
from hil.metrics.power import PowerMeter
from hil.metrics.transient import Transient, add_step, new_transient
from hil.metrics.turns import TurnFinder, is_turning, new_turn_finder, note_goal
from hil.record.pointing import Pointing
from hil.scenario.phases import TURN_CODE, phase_names, phase_of
from hil.scenario.resolved import Scenario
from hil.scenario.schema import ScenarioFile

_DEGREES = 180.0 / math.pi


class ActiveGoal(Record):
    """An entry of the timeline that holds for a stretch of rows."""

    goal: Goal
    is_the_plan: bool
    """With a list of targets. How well the plan aims is measured apart."""
    load_w: float
    phase: int
    is_kept: bool
    """A pass or a timed entry."""
    number: int
    """Tells it from every other goal of the run."""
    timeline_number: int
    sun_i_au: Array = shaped(3)
    sun_velocity_i_au_s: Array = shaped(3)
    sun_time_s: float


class Goals:
    """The goal at each time: the scenario's, as edited by the commands that were accepted."""

    def __init__(self, file: ScenarioFile, epoch: datetime) -> None:
        self._epoch, self._step_s = epoch, file.step_s
        self.changes: list[tuple[float, Guidance]] = [(0.0, file.guidance)]
        self.timelines = [timeline_of(file.guidance, epoch)]
        listed = [f"guidance.timeline[{k}]" for k in range(len(file.guidance.timeline))]
        self._entries = [[*listed, "guidance"]]
        """The goals of each timeline, by their keys in the scenario."""
        self._numbers = {key: number for number, key in enumerate(["guidance", *listed])}
        self._phases = phase_names(file)
        self._applied: set[str] = set()
        self.stood_down_s: list[tuple[float, float]] = []
        """From when until when the ground held the craft in a mode that does not point."""
        self.replaced_s = math.inf
        """When a command first set a goal in place of the scenario's."""
        self.clock_set_s = math.inf
        self._keys: dict[int, str] = {}
        self._unanswered: list[TimedTelecommand] = []
        for number, telecommand in enumerate(file.commands):
            self.expect(telecommand, number)

    def expect(self, telecommand: TimedTelecommand, number: int) -> None:
        """Answers come in the order of sending. The goal is the scenario's own, not an echo."""
        key = self._keys[id(telecommand)] = f"commands[{number}]"
        self._numbers[key] = len(self._numbers)
        if telecommand.goal and phase_of(telecommand) not in self._phases:
            self._phases.append(phase_of(telecommand))
        bisect.insort(self._unanswered, telecommand, key=lambda c: tick_at(c.at_s, self._step_s))

    def follow(self, event: Event) -> None:
        if event["event"] in ("command_accepted", "command_refused") and self._unanswered:
            telecommand = self._unanswered.pop(0)
            if event["event"] == "command_accepted":
                with contextlib.suppress(ValidationError):  # a board may accept what cannot be
                    self._obey(telecommand, tick_at(telecommand.at_s, self._step_s) * self._step_s)

    def _obey(self, telecommand: TimedTelecommand, time_s: float) -> None:
        if telecommand.mode:
            if self.stood_down_s and self.stood_down_s[-1][1] == math.inf:
                self.stood_down_s[-1] = self.stood_down_s[-1][0], time_s
            if telecommand.mode in ("safe", "detumble"):
                self.stood_down_s.append((time_s, math.inf))
        elif telecommand.kind == OrderKind.SET_CLOCK:
            self.clock_set_s = min(self.clock_set_s, time_s)
        elif telecommand.kind == OrderKind.GOAL:
            guidance = telecommand.applied_to(self.changes[-1][1])
            *entries, last = (
                self._entries[-1][-1:] if telecommand.clear_timeline else self._entries[-1]
            )
            if telecommand.is_conditional:
                entries.insert(0, self._keys[id(telecommand)])
            elif telecommand.goal:
                last, self.replaced_s = self._keys[id(telecommand)], min(self.replaced_s, time_s)
            self._entries.append([*entries, last])
            self.timelines.append(timeline_of(guidance, self._epoch))
            self.changes.append((time_s, guidance))

    def called_off_s(self, start_s: float, end_s: float) -> float:
        """When a command took the craft off a slew or dwell of this time; infinite if none did."""
        spans = [*self.stood_down_s, (self.replaced_s, math.inf)]
        return min((a for a, b in spans if a < end_s and b > start_s), default=math.inf)

    def never_applied(self) -> list[str]:
        """The entries of the timeline that held for none of the rows that were gone through."""
        listed = dict.fromkeys(key for entries in self._entries for key in entries[:-1])
        return [key for key in listed if key not in self._applied]

    def stretches(self, rows: Records[TruthSample]) -> Iterator[tuple[Records[ActiveGoal], slice]]:
        """Each goal that holds for some of the rows, and for which."""
        changes, times_s = list(self.changes), columns(rows).time_s  # which searchsorted would copy
        starts = [bisect.bisect_left(times_s, time_s) for time_s, _ in changes]
        for number, (start, stop) in enumerate(itertools.pairwise([*starts, len(rows)])):
            guidance, timeline = changes[number][1], self.timelines[number]
            while start < stop:
                active = ActiveGoal.zeros()
                active[0].is_the_plan, entry, count = guidance.goal == "targets", 0, stop - start
                if not guidance.holds_one_attitude:
                    # Whole hours, so that the figures do not depend on how the rows are batched.
                    hour_s = active[0].sun_time_s = times_s[start] // 3600.0 * 3600.0
                    active[0].sun_i_au, active[0].sun_velocity_i_au_s = sun_i_au(
                        self._epoch, hour_s
                    )
                    end = bisect.bisect_left(times_s, hour_s + 3600.0, start, stop)
                    entry, count = bind(_first_entry, timeline, active, columns(rows)[start:end])()
                self._describe(active[0], number, entry)
                yield active, slice(start, start + count)
                start += count

    def _describe(self, active: ActiveGoal, timeline_number: int, entry: int) -> None:
        guidance, key = self.changes[timeline_number][1], self._entries[timeline_number][entry]
        listed = guidance.timeline[entry] if entry < len(guidance.timeline) else guidance
        active.goal, active.load_w = self.timelines[timeline_number][entry], listed.load_w or 0.0
        active.phase = self._phases.index(phase_of(listed))
        active.is_kept = isinstance(listed, TimelineEntry) and (
            listed.when == "pass" or (listed.from_s, listed.until_s) != (None, None)
        )
        active.number, active.timeline_number = self._numbers[key], timeline_number
        self._applied.add(key)


def goals_after(scenario: Scenario, events: list[Event]) -> Goals:
    goals = Goals(scenario.file, scenario.start.epoch)
    for event in events:
        goals.follow(event)
    return goals


class PointingMeter:
    def __init__(
        self, scenario: Scenario, goals: Goals, on_event: Callable[[Event], None] = lambda _: None
    ) -> None:
        self._goals, self._finder, power = goals, new_turn_finder(scenario), scenario.file.power
        self._add_power = power and PowerMeter(scenario, power, on_event)
        self._measure = bind(
            _measure,
            new_transient(scenario),
            then=(ActiveGoal.zeros(), TruthSample.zeros(), Pointing.zeros()),
        )

    def __call__(self, rows: Records[TruthSample]) -> Records[Pointing]:
        pointing = Pointing.zeros(len(rows))
        for goal, part in self._goals.stretches(rows):
            self._measure(goal, columns(rows)[part], columns(pointing)[part])
            timeline = self._goals.timelines[goal[0].timeline_number]
            if len(timeline) > 1 or goal[0].timeline_number > 0:
                parts = columns(rows)[part], columns(pointing)[part]
                bind(_mark_turns, self._finder, timeline, goal, *parts)()
        if self._add_power:
            self._add_power(rows, pointing)
        return pointing


@formula
def from_goal(row: TruthSample, goal: ActiveGoal, q_ib: Array) -> Quat:
    """The turn from the nearest attitude that meets the goal."""
    if goal.is_the_plan:
        return conjugate(quat(row.reference_q_ib)) * quat(q_ib)
    return conjugate(goal_attitude(goal.goal, _geometry(row, goal), quat(q_ib))) * quat(q_ib)


@kernel
def _measure(
    transient: Records[Transient],
    goal: Records[ActiveGoal],
    rows: Records[TruthSample],
    result: Records[Pointing],
) -> None:
    for index in range(len(rows)):
        row, pointing = rows[index], result[index]
        body = from_goal(row, goal[0], row.q_ib)
        reference = from_goal(row, goal[0], row.reference_q_ib)
        pointing.error_deg = _DEGREES * rotation_angle(body)
        from_reference = conjugate(quat(row.reference_q_ib)) * quat(row.q_ib)
        pointing.in_pass = goal[0].goal.when == PASS
        pointing.phase, pointing.load_w = goal[0].phase, goal[0].load_w
        pointing.tracking_error_deg = _DEGREES * rotation_angle(from_reference)
        add_step(transient[0], from_reference if transient[0].of_reference else body)
        pointing.transient_cost = transient[0].cost
        store(pointing.angles_deg, _DEGREES * angles_of(body))
        store(pointing.reference_angles_deg, _DEGREES * angles_of(reference))
        if row.estimate_sigma_b_rad[0] > 0.0:
            off = conjugate(quat(row.estimate_q_ib)) * quat(row.q_ib)
            store(pointing.estimate_error_deg, _DEGREES * rotation_vector(off))


@kernel
def _mark_turns(
    finders: Records[TurnFinder],
    timeline: Records[Goal],
    goals: Records[ActiveGoal],
    rows: Records[TruthSample],
    result: Records[Pointing],
) -> None:
    finder, goal = finders[0], goals[0]
    note_goal(finder, goal.number, goal.timeline_number, rows[0].time_s)
    for index in range(len(rows)):
        row, pointing = rows[index], result[index]
        now, spin_rad_s = _geometry(row, goal), goal.goal.spin_rad_s
        if is_turning(finder, timeline, now, quat(row.q_ib), pointing, goal.is_kept, spin_rad_s):
            pointing.phase = TURN_CODE


@formula
def _geometry(row: TruthSample, goal: ActiveGoal) -> Geometry:
    sun = vec3(goal.sun_i_au) + (row.time_s - goal.sun_time_s) * vec3(goal.sun_velocity_i_au_s)
    return Geometry(row.time_s, vec3(row.position_i_m), vec3(row.velocity_i_m_s), sun)


@kernel
def _first_entry(
    timeline: Records[Goal], sun: Records[ActiveGoal], rows: Records[TruthSample]
) -> tuple[int, int]:
    """The entry that applies to the first row, and to how many in a row."""
    first = -1
    for index in range(len(rows)):
        entry = active_entry(timeline, _geometry(rows[index], sun[0]))
        if index > 0 and entry != first:
            return first, index
        first = entry
    return first, len(rows)
