"""The flight state before the first tick, from the configuration."""

import functools
import math

import numpy as np

from flightsw.allocation.coil_driver import prepare_coil_driver
from flightsw.allocation.wheels import prepare_allocator
from flightsw.config import FlightConfig
from flightsw.control.damping import prepare_damping
from flightsw.control.pd import LAWS
from flightsw.control.spin import aim_sun_safe
from flightsw.control.unloading import prepare_unloading
from flightsw.devices.assembly import describe_vehicle
from flightsw.devices.catalog import GYRO
from flightsw.devices.suite import describe_suite
from flightsw.estimation.mekf.state import prepare_mekf
from flightsw.estimation.orbit import UPLOADED_ORBIT_AGE_S
from flightsw.estimation.state import Estimator
from flightsw.executive.state import FlightState
from flightsw.fdir.sensors import prepare_fdir
from flightsw.fdir.wiring.preparing import prepare_wiring
from flightsw.guidance.cones import describe_cones
from flightsw.jit.records import Records, copy_of
from flightsw.math.quaternions import IDENTITY
from flightsw.math.vectors import vec3
from flightsw.messages.frames import Mode
from flightsw.messages.stages import ActuatorSet, Tracker
from flightsw.modes.conditions import Thresholds
from flightsw.planning.jobs import first_table
from flightsw.planning.planners import PLANNERS
from flightsw.vehicle.vehicle import Vehicle, wheel_momentum_b_nms


def initial_state(config: FlightConfig) -> Records[FlightState]:
    return copy_of(_initial_state(config.model_dump_json())[0])


@functools.lru_cache(maxsize=1)
def _initial_state(config_json: str) -> Records[FlightState]:
    """Kept, as an analysis starts from the same one thousands of times."""
    config = FlightConfig.model_validate_json(config_json)
    states = FlightState.zeros()
    state, mean_motion = states[0], math.tau / config.period_s
    _prepare_estimator(state.estimator, config, mean_motion)
    craft = state.estimator.nominal
    prepare_wiring(state.wiring, state.estimator.suite, craft, config.step_s)
    state.wiring.corrects = state.wiring.corrects_actuators = config.control.correct_wiring
    prepare_thresholds(state.thresholds, config, craft)
    allocator, step_s = state.allocator, config.step_s
    state.step_s = allocator.step_s = step_s
    state.closed_loop, state.actuators = config.closed_loop, ActuatorSet[config.actuator.upper()]
    prepare_allocator(allocator.wheels, craft)
    prepare_coil_driver(allocator.coils, state.estimator.suite, craft, step_s)
    allocator.null_motion.bias_speed_rad_s[: craft.wheel_count] = config.wheel_bias_rad_s
    prepare_damping(state.damping, craft, mean_motion, step_s, allocator.coils.cycle_ticks * step_s)
    prepare_unloading(state.unloading, craft, mean_motion, config.unloads)
    if (wheels := config.wheels_with_bias) and wheels.is_biased:
        state.unloading.bias_b_nms[:] = wheel_momentum_b_nms(
            craft, allocator.null_motion.bias_speed_rad_s
        )
    state.law.form, state.law.compensates = LAWS.index(config.law), config.control.compensate
    state.law.most_torque_b_nm = craft.wheel_max_torque_nm @ abs(craft.wheel_axis_b)
    describe_cones(state.cones, config.guidance.keep_out)
    state.falls_back = config.falls_back
    if PLANNERS[config.planner].waits:
        state.tracker = Tracker.WAITING
    if config.sun_axis:
        aim_sun_safe(state.sun_safe, craft, vec3(config.sun_axis), mean_motion)
    state.plugin_call.plugged_in = config.plugins.law is not None
    state.modes.current = Mode.DETUMBLE if config.closed_loop else Mode.IDLE
    if (torques := config.control.open_loop_wheel_torque_nm) is not None:
        state.modes.current = Mode.OPEN_LOOP
        state.open_loop_torque_nm[: len(torques)] = torques
    return states


def _prepare_estimator(
    estimator: Estimator, config: FlightConfig, mean_motion_rad_s: float
) -> None:
    describe_vehicle(
        estimator.nominal,
        config.spacecraft,
        config.environment,
        config.magnetorquers,
        config.wheels,
        config.electrodynamic,
    )
    describe_suite(estimator.suite, config.sensors, estimator.nominal, config.step_s)
    prepare_fdir(estimator.fdir, estimator.suite)
    prepare_mekf(
        estimator.mekf,
        estimator.nominal,
        estimator.suite,
        config.sensors,
        config.estimation,
        mean_motion_rad_s,
    )
    estimator.mekf.craft, estimator.step_s = estimator.nominal, config.step_s
    estimator.uses_filter = config.sensors is not None or config.adaptive
    estimator.fdir.usable[:] = estimator.suite.ideal * (estimator.suite.length > 0)
    estimator.wheels.friction_factor[:] = 1.0
    estimator.adaptive = config.adaptive
    estimator.estimate.q_ib[:] = estimator.rates.turn[:] = IDENTITY
    estimator.estimate.coil_gain[:] = 1.0
    estimator.rates.bias_covariance[:] = estimator.suite.bias[GYRO] ** 2 * np.eye(3)
    position, velocity = vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)
    estimator.navigator.position_i_m[:], estimator.navigator.velocity_i_m_s[:] = position, velocity
    estimator.navigator.since_fix_s = UPLOADED_ORBIT_AGE_S
    estimator.environment_table = first_table(config, estimator.nominal)[0]


def prepare_thresholds(limits: Thresholds, config: FlightConfig, craft: Vehicle) -> None:
    limits.tumbling_rad_s = math.radians(config.modes.tumbling_deg_s)
    limits.calm_rad_s = math.radians(config.modes.calm_deg_s)
    on_deg, off_deg = config.target_thresholds_deg
    limits.on_target_chord = 2 * math.sin(math.radians(on_deg) / 2)
    limits.off_target_chord = 2 * math.sin(math.radians(off_deg) / 2)
    limits.on_target_rad_s = limits.calm_rad_s / (
        8 if config.holds_by_offsets or config.actuator == "electrodynamic" else 1
    )
    if config.planner == "trajectory":
        limits.calm_rad_s = max(
            limits.calm_rad_s, min(3.0 * limits.calm_rad_s, 0.75 * limits.tumbling_rad_s)
        )
    if count := craft.wheel_count:
        weakest = np.linalg.svd(craft.wheel_axis_b[:count], compute_uv=False)[-1]
        limits.wheel_capacity_nms = weakest * craft.wheel_max_momentum_nms[:count].min()
