"""The actuators against the gyro: the balance of angular momentum over windows of some seconds.

    J dw + dh + integral of w x (J w + h) = integral of (m + residual dipole) x B

In a tumble an error of J outweighs the coils. So the errors of J, of the residual dipole and of
the gyro's bias are fitted for each variant, and only what they leave over counts against it.
"""

import math

from flightsw.fdir.wiring.state import (
    COILS,
    NUISANCE_WIDTH,
    NUISANCES,
    WHEELS,
    Balance,
    Wiring,
    axis_under,
    field_doubt,
)
from flightsw.fdir.wiring.variants import axis_map, crossed, product
from flightsw.fdir.wiring.windows import impulses_nms
from flightsw.jit.kernel import formula
from flightsw.jit.memory import routine
from flightsw.jit.rows import LANES, clear, inner
from flightsw.math.vectors import (
    AXES,
    ZERO,
    Mat3,
    Vec3,
    cross,
    dot,
    mat3,
    norm,
    store,
    store_matrix,
    transpose,
    vec3,
)
from flightsw.vehicle.vehicle import Vehicle

_COIL_ERROR, _WHEEL_ERROR, _INTEGRAL_ERROR = 0.12, 0.05, 0.004
"""As shares of each term. The first is mostly that of the field."""
_BIAS_DRIFT_RAD_S = 4e-4
_ABSURD = 1e4
DOUBTFUL = 4.0
"""A misfit or an imbalance that a sound craft seldom has."""


@formula
def _in_body_axes(wiring: Wiring, place: int, tried_place: int, variant: int) -> Mat3:
    """What a variant does to a sensor's vector in body axes."""
    if place != tried_place:
        return AXES
    mounting = mat3(wiring.suspects[place].mounting)
    return product(product(mounting, axis_map(variant)), transpose(mounting))


@routine
def fit_windows(wiring: Wiring, craft: Vehicle, place: int, variant: int) -> None:
    """Set up the weighted equations of the nuisances, which hold for any actuators."""
    balance, inertia = wiring.balance, mat3(craft.inertia_kg_m2)
    gyro = _in_body_axes(wiring, wiring.gyro, place, variant)
    magnetometer = _in_body_axes(wiring, wiring.magnetometer, place, variant)
    store_matrix(balance.gyro_map, gyro)
    store_matrix(balance.magnetometer_map, magnetometer)
    clear(balance.design, _width(balance))
    for age in range(balance.fitted):
        window = balance.windows[balance.newest - age]
        change = gyro @ (vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s))
        squares = product(product(gyro, mat3(window.rate_squares_rad2_s)), transpose(gyro))
        turn, field = gyro @ vec3(window.turn_rad), magnetometer @ vec3(window.field_t_s)
        euler, held = crossed(product(squares, inertia)), inertia @ turn
        dipole = vec3(craft.residual_dipole_b_a_m2)
        store(balance.free_residual[3 * age :], inertia @ change + euler - cross(dipole, field))
        wheels_nms2, stored = 0.0, ZERO
        for wheel in range(craft.wheel_count):
            axis_b = axis_under(wiring.channels[WHEELS], 0, wheel)
            stored = stored + window.wheel_held_nms_s[wheel] * axis_b
            wheels_nms2 += dot(
                vec3(window.wheel_turn_nms[wheel]), vec3(window.wheel_turn_nms[wheel])
            )
        coils_nms, wheels_nms = impulses_nms(window, craft)
        late = balance.lag_s * norm(turn) / window.span_s
        variance = (
            window.disturbance_nms**2
            + ((max(_COIL_ERROR, 0.3 * field_doubt(wiring)) + late) * coils_nms) ** 2
        )
        variance += ((_WHEEL_ERROR + 2.0 * balance.lag_s / window.span_s) * wheels_nms) ** 2
        variance += _INTEGRAL_ERROR**2 * dot(euler, euler) + _WHEEL_ERROR**2 * wheels_nms2
        variance += (_BIAS_DRIFT_RAD_S + 0.1 * wiring.learnt_bias_rad_s) ** 2 * dot(stored, stored)
        for axis in range(3):
            noise_nms = 2.0 * craft.inertia_kg_m2[axis, axis] * balance.rate_noise_rad_s
            balance.weight[3 * age + axis] = 1.0 / math.sqrt(variance + noise_nms**2)
        a, b, c = AXES
        for axis in range(3):  # its moment, the product of the other two, its dipole and its bias
            _set_effect(balance, age, axis, 0.0, dot(a, change) * a + cross(squares @ a, a))
            sheared = dot(c, change) * b + dot(b, change) * c
            sheared = sheared + cross(squares @ b, c) + cross(squares @ c, b)
            _set_effect(balance, age, 3 + axis, 0.0, sheared)
            _set_effect(balance, age, 6 + axis, 0.0, cross(a, field))
            biased = cross(a, held + stored) + cross(turn, inertia @ a)
            _set_effect(balance, age, 9 + axis, wiring.learnt_bias_rad_s, biased)
            a, b, c = b, c, a
        # The trapezoidal rule falls short, by the square of the turn in a step.
        short = (balance.step_s / window.span_s) ** 2 * dot(turn, turn)
        _set_effect(balance, age, 12, 0.0, short * euler)


