"""Plans for flight software that estimates and tracks by itself, but cannot run the swarm."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from flightsw.config import FlightConfig
from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.environment.orbit import semi_major_axis_m
from flightsw.executive.computer import FlightComputer
from flightsw.executive.events import plan_events
from flightsw.executive.host_plans import plan_in_background
from flightsw.link.errors import LinkSetupError
from flightsw.math.vectors import norm, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import SensorFrame
from flightsw.messages.telecommand import Telecommand
from flightsw.planning.gains.pd import Gains
from flightsw.planning.plan import Plan
from flightsw.planning.request import PlanRequest
from hil.boards.uploads import Upload, packed_plan

_EVERY_ORBITS = 1 / 2
_LEAD_ORBITS = 1 / 24
_POSITION = [f"position_{axis}_m" for axis in "xyz"]
_VELOCITY = [f"velocity_{axis}_m_s" for axis in "xyz"]
_DIPOLE = [f"dipole_{axis}_a_m2" for axis in "xyz"]


class GroundPlanner:
    """Plans start at ticks fixed in advance, so a run repeats however long the planning takes.

    Each is made from the values that the flight side last sent down, and never from the truth.
    """

    def __init__(
        self, config: FlightConfig, welcome: dict[str, Any], on_event: Callable[[Event], None]
    ) -> None:
        self._names = list(welcome.get("values") or [])
        if missing := [name for name in (*_POSITION, *_VELOCITY) if name not in self._names]:
            raise LinkSetupError(
                f"the flight side asks for plans, so it must send down the value {missing[0]}"
            )
        if config.actuator != "magnetorquers" or not config.closed_loop:
            raise LinkSetupError(
                "the flight side asks for plans, which the host makes only for magnetorquers"
            )
        if config.guidance.goal not in ("orbital", "inertial"):
            raise LinkSetupError(
                "the flight side asks for plans, which hold only an orbital or inertial goal"
            )
        self._on_event, self._max_plan_bytes = on_event, int(welcome["max_plan_bytes"])
        self._step_s, self._orbit_ticks = config.step_s, config.period_s / config.step_s
        if config.guidance.planner not in ("refined", "published", "none"):
            config = _with_guidance(config, {"planner": "peak"})
        self._known = FlightComputer(config, SensorFrame.zeros()).plans.request(0.0)
        self._pending: Future[Plan] | None = None
        self._last: Plan | None = None
        self._gains = Gains(0.0, 0.0)
        self._number = self._ask_tick = self._start_tick = 0

    @property
    def due_tick(self) -> int:
        """The next tick before which `service` must be called."""
        return self._start_tick if self._pending else self._ask_tick

    def note_values(self, tick: int, values: Sequence[Any]) -> None:
        """Those of a tick's command. Any that make no orbit leave the last ones standing."""
        given = dict(zip(self._names, np.array(values, dtype=float), strict=False))
        position, velocity, dipole = (
            vec3([given.get(name, math.nan) for name in names])
            for names in (_POSITION, _VELOCITY, _DIPOLE)
        )
        with np.errstate(all="ignore"):
            axis_m = semi_major_axis_m(position, velocity) if norm(position) > EARTH_RADIUS_M else 0
        if EARTH_RADIUS_M < axis_m < 10 * EARTH_RADIUS_M:
            self._known = self._known._replace(
                known_at_s=tick * self._step_s, position_i_m=position, velocity_i_m_s=velocity
            )
        if math.isfinite(norm(dipole)):
            craft = np.copy(self._known.craft, subok=True)  # type: ignore[call-overload]
            craft[0].residual_dipole_b_a_m2[:] = dipole
            self._known = self._known._replace(craft=craft)

    def follow(self, event: Event, tick: int) -> bool:
        """True if it accepts a new goal, which makes any plan on its way useless."""
        match event:
            case {"event": "command_accepted", "command": {"goal": "orbital" | "inertial"} as keys}:
                goal = Telecommand.model_validate(keys).goal_keys
                self._known = self._known._replace(config=_with_guidance(self._known.config, goal))
                self._pending = self._last = None
                self._ask_tick, self._start_tick = (
                    tick + 1,
                    tick + 1 + self._ticks(_LEAD_ORBITS / 4),
                )
                return True
        return False

    def service(self, tick: int, wait: Callable[[Future[Plan]], Plan] | None) -> Upload | None:
        """A plan to send up, if there is one. With no `wait`, each goes as soon as it is made."""
        if self._pending is None and tick >= self._ask_tick:
            self._start_tick = self._start_tick if self._number else max(self._start_tick, tick)
            self._pending = plan_in_background(self._request())
        if self._pending is None or not (
            tick >= self._start_tick if wait else self._pending.done()
        ):
            return None
        plan = self._last = wait(self._pending) if wait else self._pending.result()
        self._gains = plan.gains if isinstance(plan.gains, Gains) else self._gains
        self._pending, self._number = None, self._number + 1
        self._start_tick = max(tick, self._start_tick) + self._ticks(_EVERY_ORBITS)
        self._ask_tick = max(tick + 1, self._start_tick - self._ticks(_LEAD_ORBITS))
        for event in plan_events(plan):
            self._on_event({"t_s": tick * self._step_s, **event})
        content = packed_plan(plan, self._gains, self._max_plan_bytes)
        return Upload(self._number, plan.request.start_s, content)

    def _request(self) -> PlanRequest:
        return self._known._replace(
            number=self._number,
            start_s=self._start_tick * self._step_s,
            previous=self._last.reference if self._last else None,
        )

    def _ticks(self, orbits: float) -> int:
        return math.ceil(orbits * self._orbit_ticks)


def _with_guidance(config: FlightConfig, keys: dict[str, Any]) -> FlightConfig:
    return config.model_copy(update={"guidance": config.guidance.model_copy(update=keys)})
