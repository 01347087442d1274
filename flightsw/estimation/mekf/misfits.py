"""What the filter notes of the readings that do not fit it, for trackers.py and surprises.py."""

from flightsw.devices.catalog import SENSOR_TYPE_COUNT
from flightsw.jit.records import Array, Record, shaped


class Trackers(Record):
    """How the star trackers agree with the estimate. Each has the bit of its row in the catalog."""

    seen: int
    """Those that have agreed since the filter's start."""
    agreeing: int
    """Those whose last reading did, with no doubt of the estimate since."""
    aligned: int
    """Those that have been held against one of a lower number."""
    agreed_s: Array = shaped(SENSOR_TYPE_COUNT)


class Surprise(Record):
    """The signs that the craft no longer moves as the filter's model does."""

    running_s: float
    driven_rad_s: float
    """A fading sum of the sizes of the model's changes of rate."""
    lean: Array = shaped(3)
    """A fading sum of the gyro's residuals, in their standard deviations."""
    left_out_rad_s: Array = shaped(3)
    """The sum of those that have just been rejected."""
    is_far_off: bool
    began_undriven: bool
    """Whether the first of the residuals that are far off was more than any actuator explains."""
    rate_rad_s: float
    """The error that is yet to be made room for, or zero."""
    was_pushed: bool
    """Set by a surprise that began undriven, and cleared by the wiring monitor."""
