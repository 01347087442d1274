"""A planned trajectory, as its planner hands it to its tracking law."""

import numpy as np

from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.vehicle.vehicle import MAX_COILS

TRAJECTORY_STEPS = 150
MAX_PLANNED_WHEELS = 2
"""Three that are independent can point by themselves."""
MAX_INPUTS = MAX_COILS + MAX_PLANNED_WHEELS
MAX_ERRORS = 6 + MAX_PLANNED_WHEELS


class TrajectorySchedule(Record):
    """In SI units. A coil's input is the total dipole along it, the craft's own included."""

    start_s: float
    spacing_s: float
    wheel_count: int
    wheels: Integers = shaped(MAX_PLANNED_WHEELS, of=np.int64)
    coil_shares: Array = shaped(MAX_COILS, 3)
    """Takes a dipole to the coils that give it."""
    input_weight: Array = shaped(MAX_INPUTS)
    inputs: Array = shaped(TRAJECTORY_STEPS, MAX_INPUTS)
    wheel_momentum_nms: Array = shaped(TRAJECTORY_STEPS + 1, MAX_PLANNED_WHEELS)
    goal_chord: Array = shaped(TRAJECTORY_STEPS + 1)
    """How far the plan itself is from the goal."""
    riccati: Array = shaped(TRAJECTORY_STEPS + 1, MAX_ERRORS * (MAX_ERRORS + 1) // 2)
    """Lower triangles, by rows."""

    error: Array = shaped(MAX_ERRORS)
    effect: Array = shaped(MAX_INPUTS, MAX_ERRORS)
    """What a unit of each input adds to the error while the law looks ahead."""
    weighted: Array = shaped(MAX_ERRORS)
    riccati_now: Array = shaped(MAX_ERRORS, MAX_ERRORS)
