"""The actuators against the gyro: the balance of angular momentum over windows of some seconds.

    J dw + dh + integral of w x (J w + h) = integral of (m + residual dipole) x B

In a tumble an error of J outweighs the coils. So the errors of J, of the residual dipole and of
the gyro's bias are fitted for each variant, and only what they leave over counts against it.
"""

import math

from flightsw.environment.constants import MU_M3_S2
from flightsw.fdir.wiring.state import (
    COILS,
    FIRST_SENSOR,
    NUISANCES,
    WHEELS,
    WINDOWS,
    Balance,
    Window,
    Wiring,
    axis_under,
)
from flightsw.fdir.wiring.variants import MAP_COUNT, MOST_VARIANTS, axis_map, crossed, product
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.vectors import (
    AXES,
    ZERO,
    Mat3,
    Vec3,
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
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle

WINDOW_S, _LONGEST_WINDOW_S = 10.0, 60.0
_TURN_RAD, _RATE_CHANGE_RAD_S = 0.5, 0.01
"""A window ends early on either."""
_COIL_ERROR, _WHEEL_ERROR, _INTEGRAL_ERROR = 0.12, 0.05, 0.01
"""As shares of each term. The first is mostly that of the field."""
_SUNLIGHT_PA = 5e-6
_BIAS_DRIFT_RAD_S = 4e-4
_FEWEST_WINDOWS = 3
_ABSURD = 1e4
DOUBTFUL = 4.0
"""A misfit or an imbalance that a sound craft seldom has."""


@formula
def add_step(
    balance: Balance,
    craft: Vehicle,
    rate_b_rad_s: Vec3,
    field_b_t: Vec3,
    coil_a_m2: Array,
    coil_on_s: float,
    wheel_speed_rad_s: Array,
    step_s: float,
) -> None:
    """By the trapezoidal rule. The coils were on at the step's start."""
    window, before = balance.windows[balance.filling], vec3(balance.rate_b_rad_s)
    if not balance.is_open:
        _clear(window, craft, rate_b_rad_s)
        balance.is_open, step_s, coil_on_s = True, 0.0, 0.0
    first, second, field = (
        0.5 * step_s * before,
        0.5 * step_s * rate_b_rad_s,
        vec3(balance.field_b_t),
    )
    window.span_s += step_s
    store(window.last_rate_rad_s, rate_b_rad_s)
    store(window.turn_rad, vec3(window.turn_rad) + first + second)
    squares = with_outer(mat3(window.rate_squares_rad2_s), first, before)
    store_matrix(window.rate_squares_rad2_s, with_outer(squares, second, rate_b_rad_s))
    store(window.field_t_s, vec3(window.field_t_s) + 0.5 * step_s * (field + field_b_t))
    if coil_on_s > 0.0:
        met = coil_on_s * (field + 0.5 * coil_on_s / step_s * (field_b_t - field))
        for coil in range(craft.coil_count):
            total = window.coil_field_nms[coil]
            store(total, vec3(total) + coil_a_m2[coil] * met)
    for wheel in range(craft.wheel_count):
        held, total = (
            craft.wheel_inertia_kg_m2[wheel] * wheel_speed_rad_s[wheel],
            window.wheel_turn_nms[wheel],
        )
        store(total, vec3(total) + balance.wheel_nms[wheel] * first + held * second)
        window.wheel_gain_nms[wheel] += held - balance.wheel_nms[wheel] if step_s > 0.0 else 0.0
        window.wheel_held_nms_s[wheel] += held * step_s
        balance.wheel_nms[wheel] = held
    store(balance.rate_b_rad_s, rate_b_rad_s)
    store(balance.field_b_t, field_b_t)


@formula
def _clear(window: Window, craft: Vehicle, rate_b_rad_s: Vec3) -> None:
    window.span_s = 0.0
    store(window.first_rate_rad_s, rate_b_rad_s)
    store(window.last_rate_rad_s, rate_b_rad_s)
    store(window.turn_rad, ZERO)
    store(window.field_t_s, ZERO)
    store_matrix(window.rate_squares_rad2_s, diagonal(0.0))
    for coil in range(craft.coil_count):
        store(window.coil_field_nms[coil], ZERO)
    for wheel in range(craft.wheel_count):
        window.wheel_gain_nms[wheel] = window.wheel_held_nms_s[wheel] = 0.0
        store(window.wheel_turn_nms[wheel], ZERO)


@formula
def is_full(balance: Balance, craft: Vehicle, probes: bool) -> bool:
    """Wrong wheels spin a craft up within seconds, so a window in which they did is short."""
    window = balance.windows[balance.filling]
    if window.span_s >= WINDOW_S and (probes or norm(vec3(window.turn_rad)) > _TURN_RAD):
        return True
    change = vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s)
    if norm(change) < _RATE_CHANGE_RAD_S:
        return window.span_s >= _LONGEST_WINDOW_S
    coils_nms, wheels_nms = _impulses_nms(window, craft)
    least_nms = _RATE_CHANGE_RAD_S / norm(mat3(craft.free_inertia_inverse) @ Vec3(0.6, 0.6, 0.6))
    return window.span_s >= WINDOW_S or coils_nms + wheels_nms > 2.0 * least_nms


