"""What the attitude filter estimates.

It is a multiplicative Kalman filter on the attitude and on the whole craft's angular momentum H.
Wheels only pass momentum to and from the body, so H needs no model of them. The rate is
J^-1 (H - h), and the wheels' own momentum h is a state that follows their commands and their
tachometers. A gyro is one measurement among others, and the filter flies on without it.

Each further group of states is there only if its sensor is fitted.
"""

import math

import numpy as np

from flightsw.devices.catalog import SENSOR_TYPE_COUNT, SENSOR_TYPES, SensorSettings
from flightsw.devices.sensor import SensorSuite
from flightsw.estimation.mekf.algebra import BIASED, MOST_STATES, Kalman
from flightsw.estimation.mekf.learning import Trust, forget_corrections, trust_tables_again
from flightsw.estimation.mekf.misfits import Surprise, Trackers
from flightsw.estimation.mekf.priors import bias_prior, calibration_prior
from flightsw.estimation.mekf.temperature import (
    COOLING,
    COOLING_SIGMA,
    TEMPERATURE,
    TEMPERATURE_SIGMA_K,
    Thermal,
)
from flightsw.estimation.settings import Estimation
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.jit.rows import LANES, clear
from flightsw.math.quaternions import Quat, from_rotation_vector, normalized, quat
from flightsw.math.vectors import Vec3, clipped, inverse, mat3, store, store_matrix, vec3
from flightsw.vehicle.vehicle import Vehicle

ATTITUDE, MOMENTUM, INERTIA, DIPOLE, CENTER_OF_MASS, DENSITY = 0, 3, 6, 12, 15, 18
_FIRST_OPTIONAL = 21
"""The two before it are the temperature's."""
INERTIA_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
ABSENT = -1
_DENSITY_TIME_S = 900.0
_UNMEASURED = 4.0


class Mekf(Record):
    running: bool
    kalman: Kalman
    prior_variance: Array = shaped(MOST_STATES)
    recalled_offset: Array = shaped(MOST_STATES)
    """As learnt before a reset, for the next start alone. Its prior is as wide as ever, because
    variances without their correlations would make the filter too sure."""
    q_ib: Array = shaped(4)
    momentum_b_nms: Array = shaped(3)
    offset: Array = shaped(MOST_STATES)
    """The estimate of every other state: how far it is from what the flight software was told."""
    craft: Vehicle
    """With those offsets."""
    inertia_inverse: Array = shaped(3, 3)

    # Where each optional group of three states starts. Biases are in body axes.
    bias: Integers = shaped(SENSOR_TYPE_COUNT, of=np.int64)
    """By the type of sensor. Of several units, that of the one in use."""
    unit_in_use: Integers = shaped(SENSOR_TYPE_COUNT, of=np.int64)
    bias_per_k: Integers = shaped(SENSOR_TYPE_COUNT, of=np.int64)
    sunlit_bias: Integers = shaped(SENSOR_TYPE_COUNT, of=np.int64)
    field_skew: int
    """How far the magnetometer's axes are from right angles: y and z, z and x, x and y."""
    field_scale: int
    """The magnetometer's, along its own axes. The next three states are its alignment."""
    field_error: int
    """Of the field model, in inertial axes."""
    sunlit_dipole: int
    coil_gain: int
    """One state for each coil."""
    wheels: int
    """Their momentum. The next three states are the torque on them that their model lacks."""
    stray_torque: int
    """On the craft, in body axes. These states are added last, and only after a surprise."""

    thermal: Thermal
    trust: Trust
    trackers: Trackers
    surprise: Surprise
    sunlit: bool
    torque_noise_nm: float
    torque_noise_scale: float
    """Grows while the rate changes more than the model allows."""
    density_walk_per_s: float
    """In variance, as is the next."""
    dipole_walk_per_s: float
    """Per square of the dipole."""
    most_density_variance: float


