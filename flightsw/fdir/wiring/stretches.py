"""What each sensor sees beside the gyro, gathered over stretches of some seconds."""

from flightsw.devices.catalog import reference_of
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.fdir.wiring.state import FIRST_SENSOR, Stretch, Suspect, Wiring
from flightsw.jit.kernel import formula
from flightsw.jit.memory import copy_record
from flightsw.math.quaternions import Quat, from_rotation_vector, quat, rotate_back
from flightsw.math.vectors import (
    ZERO,
    Vec3,
    diagonal,
    mat3,
    norm,
    store,
    store_matrix,
    vec3,
    with_outer,
)
from flightsw.vehicle.disturbances import OrbitConditions

_LONGEST_GAP_S = 10.0
_FAST_TURN_RAD = 0.7


@formula
def take_reading(wiring: Wiring, suspect: Suspect, reading: Quat, has_gyro: bool) -> None:
    """Of a star tracker, or of a vector with a fourth number that is unused."""
    stretch = suspect.stretch
    gap_s, turn = wiring.watched_s - stretch.seen_at_s, vec3(wiring.turned_rad)
    turn = turn - vec3(suspect.turned_rad)
    now, last, path_rad = vec3(reading), vec3(stretch.reading), norm(turn)
    follows = has_gyro and gap_s < _LONGEST_GAP_S and stretch.seen_at_s > 0.0
    if suspect.measures == Measurement.ATTITUDE.value:
        if stretch.span_s == 0.0:
            store(stretch.first_reading, quat(stretch.reading))
        if follows:
            store(stretch.change, vec3(stretch.change) + turn)
        else:
            _begin_stretch(stretch)
    else:
        follows = follows and (path_rad < _FAST_TURN_RAD or not _spins(wiring, suspect, now, turn))
        if follows:
            store(stretch.change, vec3(stretch.change) + now - last)
            swept = with_outer(mat3(stretch.swept_rad), 0.5 * (now + last), turn)
            store_matrix(stretch.swept_rad, swept)
    if follows:
        stretch.span_s += gap_s
        stretch.path_rad += path_rad
    store(stretch.reading, reading)
    store(suspect.turned_rad, vec3(wiring.turned_rad))
    stretch.is_seen, stretch.seen_at_s = True, wiring.watched_s


@formula
def _spins(wiring: Wiring, suspect: Suspect, now: Vec3, turn: Vec3) -> bool:
    """Whether a turn that is too large for the sums has really happened."""
    mounting, last = mat3(suspect.mounting), vec3(suspect.stretch.reading)
    turn_b = mat3(wiring.suspects[wiring.gyro].mounting) @ turn
    expected = rotate_back(from_rotation_vector(turn_b), mounting @ last)
    return norm(mounting @ now - expected) < 0.5 * norm(now - last)


@formula
def _begin_stretch(stretch: Stretch) -> None:
    stretch.span_s = stretch.path_rad = 0.0
    store(stretch.change, ZERO)
    store_matrix(stretch.swept_rad, diagonal(0.0))


@formula
def keep_stretches(wiring: Wiring, suite: SensorSuite, now: OrbitConditions) -> None:
    """As they are now, for a round to weigh."""
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        copy_record(suspect.weighed, suspect.stretch)
        if suspect.measures == Measurement.COSINE.value:
            store(suspect.model_i, now.ambient.sun_i_au)
        elif suspect.measures in (Measurement.VECTOR.value, Measurement.DIRECTION.value):
            row = suite.row[suspect.part]
            store(suspect.model_i, reference_of(row, now.position_i_m, now.ambient))


@formula
def begin_stretches(wiring: Wiring) -> None:
    for place in range(FIRST_SENSOR, wiring.count):
        _begin_stretch(wiring.suspects[place].stretch)
        wiring.suspects[place].stretch.is_seen = False
    wiring.stretch_path_rad = 0.0