@formula
def _impulses_nms(window: Window, craft: Vehicle) -> tuple[float, float]:
    """The sizes of what the coils and the wheels did, which no wiring changes."""
    coils = wheels = 0.0
    for coil in range(craft.coil_count):
        coils += dot(vec3(window.coil_field_nms[coil]), vec3(window.coil_field_nms[coil]))
    for wheel in range(craft.wheel_count):
        wheels += window.wheel_gain_nms[wheel] ** 2
    return math.sqrt(coils), math.sqrt(wheels)


@formula
def close_window(balance: Balance, craft: Vehicle, now: OrbitConditions) -> bool:
    """True if it is kept, as the actuators did more in it than noise and disturbances."""
    window, inertia = balance.windows[balance.filling], craft.inertia_kg_m2
    moment = (inertia[0, 0] + inertia[1, 1] + inertia[2, 2]) / 3.0
    pressure_pa = now.ambient.density_kg_m3 * dot(now.velocity_i_m_s, now.velocity_i_m_s)
    torque_nm = (pressure_pa + _SUNLIGHT_PA) * balance.lever_m3
    torque_nm += MU_M3_S2 / norm(now.position_i_m) ** 3 * moment
    drift_nms = 0.1 * balance.prior[6] * norm(now.ambient.field_i_t) * window.span_s
    window.disturbance_nms = torque_nm * window.span_s + drift_nms + 2.0 * balance.wheel_noise_nms
    coils_nms, wheels_nms = _impulses_nms(window, craft)
    noise_nms = window.disturbance_nms + 2.0 * moment * balance.rate_noise_rad_s
    is_kept = coils_nms + wheels_nms > 1.5 * noise_nms
    if is_kept:
        balance.filling = (balance.filling + 1) % WINDOWS
        balance.stored = min(balance.stored + 1, WINDOWS - 1)
    _clear(balance.windows[balance.filling], craft, vec3(balance.rate_b_rad_s))
    return bool(is_kept)


@formula
def weigh_windows(wiring: Wiring, craft: Vehicle) -> None:
    """Wrong variants are tried while the right ones fail, and now and then to rule them out.

    Trials that settle nothing come ever more seldom.
    """
    balance = wiring.balance
    balance.windows_to_wait -= 1
    if balance.stored < _FEWEST_WINDOWS or balance.windows_to_wait > 0:
        return
    balance.trials += 1
    balance.windows_to_wait = balance.trials // 16
    sound, tries = 0.0, True
    for place in range(wiring.count):
        suspect = wiring.suspects[place]
        if place >= FIRST_SENSOR and place != wiring.gyro and place != wiring.magnetometer:
            continue
        tried = _worth_trying(wiring, craft, place, sound) if tries else 0
        for variant in range(MOST_VARIANTS):
            is_first = place == COILS and variant == 0
            if is_first or (tries and tried >> variant & 1):
                if is_first or place >= FIRST_SENSOR:
                    _fit_sensors(wiring, craft, place, variant)
                suspect.imbalance[variant] = _imbalance(wiring, place, variant)
            else:
                suspect.imbalance[variant] = sound
            if is_first:
                sound = suspect.imbalance[0]
                tries = sound > DOUBTFUL or balance.trials % 8 == 0
                tries = tries or wiring.suspects[wiring.gyro].misfit[0] > DOUBTFUL
                wiring.tried_variants = wiring.tried_variants or tries