def prepare_mekf(
    mekf: Mekf,
    craft: Vehicle,
    suite: SensorSuite,
    sensors: SensorSettings | None,
    settings: Estimation,
    mean_motion_rad_s: float,
) -> None:
    """Ideal measurements get the craft's own states only. Real ones get those of a real world."""
    sigmas = _vehicle_sigmas(craft, settings, real=sensors is not None)

    def states(present: object, *sigma: float) -> int:
        if not present:
            return ABSENT
        sigmas.extend([*sigma, *[0.0] * (-len(sigma) % 3)])
        return len(sigmas) - len(sigma) - (-len(sigma) % 3)

    trust = mekf.trust
    trust_tables_again(trust)
    mekf.bias[:] = mekf.bias_per_k[:] = mekf.sunlit_bias[:] = ABSENT
    for row, kind in enumerate(SENSOR_TYPES):
        if sensors and suite.length[kind.first_part] and kind.measurement in BIASED:
            constant, per_k, in_sunlight, walk = bias_prior(kind, sensors, suite, settings)
            mekf.bias[row] = states(True, *[constant] * 3)
            mekf.bias_per_k[row] = states(per_k, *[per_k] * 3)
            mekf.sunlit_bias[row] = states(in_sunlight, *[in_sunlight] * 3)
            trust.least_walk_per_s[row], trust.unit_variance[row] = walk**2, constant**2
            sigmas[TEMPERATURE], sigmas[COOLING] = TEMPERATURE_SIGMA_K, COOLING_SIGMA
    magnetometer = sensors.magnetometer if sensors else None
    scale, turn_rad, skew_rad = calibration_prior(magnetometer)
    mekf.field_scale = states(scale or turn_rad, *[scale] * 3, *[turn_rad] * 3)
    mekf.field_skew = states(skew_rad, *[skew_rad] * 3)
    mekf.field_error = states(
        magnetometer and settings.field_error_t, *[settings.field_error_t / math.sqrt(3.0)] * 3
    )
    size_a_m2 = math.hypot(*craft.residual_dipole_b_a_m2, *sigmas[DIPOLE : DIPOLE + 3])
    mekf.sunlit_dipole = states(
        sensors and settings.dipole_variation, *[0.5 * settings.dipole_variation * size_a_m2] * 3
    )
    mekf.coil_gain = states(
        sensors and craft.coil_count, *[settings.coil_gain_sigma] * craft.coil_count
    )
    mekf.wheels = states(
        craft.wheel_count,
        *[1e-3 * craft.wheel_max_momentum_nms.max()] * 3,
        *[craft.wheel_friction_nm.max()] * 3,
    )
    count, mekf.stray_torque = len(sigmas), ABSENT
    if count + 3 > MOST_STATES:
        raise ValueError(
            f"these sensors need {count + 3} filter states, and it holds {MOST_STATES}"
        )

    use_states(mekf.kalman, count)
    mekf.prior_variance[:count] = np.square(sigmas)
    natural_nm = np.trace(craft.inertia_kg_m2) / 3 * mean_motion_rad_s**2
    mekf.torque_noise_nm = settings.torque_noise_nm or (0.1 if sensors else 0.02) * natural_nm
    per_orbit = mean_motion_rad_s / math.tau
    mekf.density_walk_per_s = (settings.density_sigma / 2) ** 2 * per_orbit
    mekf.most_density_variance = sigmas[DENSITY] ** 2
    if sensors:
        mekf.density_walk_per_s += settings.density_variation**2 / _DENSITY_TIME_S
        mekf.dipole_walk_per_s = (0.1 * settings.dipole_variation) ** 2 * per_orbit


def _vehicle_sigmas(craft: Vehicle, settings: Estimation, real: bool) -> list[float]:
    inertia, sigma = craft.inertia_kg_m2, np.zeros(_FIRST_OPTIONAL)
    for entry, (i, j) in enumerate(INERTIA_ENTRIES):
        # A product of inertia is mostly wrong by the axes being turned.
        size = np.sqrt(inertia[i, i] * inertia[j, j])
        spread = size if i == j else 1.5 * abs(inertia[i, i] - inertia[j, j]) + 0.2 * size
        sigma[INERTIA + entry] = settings.inertia_sigma * spread
    dipole = settings.dipole_sigma_a_m2_per_root_kg * np.sqrt(craft.mass_kg)
    if real:  # one that nobody measured may be several times as large
        given = np.linalg.norm(craft.residual_dipole_b_a_m2)
        dipole = (
            np.hypot(dipole, settings.dipole_variation * given) if given else _UNMEASURED * dipole
        )
    sigma[DIPOLE : DIPOLE + 3] = dipole
    box_edge_m = np.sqrt(craft.face_area_m2.mean())
    sigma[CENTER_OF_MASS : CENTER_OF_MASS + 3] = settings.center_of_mass_sigma * box_edge_m
    sigma[DENSITY] = math.hypot(settings.density_sigma, real * settings.density_variation)
    return list(sigma.tolist())


