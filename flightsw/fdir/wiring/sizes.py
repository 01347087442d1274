"""A slip of unit: the length of a sensor's first vectors, against that of their model."""

import math

from flightsw.devices.sensor import Measurement
from flightsw.fdir.wiring.balance import DOUBTFUL
from flightsw.fdir.wiring.state import Suspect, Wiring
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.math.vectors import angle_between, cross, norm, vec3
from flightsw.vehicle.disturbances import OrbitConditions

NO_DECADE = 0
"""Stands for a reading that is wrong, but by no power of ten."""
_READINGS = 8
_SOUND_DECADES, _NEAR_DECADES = 0.5, 0.2
_SAME_ORBIT_RAD = 0.3


@formula
def has_slipped(wiring: Wiring, suspect: Suspect, reading: Array, now: OrbitConditions) -> bool:
    """True once enough readings in a row are wrong alike. `suspect.decade` then says how.

    One sound reading settles the matter. A wrong clock or a stale orbit moves the craft along its
    track only, so a fix that is in another plane is wrong too.
    """
    size, model, in_plane = norm(vec3(reading)), 1.0, True
    if suspect.measures == Measurement.VECTOR.value:
        model = norm(now.ambient.field_i_t)
        if model < suspect.error and (size < 3.0 * suspect.error or model == 0.0):
            suspect.size_checks = -1  # in so weak a field it reads mostly its own errors
            return False
    elif suspect.measures == Measurement.FIX.value:
        normal, model = cross(now.position_i_m, now.velocity_i_m_s), norm(now.position_i_m)
        in_plane = angle_between(cross(vec3(reading), vec3(reading[3:])), normal) < _SAME_ORBIT_RAD
        agrees = norm(vec3(reading) - now.position_i_m) < _SAME_ORBIT_RAD * model
        wiring.knows_orbit = in_plane and agrees
    decades = math.log10(max(size / model, 1e-30))
    if abs(decades) < _SOUND_DECADES and in_plane:
        suspect.size_checks = -1
        return False
    decade = round(decades)
    if not (in_plane and abs(decades - decade) < _NEAR_DECADES and size > 0.0):
        decade = NO_DECADE
    suspect.size_checks = suspect.size_checks + 1 if decade == suspect.decade else 1
    suspect.decade = decade
    if suspect.measures == Measurement.VECTOR.value:  # a huge bias also makes it turn wrongly
        return suspect.size_checks >= 3 * _READINGS and suspect.misfit[0] < DOUBTFUL
    return suspect.size_checks >= _READINGS
