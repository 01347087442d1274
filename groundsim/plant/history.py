"""The recent true states, from which delayed sensors take their samples."""

import math
from typing import NamedTuple

from flightsw.devices.sensor import MAX_DELAY_STEPS
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.quaternions import from_rotation_vector, quat
from flightsw.math.vectors import Vec3, store, vec3
from flightsw.vehicle.vehicle import MAX_WHEELS
from groundsim.plant.actuators import ActuatorState
from groundsim.plant.dynamics import Body

_DEPTH = MAX_DELAY_STEPS + 2


class History(Record):
    """Indexed by the tick, modulo the depth."""

    q_ib: Array = shaped(_DEPTH, 4)
    rate_b_rad_s: Array = shaped(_DEPTH, 3)
    position_i_m: Array = shaped(_DEPTH, 3)
    velocity_i_m_s: Array = shaped(_DEPTH, 3)
    wheel_speed_rad_s: Array = shaped(_DEPTH, MAX_WHEELS)
    last_on_dipole_b_a_m2: Array = shaped(_DEPTH, 3)
    coils_off_for_s: Array = shaped(_DEPTH)
    temperature_k: Array = shaped(_DEPTH)


class SampledTruth(NamedTuple):
    """The truth at the moment of a sample."""

    body: Body
    wheel_speed_rad_s: float
    last_on_dipole_b_a_m2: Vec3
    coils_off_for_s: float
    temperature_k: float


@formula
def remember(
    history: History, tick: int, body: Body, actuators: ActuatorState, temperature_k: float
) -> None:
    slot = tick % _DEPTH
    history.temperature_k[slot] = temperature_k
    store(history.q_ib[slot], body.q_ib)
    store(history.rate_b_rad_s[slot], body.rate_b_rad_s)
    store(history.position_i_m[slot], body.position_i_m)
    store(history.velocity_i_m_s[slot], body.velocity_i_m_s)
    store(history.last_on_dipole_b_a_m2[slot], vec3(actuators.last_on_dipole_b_a_m2))
    history.coils_off_for_s[slot] = actuators.coils_off_for_s
    for wheel in range(MAX_WHEELS):
        history.wheel_speed_rad_s[slot, wheel] = actuators.wheel_speed_rad_s[wheel]


@formula
def recall(history: History, ticks: float, wheel: int, step_s: float) -> SampledTruth:
    """Between two ticks the accelerations are taken as constant."""
    later = math.ceil(ticks - 1e-9)
    now, before, back = later % _DEPTH, (later - 1) % _DEPTH, max(0.0, later - ticks)
    rate, velocity = vec3(history.rate_b_rad_s[now]), vec3(history.velocity_i_m_s[now])
    rate_change = back * (vec3(history.rate_b_rad_s[before]) - rate)
    velocity_change = back * (vec3(history.velocity_i_m_s[before]) - velocity)
    body = Body(
        quat(history.q_ib[now]) * from_rotation_vector(-back * step_s * (rate + 0.5 * rate_change)),
        rate + rate_change,
        vec3(history.position_i_m[now]) - back * step_s * (velocity + 0.5 * velocity_change),
        velocity + velocity_change,
    )
    speeds, warmth = history.wheel_speed_rad_s[:, wheel], history.temperature_k
    return SampledTruth(
        body,
        speeds[now] + back * (speeds[before] - speeds[now]),
        vec3(history.last_on_dipole_b_a_m2[now]),
        history.coils_off_for_s[now] - back * step_s,
        warmth[now] + back * (warmth[before] - warmth[now]),
    )