@formula
def _set_effect(balance: Balance, age: int, nuisance: int, wider: float, effect: Vec3) -> None:
    """In units of the nuisance's prior, which is made `wider` by so much."""
    x, y, z = (balance.prior[nuisance] + wider) * vec3(balance.weight[3 * age :])
    store(balance.design[nuisance, 3 * age :], Vec3(x * effect.x, y * effect.y, z * effect.z))


@formula
def _width(balance: Balance) -> int:
    """The number of equations, padded."""
    return (3 * balance.fitted + LANES - 1) & -LANES


@routine
def factorise(balance: Balance) -> None:
    """Cholesky's factor of the normal equations, in which each prior is one."""
    design, factor, width = balance.design, balance.factor, _width(balance)
    clear(factor, NUISANCE_WIDTH)
    for i in range(NUISANCES):
        for j in range(i + 1):
            rest = inner(design[i], design[j], width)
            rest -= inner(factor[i], factor[j], (j + LANES - 1) & -LANES)
            factor[i, j] = math.sqrt(rest + 1.0) if i == j else rest / factor[j, j]


@routine
def imbalance(wiring: Wiring, place: int, variant: int) -> float:
    """Zero within what is expected. Beyond, it grows as the logarithm of chi-square."""
    balance, coils, wheels = wiring.balance, wiring.channels[COILS], wiring.channels[WHEELS]
    residual, projection, width = balance.residual, balance.projection, _width(balance)
    for row in range(width):
        residual[row] = balance.free_residual[row] if row < 3 * balance.fitted else 0.0
    for coil in range(coils.count):
        axis_b = axis_under(coils, variant * (place == COILS), coil)
        for age in range(balance.fitted):
            window, sums = balance.windows[balance.newest - age], residual[3 * age :]
            field = mat3(balance.magnetometer_map) @ vec3(window.coil_field_nms[coil])
            store(sums, vec3(sums) - cross(axis_b, field))
    for wheel in range(wheels.count):
        axis_b = axis_under(wheels, variant * (place == WHEELS), wheel)
        for age in range(balance.fitted):
            window, sums = balance.windows[balance.newest - age], residual[3 * age :]
            turn = mat3(balance.gyro_map) @ vec3(window.wheel_turn_nms[wheel])
            store(sums, vec3(sums) + window.wheel_gain_nms[wheel] * axis_b + cross(turn, axis_b))
    for row in range(width):
        residual[row] *= balance.weight[row]
    for nuisance in range(NUISANCES):
        projection[nuisance] = 0.0
    for nuisance in range(NUISANCES):
        rest = inner(balance.design[nuisance], residual, width)
        rest -= inner(balance.factor[nuisance], projection, NUISANCE_WIDTH)
        projection[nuisance] = rest / balance.factor[nuisance, nuisance]
    chi_square = inner(residual, residual, width) - inner(projection, projection, NUISANCE_WIDTH)
    if not chi_square > 0.0:  # rounding, with a variant that is absurdly far off
        chi_square = _ABSURD
    return 6.0 * math.log(max(1.0, chi_square / (10.0 + 1.5 * balance.fitted)))
