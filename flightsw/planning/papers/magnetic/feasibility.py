"""Whether magnetorquers can hold a craft at all, and if not, why."""

import math

import numpy as np

from flightsw.guidance.reference import SAMPLES_PER_ORBIT
from flightsw.jit.records import Array, Records, columns
from flightsw.planning.forecast import ForecastSample
from flightsw.planning.papers.magnetic.offsets import needed_dipole_a_m2, torque_along_field_nm
from flightsw.planning.request import PlanRequest

_HELD_DEG = 20.0
_LEFT_OVER = 0.1
"""The torque along the field that a plan may leave, in mean inertias times n^2."""


def assess(
    request: PlanRequest, forecast: Records[ForecastSample], angles: Array
) -> dict[str, float | str]:
    """Figures of a plan, for the orbit that will be flown, and `obstacle` if there is one."""
    flown = slice(SAMPLES_PER_ORBIT + 1)
    torques = torque_along_field_nm(request, forecast, np.concatenate([angles, 0.0 * angles]))
    left_nm, unplanned_nm = np.abs(torques[:, flown]).max(axis=1).tolist()
    sway_deg = math.degrees(np.abs(angles[0, 0, flown]).max())
    dipole = float(np.abs(needed_dipole_a_m2(request, forecast, angles[0])[flown]).max())
    figures: dict[str, float | str] = {
        "peak_sway_deg": sway_deg,
        "peak_dipole_a_m2": dipole,
        "torque_along_field_nm": left_nm,
        "unplanned_torque_along_field_nm": unplanned_nm,
    }
    limit = request.craft[0].max_dipole_a_m2
    published = request.config.guidance.planner == "published"  # which always leaves some
    if dipole > limit:
        figures["obstacle"] = (
            f"it needs a dipole of {dipole:.2g} A m^2, and the coils give {limit:g}"
        )
    elif sway_deg > _HELD_DEG:
        source = _chief_source(request, forecast, unplanned_nm)
        figures["obstacle"] = f"it must sway {sway_deg:.0f} deg to offset {source}"
    elif left_nm > _LEFT_OVER * request.natural_torque_nm * (10 if published else 1):
        source = _chief_source(request, forecast, unplanned_nm)
        figures["obstacle"] = f"no small sway offsets {source}; {left_nm:.1e} N m is left"
    return figures


def _chief_source(
    request: PlanRequest, forecast: Records[ForecastSample], unplanned_nm: float
) -> str:
    in_vacuum = columns(forecast).copy()
    in_vacuum.density_kg_m3 = 0.0
    rest_nm = np.abs(
        torque_along_field_nm(request, in_vacuum, np.zeros((1, 3, len(forecast), 3)))
    ).max()
    if rest_nm < 0.5 * unplanned_nm:
        source = "the air; a higher orbit or a better centred mass would lessen it"
    else:
        source = "gravity gradient and inertia; the goal is far from a balanced attitude"
    return f"{unplanned_nm:.1e} N m along the field, mostly from {source}"
