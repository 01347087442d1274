"""Putting what is known now into a request for a plan."""

import functools

import numpy as np

from flightsw.allocation.coil_driver import duty_gain
from flightsw.config import FlightConfig
from flightsw.environment.orbit import coast
from flightsw.estimation.state import believed_vehicle
from flightsw.executive.state import FlightState, is_pointing
from flightsw.jit.records import copy_of
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.messages.stages import Tracker
from flightsw.planning.plan import Plan
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import PlanRequest

_ANCHOR_TOLERANCE_M = 20e3


class RequestMaker:
    def __init__(self, config: FlightConfig, state: FlightState) -> None:
        self._state, self._imaged_until_s = state, dict[int, float]()
        self._anchor = 0.0, vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)

    def make(
        self,
        config: FlightConfig,
        number: int,
        start_s: float,
        plan: Plan | None,
        from_estimate: bool,
    ) -> PlanRequest:
        """`plan` is the one in force."""
        state, last = self._state, plan.planned if plan else None
        estimate, available = state.estimator.estimate, state.estimator.fdir.availability
        craft = copy_of(believed_vehicle(state.estimator))
        craft[0].wheel_max_torque_nm[:] *= available.wheels
        craft[0].coil_limit_a_m2[:] *= available.coils
        request = PlanRequest(
            config,
            craft,
            number,
            start_s,
            *self._orbit_to_plan_on(config),
            vec3(estimate.wheel_momentum_b_nms),
            None,
            frozenset(self._imaged_until_s),
            plan.reference if plan else None,
        )
        if not PLANNERS[config.planner].starts_from_estimate:
            return request
        motion = Motion(quat(estimate.q_ib), vec3(estimate.rate_b_rad_s), ZERO)
        pointing = is_pointing(state)
        if not state.modes.started:
            calm = (
                config.actuator == "wheels" or norm(motion.rate_rad_s) < state.thresholds.calm_rad_s
            )
            pointing = estimate.attitude_known and calm
        return request._replace(
            motion=motion if pointing else None,
            wheel_speeds_rad_s=tuple(estimate.wheel_speed_rad_s.tolist()),
            coil_duty=1.0 / duty_gain(state.allocator.coils),
            from_estimate=from_estimate or state.tracker == Tracker.WAITING,
            follows_previous=state.tracker != Tracker.WAITING,
            memory=last.memory if last else None,
            table=plan.environment_table if plan and last and last.lasts_s else None,
        )

    def note_imaging(self, plan: Plan) -> None:
        """Later plans leave out the targets that this one sees to."""
        self._imaged_until_s |= {
            event["target"]: event["start_s"] + event["duration_s"]
            for event in plan.events
            if event["event"] == "imaging"
        }

    def call_off_imaging(self, from_s: float) -> None:
        self._imaged_until_s = {
            target: end_s for target, end_s in self._imaged_until_s.items() if end_s < from_s
        }

    def _orbit_to_plan_on(self, config: FlightConfig) -> tuple[float, Vec3, Vec3]:
        """The published method plans on the nominal orbit, for as long as the craft is near it.

        Its plans are then the same for every truth, and an analysis needs to make them only once.
        """
        estimator = self._state.estimator
        position, velocity = (
            vec3(estimator.navigator.position_i_m),
            vec3(estimator.navigator.velocity_i_m_s),
        )
        now = float(estimator.estimate.time_s), position, velocity
        if config.guidance.planner == "published" and not estimator.uses_filter:
            nominal = _coasted(*self._anchor, now[0], config.environment.j2)
            if norm(nominal[0] - position) < _ANCHOR_TOLERANCE_M:
                now = now[0], *nominal
        self._anchor = now
        return now


@functools.lru_cache(maxsize=64)
def _coasted(
    from_s: float, position_i_m: Vec3, velocity_i_m_s: Vec3, to_s: float, j2: bool
) -> tuple[Vec3, Vec3]:
    position, velocity = coast(position_i_m, velocity_i_m_s, np.array([from_s, to_s]), j2)[:, -1]
    return vec3(position), vec3(velocity)
