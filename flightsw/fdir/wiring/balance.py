"""The actuators against the gyro: the balance of angular momentum over windows of some seconds.

    J dw + dh + integral of w x (J w + h) = integral of (m + residual dipole) x B

In a tumble an error of J outweighs the coils. So the errors of J, of the residual dipole and of
the gyro's bias are fitted for each variant, and only what they leave over counts against it.
"""

import math

from flightsw.fdir.wiring.state import (
    COILS,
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
from flightsw.math.vectors import (
    AXES,
    ZERO,
    Mat3,
    cross,
    diagonal,
    dot,
    mat3,
    norm,
    store,
    store_matrix,
    transpose,
    vec3,
    with_outer,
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
def fit_windows(
    wiring: Wiring, craft: Vehicle, place: int, variant: int, first: int, end: int
) -> None:
    """Add windows, from the newest, to the normal equations, which hold for any actuators."""
    balance, inertia = wiring.balance, mat3(craft.inertia_kg_m2)
    gyro = _in_body_axes(wiring, wiring.gyro, place, variant)
    magnetometer = _in_body_axes(wiring, wiring.magnetometer, place, variant)
    store_matrix(balance.gyro_map, gyro)
    store_matrix(balance.magnetometer_map, magnetometer)
    for i in range(0 if first else NUISANCES):
        for j in range(i + 1):
            balance.factor[i, j] = i == j  # each prior is one
    for age in range(first, end):
        window = balance.windows[balance.filling - 1 - age]
        change = gyro @ (vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s))
        squares = product(product(gyro, mat3(window.rate_squares_rad2_s)), transpose(gyro))
        turn, field = gyro @ vec3(window.turn_rad), magnetometer @ vec3(window.field_t_s)
        euler, held = crossed(product(squares, inertia)), inertia @ turn
        dipole = vec3(craft.residual_dipole_b_a_m2)
        store(balance.free_residual[age], inertia @ change + euler - cross(dipole, field))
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
            balance.weight[age, axis] = 1.0 / math.sqrt(variance + noise_nms**2)
        for column in range(NUISANCES):
            along = AXES[column % 3]
            if column < 6:  # a moment, or the product of the other two axes
                a, b = AXES[(column + column // 3) % 3], AXES[(column + column // 3 * 2) % 3]
                error = with_outer(with_outer(diagonal(0.0), a, b), column // 3 * b, a)
                effect = error @ change + crossed(product(squares, error))
            elif column < 9:
                effect = cross(along, field)
            elif column < 12:
                effect = cross(along, held + stored) + cross(turn, inertia @ along)
            else:  # the trapezoidal rule falls short, by the square of the turn in a step
                effect = (balance.step_s / window.span_s) ** 2 * dot(turn, turn) * euler
            prior = balance.prior[column] + (9 <= column < 12) * wiring.learnt_bias_rad_s
            for axis in range(3):
                scale = balance.weight[age, axis] * prior
                balance.design[3 * age + axis, column] = scale * effect[axis]
        for i in range(NUISANCES):
            effects = vec3(balance.design[3 * age :, i])
            for j in range(i + 1):
                balance.factor[i, j] += dot(effects, vec3(balance.design[3 * age :, j]))


@routine
def factorise(balance: Balance) -> None:
    """Cholesky's factor of the normal equations, in their place."""
    factor = balance.factor
    for i in range(NUISANCES):
        for j in range(i + 1):
            rest = factor[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]


@routine
def imbalance(wiring: Wiring, place: int, variant: int) -> float:
    """Zero within what is expected. Beyond, it grows as the logarithm of chi-square."""
    balance, coils, wheels = wiring.balance, wiring.channels[COILS], wiring.channels[WHEELS]
    projection, chi_square = balance.projection, 0.0
    coil_variant, wheel_variant = variant * (place == COILS), variant * (place == WHEELS)
    for column in range(NUISANCES):
        projection[column] = 0.0
    for age in range(balance.stored):
        window = balance.windows[balance.filling - 1 - age]
        residual = vec3(balance.free_residual[age])
        for coil in range(coils.count):
            field = mat3(balance.magnetometer_map) @ vec3(window.coil_field_nms[coil])
            residual = residual - cross(axis_under(coils, coil_variant, coil), field)
        for wheel in range(wheels.count):
            axis_b = axis_under(wheels, wheel_variant, wheel)
            turn = mat3(balance.gyro_map) @ vec3(window.wheel_turn_nms[wheel])
            residual = residual + window.wheel_gain_nms[wheel] * axis_b + cross(turn, axis_b)
        for axis in range(3):
            weighted = balance.weight[age, axis] * residual[axis]
            chi_square += weighted * weighted
            for column in range(NUISANCES):
                projection[column] += weighted * balance.design[3 * age + axis, column]
    for column in range(NUISANCES):
        for k in range(column):
            projection[column] -= balance.factor[column, k] * projection[k]
        projection[column] /= balance.factor[column, column]
        chi_square -= projection[column] ** 2
    if not chi_square > 0.0:  # rounding, with a variant that is absurdly far off
        chi_square = _ABSURD
    return 6.0 * math.log(max(1.0, chi_square / (10.0 + 1.5 * balance.stored)))
