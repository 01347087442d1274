"""Pointing errors, from the true state."""

import math

import numpy as np

from flightsw.config import Guidance
from flightsw.guidance.reference import base_frame
from flightsw.math.angles import angles_of
from flightsw.math.kernel import bind, kernel
from flightsw.math.quaternions import conjugate, quat, rotation_angle
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.math.vectors import store, vec3
from groundsim.telemetry import Row

_DEGREES = 180.0 / math.pi


class Pointing(Record):
    error_deg: float
    """The rotation from the goal to the body."""
    tracking_error_deg: float
    """The rotation from the reference to the body."""
    angles_deg: Array = shaped(3)
    reference_angles_deg: Array = shaped(3)


class PointingMeter:
    def __init__(self, guidance: Guidance) -> None:
        goal = guidance.goal == "orbital", np.array(guidance.target_quaternion)
        self._measure = bind(_measure, *goal, then=(Row.zeros(), Pointing.zeros()))

    def __call__(self, rows: Records[Row]) -> Records[Pointing]:
        pointing = Pointing.zeros(len(rows))
        self._measure(rows, pointing)
        return pointing


@kernel
def _measure(orbital: bool, target: Array, rows: Records[Row], result: Records[Pointing]) -> None:
    for index in range(len(rows)):
        row, pointing = rows[index], result[index]
        # J2 changes the frame's rate only, not its attitude.
        frame = base_frame(orbital, vec3(row.position_i_m), vec3(row.velocity_i_m_s), False)
        from_inertial = conjugate(frame.attitude * quat(target))
        body, reference = from_inertial * quat(row.q_ib), from_inertial * quat(row.reference_q_ib)
        pointing.error_deg = _DEGREES * rotation_angle(body)
        pointing.tracking_error_deg = _DEGREES * rotation_angle(conjugate(reference) * body)
        store(pointing.angles_deg, _DEGREES * angles_of(body))
        store(pointing.reference_angles_deg, _DEGREES * angles_of(reference))
