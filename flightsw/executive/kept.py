"""What the flight software keeps through a reset. All else starts clean."""

import math

import numpy as np

from flightsw.devices.catalog import PART_COUNT
from flightsw.estimation.mekf.algebra import MOST_STATES
from flightsw.estimation.mekf.learning import Trust
from flightsw.estimation.mekf.state import ABSENT, INERTIA, start_mekf
from flightsw.estimation.mekf.temperature import TEMPERATURE, Thermal
from flightsw.estimation.orbit import Navigator
from flightsw.estimation.state import Estimator
from flightsw.executive.state import FlightState
from flightsw.fdir.wiring.state import FIRST_SENSOR, MOST_SUSPECTS, Wiring
from flightsw.fdir.wiring.variants import MOST_VARIANTS
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record
from flightsw.jit.records import Array, Integers, Record, Records, shaped
from flightsw.math.quaternions import from_rotation_vector, quat
from flightsw.math.vectors import largest, mat3, norm, store, store_matrix, vec3
from flightsw.messages.events import EventCode, log_event
from flightsw.messages.stages import Availability
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS

_USEFUL_SIGMA_RAD = 0.3
"""An attitude that may have moved further is left, and a first one is found anew."""
_UNKNOWN_RATE_RAD_S = 0.002


class KeptSuspect(Record):
    variant: int
    open_variants: int
    size_checks: int
    is_named: bool
    is_mended: bool
    mending: Array = shaped(3, 3)


class Kept(Record):
    time_s: float
    clock_ahead_s: float
    navigator: Navigator
    forces_mode: bool
    mode: int

    has_attitude: bool
    q_ib: Array = shaped(4)
    sigma_rad: float
    rate_b_rad_s: Array = shaped(3)
    wheel_momentum_b_nms: Array = shaped(3)

    offset: Array = shaped(MOST_STATES)
    temperature_k: float
    thermal: Thermal
    trust: Trust
    gyro_bias_b_rad_s: Array = shaped(3)
    gyro_bias_covariance: Array = shaped(3, 3)
    friction_factor: Array = shaped(MAX_WHEELS)

    fault: Integers = shaped(PART_COUNT, of=np.int8)
    shut_out: Integers = shaped(PART_COUNT, of=np.int8)
    availability: Availability

    suspects: Records[KeptSuspect] = shaped(MOST_SUSPECTS, of=KeptSuspect)
    acts_along: Integers = shaped(FIRST_SENSOR, MAX_WHEELS, of=np.int8)
    coil_axis_b: Array = shaped(MAX_COILS, 3)
    wheel_axis_b: Array = shaped(MAX_WHEELS, 3)
    wheel_shares: Array = shaped(MAX_WHEELS, 3)
    wheel_bias_rad_s: Array = shaped(MAX_WHEELS)


@formula
def keep(kept: Kept, state: FlightState) -> None:
    """After a tick."""
    estimator, estimate, mekf = state.estimator, state.estimator.estimate, state.estimator.mekf
    kept.time_s, kept.clock_ahead_s = estimate.time_s, estimator.clock_ahead_s
    copy_record(kept.navigator, estimator.navigator)
    kept.forces_mode, kept.mode = state.modes.forced, state.modes.current

    kept.has_attitude, kept.sigma_rad = mekf.running, largest(vec3(estimate.sigma_b_rad))
    store(kept.q_ib, quat(estimate.q_ib))
    store(kept.rate_b_rad_s, vec3(estimate.rate_b_rad_s))
    store(kept.wheel_momentum_b_nms, vec3(estimate.wheel_momentum_b_nms))

    for each in range(INERTIA, mekf.kalman.count):  # it may not have started since the last reset
        kept.offset[each] = mekf.offset[each] if mekf.running else mekf.recalled_offset[each]
    kept.temperature_k = mekf.offset[TEMPERATURE]
    copy_record(kept.thermal, mekf.thermal)
    copy_record(kept.trust, mekf.trust)
    store(kept.gyro_bias_b_rad_s, vec3(estimator.rates.bias_b_rad_s))
    store_matrix(kept.gyro_bias_covariance, mat3(estimator.rates.bias_covariance))

    for part in range(PART_COUNT):
        kept.fault[part] = estimator.fdir.fault[part]
        kept.shut_out[part] = estimator.fdir.shut_out[part]
    copy_record(kept.availability, estimator.fdir.availability)

    _keep_wiring(kept, state.wiring)
    for coil in range(estimator.nominal.coil_count):
        store(kept.coil_axis_b[coil], vec3(estimator.nominal.coil_axis_b[coil]))
    for wheel in range(estimator.nominal.wheel_count):
        kept.friction_factor[wheel] = estimator.wheels.friction_factor[wheel]
        store(kept.wheel_axis_b[wheel], vec3(estimator.nominal.wheel_axis_b[wheel]))
        store(kept.wheel_shares[wheel], vec3(state.allocator.wheels.shares[wheel]))
        kept.wheel_bias_rad_s[wheel] = state.allocator.null_motion.bias_speed_rad_s[wheel]