@formula
def use_states(kalman: Kalman, count: int) -> None:
    kalman.count, kalman.width = count, LANES * ((count + LANES - 1) // LANES)


@formula
def group(values: Array, first: int) -> Vec3:
    """Three states, or zero if the filter does not have them."""
    return Vec3(0.0, 0.0, 0.0) if first == ABSENT else vec3(values[first:])


@formula
def body_rate(mekf: Mekf) -> Vec3:
    wheels = group(mekf.offset, mekf.wheels)
    return mat3(mekf.inertia_inverse) @ (vec3(mekf.momentum_b_nms) - wheels)


@formula
def inertia_change(entry: int, v: Vec3) -> Vec3:
    """What J @ v gains when one entry of J, and its mirror, grow by one."""
    x, y, z = v
    return (
        Vec3(x, 0.0, 0.0),
        Vec3(0.0, y, 0.0),
        Vec3(0.0, 0.0, z),
        Vec3(y, x, 0.0),
        Vec3(z, 0.0, x),
        Vec3(0.0, z, y),
    )[entry]


@formula
def apply_correction(mekf: Mekf, nominal: Vehicle) -> None:
    """Move what the measurements found into the estimate."""
    correction, offset, craft = mekf.kalman.correction, mekf.offset, mekf.craft
    turn = from_rotation_vector(group(correction, ATTITUDE))
    store(mekf.q_ib, normalized(quat(mekf.q_ib) * turn))
    store(mekf.momentum_b_nms, vec3(mekf.momentum_b_nms) + group(correction, MOMENTUM))
    for state in range(mekf.kalman.width):
        offset[state] += correction[state] if state >= INERTIA else 0.0
        correction[state] = 0.0

    for entry, (i, j) in enumerate(INERTIA_ENTRIES):
        change = offset[INERTIA + entry]
        craft.inertia_kg_m2[i, j] = craft.inertia_kg_m2[j, i] = nominal.inertia_kg_m2[i, j] + change
        free = nominal.free_inertia_kg_m2[i, j] + change
        craft.free_inertia_kg_m2[i, j] = craft.free_inertia_kg_m2[j, i] = free
    dipole = vec3(nominal.residual_dipole_b_a_m2) + group(offset, DIPOLE)
    store_matrix(mekf.inertia_inverse, inverse(mat3(craft.inertia_kg_m2)))
    store_matrix(craft.free_inertia_inverse, inverse(mat3(craft.free_inertia_kg_m2)))
    store(
        craft.residual_dipole_b_a_m2,
        dipole + group(offset, mekf.sunlit_dipole) if mekf.sunlit else dipole,
    )
    store(
        craft.center_of_mass_b_m, vec3(nominal.center_of_mass_b_m) + group(offset, CENTER_OF_MASS)
    )
    offset[DENSITY] = max(offset[DENSITY], -0.95)
    craft.density_factor = 1.0 + offset[DENSITY]


@formula
def start_mekf(
    mekf: Mekf,
    nominal: Vehicle,
    q_ib: Quat,
    rate_b_rad_s: Vec3,
    wheel_momentum_b_nms: Vec3,
    sigmas: tuple[float, float],
) -> None:
    """`sigmas`, of attitude and rate, are wide: the measurements that follow narrow them."""
    p, temperature_k = mekf.kalman.covariance, mekf.offset[TEMPERATURE]
    clear(p, mekf.kalman.width)
    if mekf.stray_torque != ABSENT:
        use_states(mekf.kalman, mekf.stray_torque)
    mekf.stray_torque = ABSENT
    clear_record(mekf.surprise)
    for state in range(MOST_STATES):
        p[state, state] = mekf.prior_variance[state]
        mekf.offset[state], mekf.kalman.correction[state] = mekf.recalled_offset[state], 0.0
        mekf.recalled_offset[state] = 0.0
    mekf.offset[TEMPERATURE] = temperature_k
    if mekf.thermal.is_measured:
        p[TEMPERATURE, TEMPERATURE] = 0.0
    forget_corrections(mekf.trust)
    clear_record(mekf.trackers)
    widen(mekf, nominal, sigmas)
    if nominal.wheel_count:
        store(mekf.offset[mekf.wheels :], wheel_momentum_b_nms)
    store(mekf.q_ib, q_ib)
    apply_correction(mekf, nominal)
    body_nms = mat3(mekf.craft.inertia_kg_m2) @ rate_b_rad_s
    store(mekf.momentum_b_nms, body_nms + wheel_momentum_b_nms)
    for row in range(SENSOR_TYPE_COUNT):
        mekf.unit_in_use[row] = -1
    mekf.torque_noise_scale, mekf.running = 1.0, True


@formula
def widen(mekf: Mekf, nominal: Vehicle, sigmas: tuple[float, float]) -> None:
    p, mekf.trackers.agreeing = mekf.kalman.covariance, 0
    for axis in range(3):
        p[ATTITUDE + axis, ATTITUDE + axis] += sigmas[0] ** 2
        p[MOMENTUM + axis, MOMENTUM + axis] += (nominal.inertia_kg_m2[axis, axis] * sigmas[1]) ** 2


@formula
def coil_gain(mekf: Mekf, coil: int) -> float:
    return (
        1.0
        if mekf.coil_gain == ABSENT
        else 1.0 + clipped(mekf.offset[mekf.coil_gain + coil], -0.5, 0.5)
    )


@formula
def bias_sigma_at_start(mekf: Mekf, row: int) -> float:
    """What a reading may be off by, per axis, before the filter has learnt anything."""
    return math.sqrt(mekf.trust.unit_variance[row])


@formula
def attitude_sigma_rad(mekf: Mekf) -> Vec3:
    p = mekf.kalman.covariance
    return Vec3(math.sqrt(p[0, 0]), math.sqrt(p[1, 1]), math.sqrt(p[2, 2]))
