"""Coarse sensors take turns while several star trackers report, which bounds a tick's work.

Beside two trackers, the field, the Sun and the horizon tell nothing of the attitude. The filter
needs their readings only to calibrate those sensors and to watch them.
"""

from flightsw.devices.catalog import SENSOR_TYPE_COUNT
from flightsw.devices.sensor import Measurement, SensorSuite
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers

_LONGEST_WAIT_S = 5.0
"""Then one of three trackers gives way."""


@formula
def take_turns(suite: SensorSuite, usable: Integers, waited_s: Array, span_s: float) -> None:
    """Marks as not `usable` those that must wait. `waited_s` is by the type of sensor."""
    for row in range(SENSOR_TYPE_COUNT):
        waited_s[row] += span_s
    trackers, last_tracker, chosen = 0, -1, -1
    for index in range(suite.count):
        part = suite.fitted[index]
        if usable[part] and suite.measurement[part] == Measurement.ATTITUDE.value:
            trackers, last_tracker = trackers + 1, part
        elif _is_coarse(suite, usable, part) and (
            chosen < 0 or waited_s[suite.row[part]] > waited_s[chosen]
        ):
            chosen = suite.row[part]
    if trackers > 2 and chosen >= 0:
        if waited_s[chosen] < _LONGEST_WAIT_S:
            chosen = -1
        else:
            usable[last_tracker] = False
    for index in range(suite.count):
        part = suite.fitted[index]
        if _is_coarse(suite, usable, part):
            if trackers < 2 or suite.row[part] == chosen:
                waited_s[suite.row[part]] = 0.0
            else:
                usable[part] = False


@formula
def _is_coarse(suite: SensorSuite, usable: Integers, part: int) -> bool:
    """And has a reading."""
    kinds = Measurement.VECTOR.value, Measurement.DIRECTION.value, Measurement.COSINE.value
    return bool(usable[part]) and suite.measurement[part] in kinds
