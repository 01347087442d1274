"""The spin that more than three wheels pass among themselves, which the body does not feel.

It lets a slew use all the torque and momentum that they have together. It starts and ends at zero.
"""

import numpy as np

from flightsw.guidance.reference import Knot
from flightsw.jit.records import Array, Records, columns
from flightsw.planning.papers.slews.paths import Family
from flightsw.planning.papers.slews.problem import Limits


class NullMotionBasis:
    """The null momentum is the duration times a sum of the derivatives of a family's functions.

    So its torque can switch wherever the path's can. With three wheels there are no coefficients.
    """

    def __init__(self, limits: Limits, family: Family) -> None:
        wheels, self._s = limits.wheel_count, family.s
        self._per_nm = limits.per_wheel_torque[:wheels]
        self._per_nms = limits.per_wheel_momentum[:wheels]
        shapes = np.concatenate([family.free[1:], family.ends[1:, :, 3:4]], axis=2)
        self.size = shapes.shape[2] * int(limits.null_dimensions)
        self._spin, self._torque = np.einsum(
            "dsf,wt->dswft", shapes, limits.null_space_nm[:wheels, : limits.null_dimensions]
        ).reshape(2, len(family.s), wheels, self.size)

    def loads(self, coefficients: Array, duration_s: float) -> Array:
        """What it adds to each wheel's torque load, then to each one's momentum load."""
        torque, spin = self._torque @ coefficients, duration_s * (self._spin @ coefficients)
        return np.hstack([-self._per_nm * torque, self._per_nms * spin])

    def jacobians(self, coefficients: Array, duration_s: float) -> tuple[Array, Array]:
        """Of those loads: by the coefficients, and by the logarithm of the duration."""
        of_momentum = duration_s * self._per_nms[:, None] * self._spin
        by_duration = of_momentum @ coefficients
        return (
            np.hstack([-self._per_nm[:, None] * self._torque, of_momentum]),
            np.hstack([np.zeros_like(by_duration), by_duration]),
        )

    def like(self, other: "NullMotionBasis", coefficients: Array) -> Array:
        """The coefficients that give the torques of another family's."""
        theirs = (other._torque @ coefficients).T
        wanted = np.transpose([np.interp(self._s, other._s, each) for each in theirs]).ravel()
        return np.asarray(np.linalg.lstsq(self._torque.reshape(len(wanted), self.size), wanted)[0])

    def write(self, coefficients: Array, duration_s: float, knots: Records[Knot]) -> None:
        wheels = len(self._per_nm)
        columns(knots).null_momentum_nms[:, :wheels] = duration_s * (self._spin @ coefficients)
        columns(knots).null_torque_nm[:, :wheels] = self._torque @ coefficients