@formula
def restore(kept: Kept, state: FlightState, frame_time_s: float) -> None:
    """Into a state that has had no tick yet. The first one carries the orbit to its time."""
    estimator, mekf, nominal = state.estimator, state.estimator.mekf, state.estimator.nominal
    estimator.clock_ahead_s = kept.clock_ahead_s
    estimator.estimate.time_s = estimator.estimate.sampling_from_s = kept.time_s
    estimator.estimate.field_time_s = estimator.estimate.rate_time_s = kept.time_s
    copy_record(estimator.navigator, kept.navigator)
    estimator.navigator.fixes_averaged = 0.0
    if kept.forces_mode:
        state.modes.forced, state.modes.current = True, kept.mode

    for each in range(INERTIA, mekf.kalman.count):
        of_wheels = mekf.wheels != ABSENT and 0 <= each - mekf.wheels < 6
        of_field = mekf.field_error != ABSENT and 0 <= each - mekf.field_error < 3
        mekf.recalled_offset[each] = 0.0 if of_wheels or of_field else kept.offset[each]
    mekf.offset[TEMPERATURE] = kept.temperature_k
    copy_record(mekf.thermal, kept.thermal)
    copy_record(mekf.trust, kept.trust)
    store(estimator.rates.bias_b_rad_s, vec3(kept.gyro_bias_b_rad_s))
    store_matrix(estimator.rates.bias_covariance, mat3(kept.gyro_bias_covariance))

    for part in range(PART_COUNT):
        estimator.fdir.fault[part] = kept.fault[part]
        estimator.fdir.shut_out[part] = kept.shut_out[part]
    copy_record(estimator.fdir.availability, kept.availability)

    _restore_wiring(kept, state.wiring)
    for coil in range(nominal.coil_count):
        store(nominal.coil_axis_b[coil], vec3(kept.coil_axis_b[coil]))
        store(mekf.craft.coil_axis_b[coil], vec3(kept.coil_axis_b[coil]))
    for wheel in range(nominal.wheel_count):
        estimator.wheels.friction_factor[wheel] = kept.friction_factor[wheel]
        store(nominal.wheel_axis_b[wheel], vec3(kept.wheel_axis_b[wheel]))
        store(mekf.craft.wheel_axis_b[wheel], vec3(kept.wheel_axis_b[wheel]))
        store(state.allocator.wheels.shares[wheel], vec3(kept.wheel_shares[wheel]))
        state.allocator.null_motion.bias_speed_rad_s[wheel] = kept.wheel_bias_rad_s[wheel]
    log_event(state.event_buffer, EventCode.RESTORED, 0, 0)
    _restore_attitude(kept, estimator, frame_time_s - kept.clock_ahead_s - kept.time_s)


@formula
def _restore_attitude(kept: Kept, estimator: Estimator, down_s: float) -> None:
    """Meanwhile friction has passed some of the wheels' momentum to the body."""
    craft, rate = estimator.nominal, vec3(kept.rate_b_rad_s)
    response = craft.free_inertia_inverse
    softest, rubbing_nm = max(response[0, 0], response[1, 1], response[2, 2]), 0.0
    for wheel in range(craft.wheel_count):
        top_rad_s = craft.wheel_max_momentum_nms[wheel] / craft.wheel_inertia_kg_m2[wheel]
        viscous_nm = craft.wheel_viscous_friction_nms[wheel] * top_rad_s / 2.0
        rubbing_nm = math.hypot(rubbing_nm, craft.wheel_friction_nm[wheel] + viscous_nm)
    rate_sigma = _UNKNOWN_RATE_RAD_S + 0.2 * norm(rate) + softest * rubbing_nm * down_s
    sigma = kept.sigma_rad + rate_sigma * down_s
    if kept.has_attitude and not estimator.suite.ideal and 0.0 <= sigma < _USEFUL_SIGMA_RAD:
        q_ib = quat(kept.q_ib) * from_rotation_vector(down_s * rate)
        stored = vec3(kept.wheel_momentum_b_nms)
        start_mekf(estimator.mekf, craft, q_ib, rate, stored, (sigma, rate_sigma))


@formula
def _keep_wiring(kept: Kept, wiring: Wiring) -> None:
    for place in range(wiring.count):
        to, suspect = kept.suspects[place], wiring.suspects[place]
        to.variant, to.open_variants = suspect.variant, suspect.open_variants
        to.size_checks, to.is_named = suspect.size_checks, suspect.is_named
        to.is_mended = suspect.is_mended
        store_matrix(to.mending, mat3(suspect.mending))
    for place in range(FIRST_SENSOR):
        for unit in range(wiring.channels[place].count):
            kept.acts_along[place, unit] = wiring.channels[place].acts_along[0, unit]


@formula
def _restore_wiring(kept: Kept, wiring: Wiring) -> None:
    for place in range(wiring.count):
        to, suspect = wiring.suspects[place], kept.suspects[place]
        to.variant, to.open_variants = suspect.variant, suspect.open_variants
        to.size_checks, to.is_named = suspect.size_checks, suspect.is_named
        to.is_mended = suspect.is_mended
        store_matrix(to.mending, mat3(suspect.mending))
        wiring.mends_readings = wiring.mends_readings or suspect.is_mended
    for place in range(FIRST_SENSOR):  # the variant that was accepted is the first
        rows, count = wiring.channels[place].acts_along, wiring.channels[place].count
        for variant in range(1, MOST_VARIANTS):
            same = True
            for unit in range(count):
                same = same and rows[variant, unit] == kept.acts_along[place, unit]
            for unit in range(count if same else 0):
                rows[0, unit], rows[variant, unit] = rows[variant, unit], rows[0, unit]
