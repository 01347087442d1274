"""Gains for the electrodynamic law."""

from typing import NamedTuple

import numpy as np

from flightsw.guidance.reference import SAMPLES_PER_ORBIT
from flightsw.jit.records import columns
from flightsw.math.vectors import vec3
from flightsw.planning.forecast import forecast_for
from flightsw.planning.request import PlanRequest
from flightsw.vehicle.disturbances import electric_field_i_v_m

_STIFFNESS, _DAMPING = 9.0, 5.0
"""Of each of the two torques, in mean inertias times n^2 and times n."""


class ChargeGains(NamedTuple):
    lorentz_gain_m2_v: float
    lorentz_rate_gain_m2_s_v: float
    magnetic_gain_a_m2_t: float
    magnetic_rate_gain_a_m2_s_t: float


def choose_charge_gains(request: PlanRequest) -> ChargeGains:
    """Those not given make both torques equally stiff, on the mean of an orbit."""
    forecast = columns(forecast_for(request, SAMPLES_PER_ORBIT))
    electric = [
        electric_field_i_v_m(*map(vec3, point))
        for point in zip(
            forecast.position_i_m, forecast.velocity_i_m_s, forecast.field_i_t, strict=True
        )
    ]
    lorentz = request.craft[0].charge_c * 3.0 * np.mean(np.square(electric))
    magnetic = 3.0 * np.mean(np.square(forecast.field_i_t))
    stiffness_nm = _STIFFNESS * request.natural_torque_nm
    damping_nms = _DAMPING * request.natural_torque_nm / request.mean_motion_rad_s
    usual = (
        wanted / each for each in (lorentz, magnetic) for wanted in (stiffness_nm, damping_nms)
    )
    given = request.config.control.model_dump(include=set(ChargeGains._fields), exclude_none=True)
    return ChargeGains(*map(float, usual))._replace(**given)
