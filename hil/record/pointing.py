"""What the bench works out from each row of the truth, and records beside it."""

from flightsw.jit.records import Array, Record, shaped


class Pointing(Record):
    error_deg: float
    """The rotation from the goal to the body."""
    tracking_error_deg: float
    """The rotation from the reference to the body."""
    transient_cost: float
    """So far."""
    phase: float
    """Its place in `phase_names`."""
    in_pass: float
    load_w: float
    """What the goal that holds adds; with [power], the craft's whole load."""
    cells_w: float
    actuators_w: float
    battery_wh: float
    angles_deg: Array = shaped(3)
    reference_angles_deg: Array = shaped(3)
    estimate_error_deg: Array = shaped(3)
    """The rotation from the estimate to the body; zero while there is none."""
