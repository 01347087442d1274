"""When plans are asked for, and when they take effect: always at ticks fixed in advance."""

import math
from collections.abc import Callable
from concurrent.futures import Future

from flightsw.config import FlightConfig
from flightsw.guidance.course import PlanRequest
from flightsw.link.waiting import in_background
from flightsw.planning import Plan, make_plan

Waiter = Callable[[Future[Plan]], Plan]
_LEAD_ORBITS = 1 / 8
_SHORT_LEAD_ORBITS = 1 / 96


class Schedule:
    def __init__(
        self, config: FlightConfig, request_for: Callable[[int, float], PlanRequest]
    ) -> None:
        """`request_for` takes a plan's number and the time at which it is to start."""
        self._ticks_per_orbit, self._step_s = config.period_s / config.step_s, config.step_s
        self._request_for = request_for
        self._number = self._start_tick = 0
        self._pending: Future[Plan] | None = None
        self.due_tick: float = 0

    def attend(self, tick: int, wait: Waiter) -> list[Plan]:
        """The plans that take effect at this tick."""
        plans: list[Plan] = []
        while tick >= self.due_tick and not plans:
            if self._pending is None:
                request = self._request_for(self._number, self._start_tick * self._step_s)
                self._pending, self.due_tick = in_background(make_plan, request), self._start_tick
            else:
                plans.append(wait(self._pending))
                self._number += 1
                orbits = math.floor((tick + 0.5) / self._ticks_per_orbit) + 1
                self._aim_at(tick, math.ceil(orbits * self._ticks_per_orbit), _LEAD_ORBITS)
        return plans

    def plan_soon(self, tick: int) -> None:
        """In place of any plan that is under way."""
        lead = math.ceil(_SHORT_LEAD_ORBITS * self._ticks_per_orbit) if self._number else 0
        self._pending, self._start_tick, self.due_tick = None, tick + lead, tick

    def _aim_at(self, tick: int, start_tick: int, lead_orbits: float) -> None:
        self._pending, self._start_tick = None, max(start_tick, tick + 1)
        lead = math.ceil(lead_orbits * self._ticks_per_orbit)
        self.due_tick = max(tick + 1, self._start_tick - lead)
