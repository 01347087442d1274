"""The flight state before the first tick, from the configuration."""

import functools
import math

from flightsw.config import FlightConfig
from flightsw.control.allocation import prepare_allocator
from flightsw.control.coils import prepare_coil_driver
from flightsw.control.lyapunov import LAWS
from flightsw.control.momentum import prepare_momentum_gains
from flightsw.estimation.estimator import Estimator
from flightsw.estimation.filter_state import prepare_filter
from flightsw.estimation.health import prepare_health
from flightsw.estimation.orbit import UPLOADED_ORBIT_AGE_S
from flightsw.guidance.course import foresee
from flightsw.link.payloads import Mode
from flightsw.math.quaternions import IDENTITY
from flightsw.math.records import Records, copy_of
from flightsw.math.vectors import vec3
from flightsw.models.craft import describe_craft
from flightsw.models.suite import describe_suite
from flightsw.signs import prepare_thresholds
from flightsw.step import FlightState


def first_state(config: FlightConfig) -> Records[FlightState]:
    return copy_of(_first_state(config.model_dump_json())[0])


@functools.lru_cache(maxsize=1)
def _first_state(config_json: str) -> Records[FlightState]:
    """Kept, as an analysis starts from the same one thousands of times."""
    config = FlightConfig.model_validate_json(config_json)
    states = FlightState.zeros()
    state, mean_motion = states[0], math.tau / config.period_s
    _prepare_estimator(state.known, config, mean_motion)
    craft = state.known.told
    prepare_thresholds(state.thresholds, config, craft)
    prepare_allocator(state.allocator, craft)
    prepare_coil_driver(state.coils, state.known.suite, craft, config.step_s)
    prepare_momentum_gains(state.momentum, craft, mean_motion, config.step_s)
    state.momentum.bias_speed_rad_s[: craft.wheel_count] = config.wheel_bias_rad_s
    state.step_s, state.closed_loop = config.step_s, config.closed_loop
    state.adaptive, state.unloads = config.adaptive, config.unloads
    state.law.form = LAWS.index(config.law)
    state.law.electrodynamic = config.actuator == "electrodynamic"
    state.law.compensates = config.control.compensate
    state.question.plugged_in = config.plugins.law is not None
    state.law.most_torque_b_nm = craft.wheel_max_torque_nm @ abs(craft.wheel_axis_b)
    state.modes.current = Mode.DETUMBLE if config.closed_loop else Mode.IDLE
    if (torques := config.control.open_loop_wheel_torque_nm) is not None:
        state.modes.current = Mode.OPEN_LOOP
        state.open_loop_torque_nm[: len(torques)] = torques
    return states


def _prepare_estimator(known: Estimator, config: FlightConfig, mean_motion_rad_s: float) -> None:
    describe_craft(
        known.told,
        config.spacecraft,
        config.environment,
        config.magnetorquers,
        config.wheels,
        config.electrodynamic,
    )
    describe_suite(known.suite, config.sensors, known.told, config.step_s)
    prepare_health(known.health, known.suite)
    prepare_filter(known.filter, known.told, known.suite, config.estimation, mean_motion_rad_s)
    known.filter.craft, known.step_s = known.told, config.step_s
    known.uses_filter = config.sensors is not None or config.adaptive
    known.health.usable[:] = known.suite.ideal * (known.suite.length > 0)
    known.actuators.friction_factor[:] = 1.0
    known.q_ib[:] = IDENTITY
    position, velocity = vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)
    known.navigator.position_i_m[:], known.navigator.velocity_i_m_s[:] = position, velocity
    known.navigator.since_fix_s = UPLOADED_ORBIT_AGE_S
    known.outlook = foresee(config, 0.0, 0.0, position, velocity)[0]
