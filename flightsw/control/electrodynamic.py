"""Control by Lorentz and magnetic torque together (Dyabdenko, Maksimenko and Pavlov).

A charge moment P gives P x E, where E = v x B is the electric field that the craft's own motion
induces. As E is across B, it can supply the torque along the field that coils cannot.
"""

from typing import NamedTuple

import numpy as np

from flightsw.control.lyapunov import Law
from flightsw.guidance.course import SAMPLES_PER_ORBIT, PlanRequest, forecast
from flightsw.math.kernel import formula
from flightsw.math.motion import Motion
from flightsw.math.quaternions import Quat, rotate, rotate_back
from flightsw.math.records import columns
from flightsw.math.vectors import ZERO, Vec3, cross, dot, vec3
from flightsw.models.craft import Craft
from flightsw.models.inverse_dynamics import Tracking, needed_torque
from flightsw.models.torques import Situation, electric_field_i_v_m

_STIFFNESS, _DAMPING = 9.0, 5.0
"""Of each of the two torques, in mean inertias times n^2 and times n."""
_WEAKEST_SPEED_M_S = 700.0
"""Across the field. Over the magnetic poles E vanishes, and an exact P would have no bound."""


class ChargeGains(NamedTuple):
    lorentz_gain_m2_v: float
    lorentz_rate_gain_m2_s_v: float
    magnetic_gain_a_m2_t: float
    magnetic_rate_gain_a_m2_s_t: float


def choose_charge_gains(request: PlanRequest) -> ChargeGains:
    """Those not given make both torques equally stiff, on the mean of an orbit."""
    course = columns(forecast(request, SAMPLES_PER_ORBIT))
    electric = [
        electric_field_i_v_m(*map(vec3, point))
        for point in zip(course.position_i_m, course.velocity_i_m_s, course.field_i_t, strict=True)
    ]
    lorentz = request.craft[0].charge_c * 3.0 * np.mean(np.square(electric))
    magnetic = 3.0 * np.mean(np.square(course.field_i_t))
    stiffness_nm = _STIFFNESS * request.natural_torque_nm
    damping_nms = _DAMPING * request.natural_torque_nm / request.mean_motion_rad_s
    usual = (
        wanted / each for each in (lorentz, magnetic) for wanted in (stiffness_nm, damping_nms)
    )
    given = request.config.control.model_dump(include=set(ChargeGains._fields), exclude_none=True)
    return ChargeGains(*map(float, usual))._replace(**given)


@formula
def electrodynamic_torque(
    law: Law,
    craft: Craft,
    situation: Situation,
    reference: Motion,
    q_ib: Quat,
    standing: Tracking,
    wheel_momentum_b_nms: Vec3,
) -> Vec3:
    """The restoring and dissipative parts of both torques, and the compensating one."""
    field_i = situation.ambient.field_i_t
    electric_i = electric_field_i_v_m(situation.position_i_m, situation.velocity_i_m_s, field_i)
    torque = craft.charge_c * _aligning(
        law.lorentz_gain_m2_v, law.lorentz_rate_gain_m2_s_v, rotate_back(q_ib, electric_i), standing
    ) + _aligning(
        law.magnetic_gain_a_m2_t,
        law.magnetic_rate_gain_a_m2_s_t,
        rotate_back(q_ib, field_i),
        standing,
    )
    if not law.compensates:
        return torque
    carried = Motion(
        q_ib,
        rotate_back(standing.error, reference.rate_rad_s),
        rotate_back(standing.error, reference.acceleration_rad_s2),
    )
    return torque + needed_torque(craft, situation, carried, wheel_momentum_b_nms)


@formula
def _aligning(gain: float, rate_gain: float, field_b: Vec3, standing: Tracking) -> Vec3:
    """Of a moment that points where the field would be if the craft were on its reference."""
    moment = gain * rotate(standing.error, field_b)
    return cross(moment + rate_gain * cross(standing.rate_error_b_rad_s, field_b), field_b)


@formula
def charge_moment_for(torque_b_nm: Vec3, field_b_t: Vec3, electric_b_v_m: Vec3) -> Vec3:
    """The smallest that gives the part of the torque along the magnetic field."""
    strength = dot(field_b_t, field_b_t)
    if strength == 0.0:
        return ZERO
    electric = max(dot(electric_b_v_m, electric_b_v_m), _WEAKEST_SPEED_M_S**2 * strength)
    return dot(field_b_t, torque_b_nm) / (electric * strength) * cross(electric_b_v_m, field_b_t)
