"""Putting a miswired sensor's readings right, before anything else sees them."""

from flightsw.devices.sensor import LONGEST_READING, Measurement, SensorSuite
from flightsw.fdir.wiring.state import FIRST_SENSOR, Wiring
from flightsw.fdir.wiring.variants import mended_quaternion
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import quat
from flightsw.math.vectors import mat3, store, vec3
from flightsw.messages.frames import SensorFrame


@formula
def mended_frame(wiring: Wiring, suite: SensorSuite, given: SensorFrame) -> SensorFrame:
    frame = wiring.frame
    frame.time_s, frame.answered, frame.blind = given.time_s, given.answered, given.blind
    for index in range(suite.count):
        for axis in range(LONGEST_READING):
            frame.reading[suite.fitted[index], axis] = given.reading[suite.fitted[index], axis]
    for place in range(FIRST_SENSOR, wiring.count):
        suspect = wiring.suspects[place]
        reading = frame.reading[suspect.part]
        if suspect.is_mended and suspect.measures == Measurement.ATTITUDE.value:
            store(reading, mended_quaternion(quat(reading), suspect.variant))
        elif suspect.is_mended:
            for first in range(0, suite.length[suspect.part], 3):
                store(reading[first:], mat3(suspect.mending) @ vec3(reading[first:]))
    return frame
