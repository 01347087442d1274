"""The integrals of the balance of angular momentum, gathered over windows of some seconds."""

import math

from flightsw.environment.constants import MU_M3_S2
from flightsw.fdir.wiring.state import (
    MOST_WINDOWS,
    WINDOWS,
    Balance,
    Window,
)
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.vectors import (
    ZERO,
    Vec3,
    diagonal,
    dot,
    mat3,
    norm,
    store,
    store_matrix,
    vec3,
    with_outer,
)
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle

WINDOW_S, _LONGEST_WINDOW_S = 10.0, 60.0
_TURN_RAD, _RATE_CHANGE_RAD_S = 0.5, 0.01
"""A window ends early on either."""
_SUNLIGHT_PA = 5e-6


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
    coils_nms, wheels_nms = impulses_nms(window, craft)
    least_nms = _RATE_CHANGE_RAD_S / norm(mat3(craft.free_inertia_inverse) @ Vec3(0.6, 0.6, 0.6))
    return window.span_s >= WINDOW_S or coils_nms + wheels_nms > 2.0 * least_nms


@formula
def impulses_nms(window: Window, craft: Vehicle) -> tuple[float, float]:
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
    coils_nms, wheels_nms = impulses_nms(window, craft)
    noise_nms = window.disturbance_nms + 2.0 * moment * balance.rate_noise_rad_s
    is_kept = coils_nms + wheels_nms > 1.5 * noise_nms
    if is_kept:
        balance.filling = (balance.filling + 1) % WINDOWS
        balance.stored = min(balance.stored + 1, MOST_WINDOWS)
    _clear(balance.windows[balance.filling], craft, vec3(balance.rate_b_rad_s))
    return bool(is_kept)
