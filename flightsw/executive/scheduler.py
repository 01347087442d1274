"""When plans are asked for, and when they take effect: always at ticks fixed in advance."""

import math
from collections.abc import Callable
from concurrent.futures import Future

from flightsw.config import FlightConfig
from flightsw.planning.plan import Plan
from flightsw.planning.planners import PLANNERS

Waiter = Callable[[Future[Plan]], Plan | None]
"""In real time it gives None for a plan that is not ready."""
_LEAD_ORBITS = 1 / 8
_SHORT_LEAD_ORBITS = 1 / 96
_REVIEW_ORBITS = 1 / 24


class Schedule:
    """A plan starts with each orbit. In between, reviews may ask for one early."""

    def __init__(
        self,
        config: FlightConfig,
        start_plan: Callable[[int, float], Future[Plan]],
        is_outdated: Callable[[Plan], bool],
    ) -> None:
        """`start_plan` takes a plan's number and the time at which it is to take effect."""
        self._ticks_per_orbit, self._step_s = config.period_s / config.step_s, config.step_s
        self._start_plan, self._is_outdated = start_plan, is_outdated
        self._reviews = config.replans_early or config.guidance.maneuvers
        self._number = self._ask_tick = self._start_tick = self.due_tick = 0
        self._pending: Future[Plan] | None = None
        self._current: Plan | None = None

    def service(self, tick: int, wait: Waiter) -> Plan | None:
        """The plan that takes effect at this tick, if one does."""
        if tick < self.due_tick:
            return None
        if self._pending is None and tick < self._ask_tick:
            if not (self._current and self._is_outdated(self._current)):
                self._rest(tick)
                return None
            self.plan_soon(tick)
        if self._pending is None:
            self._pending = self._start_plan(self._number, self._start_tick * self._step_s)
            self.due_tick = self._start_tick
        if tick < self._start_tick:
            return None
        if (plan := wait(self._pending)) is None:
            return None
        self._current, self._pending = plan, None
        self._number += 1
        orbits = math.floor((tick + 0.5) / self._ticks_per_orbit) + 1
        self._start_tick = max(tick + 1, self._ticks(orbits))
        self._ask_tick = max(tick + 1, self._start_tick - self._ticks(_LEAD_ORBITS))
        if (lasts_s := _lasts_s(plan)) is not None:
            self._start_tick = max(tick + 1, round((plan.request.start_s + lasts_s) / self._step_s))
            lead_s = PLANNERS[plan.request.config.planner].lead_s
            self._ask_tick = max(tick + 1, self._start_tick - round(lead_s / self._step_s))
        self._rest(tick)
        return self._current

    def is_late(self, tick: int) -> bool:
        return self._pending is not None and tick >= self._start_tick

    def finished_plan(self) -> Plan | None:
        """One that is made, but has not taken effect yet."""
        return self._pending.result() if self._pending and self._pending.done() else None

    def plan_soon(self, tick: int, lead_s: float | None = None) -> None:
        """In place of any plan that is under way."""
        self._pending, self._ask_tick, self.due_tick = None, tick, tick
        lead = self._ticks(_SHORT_LEAD_ORBITS) if lead_s is None else round(lead_s / self._step_s)
        self._start_tick = tick + (lead if self._number else 0)

    def _rest(self, tick: int) -> None:
        review_tick = tick + self._ticks(_REVIEW_ORBITS)
        self.due_tick = min(self._ask_tick, review_tick) if self._reviews else self._ask_tick

    def _ticks(self, orbits: float) -> int:
        return math.ceil(orbits * self._ticks_per_orbit)


def _lasts_s(plan: Plan) -> float | None:
    """None for a plan that stays until the next orbit, or until pointing begins."""
    if plan.planned and plan.planned.lasts_s is not None:
        return plan.planned.lasts_s
    return None if plan.request.motion is None else PLANNERS[plan.request.config.planner].retry_s
