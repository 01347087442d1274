"""Aligning several star trackers with each other, where their told mountings prove wrong.

The first tracker that has been seen, by its number, defines the body's axes. The others'
alignments are learnt against it, so that the estimate does not jump when one goes blind.
"""

from enum import IntEnum

from flightsw.devices.catalog import STAR_TRACKERS
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.estimation.mekf.misfits import Trackers
from flightsw.estimation.mekf.state import ABSENT, ATTITUDE, Mekf, group
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import conjugate, quat, rotation_angle
from flightsw.math.vectors import norm
from flightsw.messages.frames import SensorFrame

REALIGNED_AFTER = 5
"""Misfits in a row. Spikes come fewer at a time."""
_WORST_MOUNTED_RAD = 0.4
"""A tracker that is further off is left to the wiring checks."""
_TOGETHER_PERIODS = 2.5


class Witness(IntEnum):
    """Whether another tracker bears the estimate out, so that a misfit is this one's own."""

    NONE = 0
    EARLIER = 1
    """Before it went blind. That counts only until the two have once been aligned."""
    NOW = 2


@formula
def witness_against(
    trackers: Trackers, suite: SensorSuite, part: int, time_s: float, step_s: float
) -> int:
    found, row = Witness.NONE.value, suite.row[part]
    for other in STAR_TRACKERS:
        its = suite.row[other]
        if other != part and suite.length[other] and trackers.agreeing >> its & 1:
            recent_s = _TOGETHER_PERIODS * step_s * suite.period_ticks[other]
            if abs(time_s - trackers.agreed_s[its]) < recent_s:
                return Witness.NOW.value
            if not trackers.aligned >> max(row, its) & 1:
                found = Witness.EARLIER.value
    return found


@formula
def note_reading(trackers: Trackers, row: int, agrees: bool, witness: int, time_s: float) -> None:
    bit = 1 << row
    if not agrees:
        trackers.agreeing &= ~bit
        return
    if witness == Witness.NOW.value and trackers.agreeing & (bit - 1):
        trackers.aligned |= bit
    trackers.seen |= bit
    trackers.agreeing |= bit
    trackers.agreed_s[row] = time_s


@formula
def off_estimate_rad(mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int) -> float:
    expected = quat(mekf.q_ib) * quat(suite.q_bs[part])
    return rotation_angle(conjugate(expected) * quat(sensors.reading[part]))


@formula
def realign(mekf: Mekf, suite: SensorSuite, sensors: SensorFrame, part: int) -> bool:
    """Make room for the turn that this reading shows. False if it is too large for a mounting.

    For the first tracker, that is a turn of the estimate with every alignment learnt against it.
    """
    row, off_rad = suite.row[part], off_estimate_rad(mekf, suite, sensors, part)
    if not off_rad < _WORST_MOUNTED_RAD:
        return False
    trackers, turn, count = mekf.trackers, mekf.kalman.scratch[0], mekf.kalman.count
    for state in range(count):
        turn[state] = 0.0
    if trackers.seen & ((1 << row) - 1):
        turn[mekf.bias[row]] = 1.0
        trackers.aligned |= 1 << row
    else:
        turn[ATTITUDE] = -1.0
        trackers.aligned |= trackers.seen
        if mekf.field_scale != ABSENT:
            turn[mekf.field_scale + 3] = 1.0
        for index in range(suite.count):
            other = suite.fitted[index]
            its = suite.row[other]
            is_learnt = other != part and trackers.seen >> its & 1 == 1
            if is_learnt or suite.measurement[other] == Measurement.DIRECTION.value:
                turn[mekf.bias[its]] = 1.0
    variance = (off_rad + norm(group(mekf.offset, mekf.bias[row]))) ** 2
    for i in range(count):
        for j in range(count if turn[i] != 0.0 else 0):
            for axis in range(3 if turn[j] != 0.0 else 0):
                mekf.kalman.covariance[i + axis, j + axis] += variance * turn[i] * turn[j]
    return True
