"""What the attitude filter estimates.

It is a multiplicative Kalman filter on the attitude and on the whole craft's angular momentum H.
Wheels only pass momentum to and from the body, so H needs no model of them. The rate is
J^-1 (H - h), and the wheels' own momentum h is a state that follows their commands and their
tachometers. A gyro is one measurement among others, and the filter flies on without it.

Each further group of states is there only if its sensor is fitted.
"""

import numpy as np

from flightsw.config import Estimation
from flightsw.estimation.kalman import MOST_STATES, Kalman
from flightsw.math.kernel import formula
from flightsw.math.quaternions import from_rotation_vector, normalized, quat
from flightsw.math.records import Array, Record, shaped
from flightsw.math.rows import LANES
from flightsw.math.vectors import Mat3, Vec3, inverse, mat3, store, vec3
from flightsw.models import parts
from flightsw.models.craft import Craft
from flightsw.models.suite import Suite

ATTITUDE, MOMENTUM, INERTIA, DIPOLE, CENTER_OF_MASS, DENSITY = 0, 3, 6, 12, 15, 18
_FIRST_OPTIONAL = 21
INERTIA_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
ABSENT = -1


class Filter(Record):
    running: bool
    kalman: Kalman
    prior_variance: Array = shaped(MOST_STATES)
    q_ib: Array = shaped(4)
    momentum_b_nms: Array = shaped(3)
    offset: Array = shaped(MOST_STATES)
    """The estimate of every other state: how far it is from what the flight software was told."""
    craft: Craft
    """With those offsets."""
    inertia_inverse: Array = shaped(3, 3)

    # Where each optional group of three states starts. Biases are in body axes.
    gyro_bias: int
    magnetometer_bias: int
    star_bias: int
    sun_bias: int
    """Of the sun sensor that is in use."""
    wheels: int
    """Their momentum. The next three states are the torque on them that their model lacks."""
    sun_sensor_in_use: int

    torque_noise_nm: float
    torque_noise_scale: float
    """Grows while the rate changes more than the model allows."""
    density_walk_per_s: float
    """In variance."""


def prepare_filter(
    filter_: Filter, craft: Craft, suite: Suite, settings: Estimation, mean_motion_rad_s: float
) -> None:
    inertia, sigma = craft.inertia_kg_m2, np.zeros(MOST_STATES)
    for entry, (i, j) in enumerate(INERTIA_ENTRIES):
        # A product of inertia is mostly wrong by the axes being turned.
        size = np.sqrt(inertia[i, i] * inertia[j, j])
        spread = size if i == j else 1.5 * abs(inertia[i, i] - inertia[j, j]) + 0.2 * size
        sigma[INERTIA + entry] = settings.inertia_sigma * spread
    sigma[DIPOLE : DIPOLE + 3] = settings.dipole_sigma_a_m2_per_root_kg * np.sqrt(craft.mass_kg)
    box_edge_m = np.sqrt(craft.face_area_m2.mean())
    sigma[CENTER_OF_MASS : CENTER_OF_MASS + 3] = settings.center_of_mass_sigma * box_edge_m
    sigma[DENSITY] = settings.density_sigma

    count = _FIRST_OPTIONAL
    for name, part in (
        ("gyro_bias", parts.GYRO),
        ("magnetometer_bias", parts.MAGNETOMETER),
        ("star_bias", parts.STAR_TRACKER),
        ("sun_bias", parts.FIRST_SUN_SENSOR),
    ):
        fitted = suite.length[part] > 0 and not suite.ideal
        setattr(filter_, name, count if fitted else ABSENT)
        sigma[count : count + 3 * fitted] = suite.bias[part]
        count += 3 * fitted
    filter_.wheels = count if craft.wheel_count else ABSENT
    sigma[count : count + 3] = 1e-3 * craft.wheel_max_momentum_nms.max()
    sigma[count + 3 : count + 6] = craft.wheel_friction_nm.max()
    count += 6 * (craft.wheel_count > 0)

    filter_.kalman.count, filter_.kalman.width = count, LANES * -(-count // LANES)
    filter_.prior_variance = sigma**2
    natural_nm = np.trace(inertia) / 3 * mean_motion_rad_s**2
    filter_.torque_noise_nm = settings.torque_noise_nm or 0.02 * natural_nm
    filter_.density_walk_per_s = (settings.density_sigma / 2) ** 2 * mean_motion_rad_s / (2 * np.pi)


@formula
def group(values: Array, first: int) -> Vec3:
    """Three states, or zero if the filter does not have them."""
    return Vec3(0.0, 0.0, 0.0) if first == ABSENT else vec3(values[first:])


@formula
def body_rate(filter_: Filter) -> Vec3:
    wheels = group(filter_.offset, filter_.wheels)
    return mat3(filter_.inertia_inverse) @ (vec3(filter_.momentum_b_nms) - wheels)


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
def apply_correction(filter_: Filter, told: Craft) -> None:
    """Move what the measurements found into the estimate."""
    correction, offset, craft = filter_.kalman.correction, filter_.offset, filter_.craft
    turn = from_rotation_vector(group(correction, ATTITUDE))
    store(filter_.q_ib, normalized(quat(filter_.q_ib) * turn))
    store(filter_.momentum_b_nms, vec3(filter_.momentum_b_nms) + group(correction, MOMENTUM))
    for state in range(MOST_STATES):
        offset[state] += correction[state] if state >= INERTIA else 0.0
        correction[state] = 0.0

    for entry, (i, j) in enumerate(INERTIA_ENTRIES):
        change = offset[INERTIA + entry]
        craft.inertia_kg_m2[i, j] = craft.inertia_kg_m2[j, i] = told.inertia_kg_m2[i, j] + change
        free = told.free_inertia_kg_m2[i, j] + change
        craft.free_inertia_kg_m2[i, j] = craft.free_inertia_kg_m2[j, i] = free
    _store_matrix(filter_.inertia_inverse, inverse(mat3(craft.inertia_kg_m2)))
    _store_matrix(craft.free_inertia_inverse, inverse(mat3(craft.free_inertia_kg_m2)))
    store(craft.residual_dipole_b_a_m2, group(offset, DIPOLE))
    store(craft.center_of_mass_b_m, vec3(told.center_of_mass_b_m) + group(offset, CENTER_OF_MASS))
    offset[DENSITY] = max(offset[DENSITY], -0.95)
    craft.density_factor = 1.0 + offset[DENSITY]


@formula
def _store_matrix(target: Array, matrix: Mat3) -> None:
    for row in range(3):
        store(target[row], matrix[row])