@formula
def _worth_trying(wiring: Wiring, craft: Vehicle, place: int, sound: float) -> int:
    """Of a sensor, the variants that the other sensors leave in the running, or call for."""
    suspect, balance = wiring.suspects[place], wiring.balance
    if place == WHEELS and sound > DOUBTFUL:
        # Wheels that hold the craft still against an unknown torque are wired rightly.
        moved = pushed = 0.0
        for age in range(balance.stored):
            window = balance.windows[balance.filling - 1 - age]
            change = vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s)
            moved += norm(mat3(craft.inertia_kg_m2) @ change)
            pushed += _impulses_nms(window, craft)[1]
        return suspect.open_variants if moved > 0.2 * pushed else 0
    if place < FIRST_SENSOR:
        return suspect.open_variants
    least, tried = suspect.misfit[0], 0
    for variant in range(MOST_VARIANTS):
        if suspect.open_variants >> variant & 1:
            least = min(least, suspect.misfit[variant])
    for variant in range(MOST_VARIANTS):
        most = 2.0 * least + 2.0 * DOUBTFUL if variant < MAP_COUNT else suspect.misfit[0] - DOUBTFUL
        tried |= (suspect.misfit[variant] < most) << variant
    return tried & suspect.open_variants


@formula
def _in_body_axes(wiring: Wiring, place: int, tried_place: int, variant: int) -> Mat3:
    """What a variant does to a sensor's vector in body axes."""
    if place != tried_place:
        return AXES
    mounting = mat3(wiring.suspects[place].mounting)
    return product(product(mounting, axis_map(variant)), transpose(mounting))


@formula
def _fit_sensors(wiring: Wiring, craft: Vehicle, place: int, variant: int) -> None:
    """All of the least squares that does not depend on the actuators' variants."""
    balance, inertia = wiring.balance, mat3(craft.inertia_kg_m2)
    gyro = _in_body_axes(wiring, wiring.gyro, place, variant)
    magnetometer = _in_body_axes(wiring, wiring.magnetometer, place, variant)
    store_matrix(balance.gyro_map, gyro)
    store_matrix(balance.magnetometer_map, magnetometer)
    for age in range(balance.stored):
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
        coils_nms, wheels_nms = _impulses_nms(window, craft)
        late = balance.lag_s * norm(turn) / window.span_s
        variance = window.disturbance_nms**2 + ((_COIL_ERROR + late) * coils_nms) ** 2
        variance += ((_WHEEL_ERROR + 2.0 * balance.lag_s / window.span_s) * wheels_nms) ** 2
        variance += _INTEGRAL_ERROR**2 * dot(euler, euler) + _WHEEL_ERROR**2 * wheels_nms2
        variance += _BIAS_DRIFT_RAD_S**2 * dot(stored, stored)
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
            else:
                effect = cross(along, held + stored) + cross(turn, inertia @ along)
            for axis in range(3):
                scale = balance.weight[age, axis] * balance.prior[column]
                balance.design[3 * age + axis, column] = scale * effect[axis]
    _factorise(balance)


@formula
def _factorise(balance: Balance) -> None:
    """Cholesky's factor of the normal equations, in which each prior is one."""
    factor, design = balance.factor, balance.design
    for i in range(NUISANCES):
        for j in range(NUISANCES):
            factor[i, j] = i == j
        for row in range(3 * balance.stored):
            for j in range(NUISANCES):
                factor[i, j] += design[row, i] * design[row, j]
        for j in range(i + 1):
            rest = factor[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]


@formula
def _imbalance(wiring: Wiring, place: int, variant: int) -> float:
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
