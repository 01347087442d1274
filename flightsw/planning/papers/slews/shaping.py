"""Shaping a path of one family for least time, energy or L1 cost, within the limits.

A point of the search holds the coefficients of the null motion, those of the free functions, the
logarithm of the duration, and the roll. Derivatives are taken in the few numbers that each sample
depends on, and chained.
"""

import math
from typing import Literal

import numpy as np

from flightsw.guidance.reference import Knot
from flightsw.jit.records import Array, Records, columns
from flightsw.planning.optimize.newton import barrier, descend
from flightsw.planning.papers.slews.null_motion import NullMotionBasis
from flightsw.planning.papers.slews.paths import Family
from flightsw.planning.papers.slews.problem import Slew, load_names, peak_loads
from flightsw.planning.papers.slews.samples import (
    FIRST_LOAD,
    LOCALS,
    differentiate,
    fill_ends,
    fill_knots,
    fill_outputs,
)

Objective = Literal["time", "energy", "l1"]
_SOFTNESSES: tuple[float, ...] = (0.6, 0.15, 0.04, 0.01, 0.002)
"""Roughly the share of the cost that the barrier adds at each stage."""
ROUGH_STAGES = 3


class Shaper:
    def __init__(
        self,
        slew: Slew,
        family: Family,
        objective: Objective,
        attitudes: Array,
        duration_s: float,
        roll_rad: float,
    ) -> None:
        """It starts from quaternions at the family's samples. Their signs choose the way round."""
        self.slew, self.family, self.objective = slew, family, objective
        self.history: list[float] = []
        self._start, self._free_axis = slew.start_knot(), np.array(slew.free_axis_b)
        self._last_attitude = np.array(attitudes[-1])
        self._tightening = np.ones((len(family.s), 1 + len(load_names(slew.limits[0]))))
        samples, functions = family.free.shape[1:]
        self._null_basis = NullMotionBasis(slew.limits[0], family)
        self._null, self._path = slice(self._null_basis.size), slice(self._null_basis.size, -2)
        self._wheel_loads = slice(FIRST_LOAD + 1, FIRST_LOAD + 1 + 2 * slew.limits[0].wheel_count)
        self.point: Array = np.zeros(self._null_basis.size + 4 * functions + 2)
        self.point[-2], self.point[-1] = math.log(duration_s), roll_rad
        left = attitudes - family.ends[0] @ self._end_values(self.point)
        self.point[self._path] = np.linalg.lstsq(family.free[0], left)[0].ravel()
        self._typical_cost = 1.0 if objective == "time" else max(self.cost(), 1e-300)
        self._merit = self._softness = math.inf

        self._chain = np.zeros((samples, LOCALS, 4 * functions + 2))
        for component in range(4):
            self._chain[:, component:12:4, component:-2:4] = family.free.swapaxes(0, 1)
        self._bent_chain = np.empty_like(self._chain)

    def improve(self, stages: slice) -> None:
        for softness in _SOFTNESSES[stages]:
            self._descend(softness)

    def keep_within_limits(self) -> None:
        """Between the samples too: what overshoots there gets a tighter limit."""
        for _ in range(6):
            peaks = peak_loads(self.slew.limits, self.knots())
            if not 1.0 < peaks.max() < 1.2:
                return
            self._tightening[:, 1:] *= np.where(peaks > 1.0, 1.0005 * peaks, 1.0)
            self._descend(_SOFTNESSES[-1])

    def rank(self) -> float:
        """Comparable between starts, whose merits are scaled each by its own first cost."""
        return self._merit * self._typical_cost

    def cost(self) -> float:
        duration_s = math.exp(self.point[-2])
        if self.objective == "time":
            return duration_s
        torques = self._outputs(self.point, self._locals(self.point))[:, :FIRST_LOAD]
        rates = np.abs(torques) if self.objective == "l1" else torques**2 / 2
        return duration_s * float(np.trapezoid(rates.sum(axis=1), self.family.s))

    def moved_to(self, family: Family) -> "Shaper":
        """The same slew, in a finer family."""
        ending = math.exp(self.point[-2]), self.point[-1]
        moved = Shaper(self.slew, family, self.objective, self._attitudes_at(family.s), *ending)
        moved.point[moved._null] = moved._null_basis.like(self._null_basis, self.point[self._null])
        return moved

    def _attitudes_at(self, s: Array) -> Array:
        """Not normalised: the size of z is a part of the shape."""
        local_values, known = self._locals(self.point), self.family.s
        before = np.searchsorted(known, s, side="right").clip(1, len(known) - 1) - 1
        span, x = np.diff(known)[before, None], (s - known[before])[:, None]
        z, slope, bend = np.split(local_values[before, :12], 3, axis=1)
        jerk = (local_values[before + 1, 8:12] - bend) / span
        return np.asarray(z + x * (slope + x / 2 * (bend + x / 3 * jerk)))

    def knots(self) -> Records[Knot]:
        knots = Knot.zeros(len(self.family.s))
        columns(knots).time_s = self.slew.start_s + math.exp(self.point[-2]) * self.family.s
        fill_knots(self._locals(self.point), knots)
        self._null_basis.write(self.point[self._null], math.exp(self.point[-2]), knots)
        return knots

    def _descend(self, softness: float) -> None:
        self._softness = softness
        with np.errstate(all="ignore"):
            self.point, self._merit = descend(
                self._value, self._slopes, self.point, 25, 1e-2 * softness
            )
        self._last_attitude = self._end_values(self.point)[3]
        self.history.append(self.cost())

    def _end_values(self, point: Array) -> Array:
        ends, duration_s = np.empty((6, 4)), _duration_s(point)
        fill_ends(
            self._start,
            self.slew.destination,
            duration_s,
            point[-1] * self._free_axis,
            self._last_attitude,
            ends,
        )
        return ends

    def _locals(self, point: Array) -> Array:
        shape = self.family.free @ point[self._path].reshape(-1, 4)
        curve = self.family.ends @ self._end_values(point) + shape
        return np.hstack([*curve, np.full((len(self.family.s), 1), point[-2])])

    def _outputs(self, point: Array, local_values: Array) -> Array:
        outputs = np.empty((len(local_values), FIRST_LOAD + self._tightening.shape[1]))
        fill_outputs(self.slew.limits, local_values, outputs)
        if self._null_basis.size:
            null_loads = self._null_basis.loads(point[self._null], _duration_s(point))
            outputs[:, self._wheel_loads] += null_loads
        return outputs

    def _penalty(self, outputs: Array) -> Array:
        """What each output adds to the merit, and the two derivatives of that."""
        s, terms = self.family.s, np.zeros((3, *outputs.shape))
        weight = self._softness / (3 * len(s))
        loads, relaxed = self._tightening * outputs[:, FIRST_LOAD:], min(0.02, 2 * weight)
        above, below = barrier(1 - loads, weight, relaxed), barrier(1 + loads, weight, relaxed)
        terms[:, :, FIRST_LOAD:] = above[0] + below[0], below[1] - above[1], above[2] + below[2]
        terms[1:, :, FIRST_LOAD:] *= np.array([self._tightening, self._tightening**2])
        if self.objective != "time":
            torques, duration_s = outputs[:, :FIRST_LOAD], math.exp(self.point[-2])
            corner = 0.3 * self._softness * self._typical_cost / duration_s
            size = np.hypot(torques, corner)  # |torque|, with its corner rounded
            l1, energy = (
                (size, torques / size, corner**2 / size**3),
                (torques**2 / 2, torques, 1 + 0 * size),
            )
            shares = duration_s * np.convolve(np.diff(s), [0.5, 0.5])[:, None] / self._typical_cost
            terms[:, :, :FIRST_LOAD] = shares * np.array(l1 if self.objective == "l1" else energy)
        return terms

    def _value(self, point: Array) -> float:
        merit = self._penalty(self._outputs(point, self._locals(point)))[0].sum()
        return float(merit + point[-2] * (self.objective == "time"))

    def _slopes(self, point: Array) -> tuple[Array, Array]:
        local_values = self._locals(point)
        _, first, second = self._penalty(self._outputs(point, local_values))
        (samples, outputs), chain = first.shape, self._chain
        slopes, curvature = (
            np.empty((samples, LOCALS, outputs)),
            np.empty((samples, LOCALS, LOCALS)),
        )
        differentiate(
            self.slew.limits,
            local_values,
            first,
            np.empty((3, outputs + LOCALS)),
            slopes,
            curvature,
        )
        curvature += slopes * second[:, None] @ slopes.swapaxes(1, 2)

        movable = {-2: self.objective == "time", -1: any(self.slew.free_axis_b)}
        for index in filter(movable.__getitem__, movable):
            nudge = 1e-7 * np.eye(len(point))[index]
            chain[:, :, index] = (self._locals(point + nudge) - local_values) / 1e-7
        flat = chain.reshape(-1, chain.shape[2])
        gradient = (slopes @ first[:, :, None]).ravel() @ flat
        gradient[-2] += self.objective == "time"
        hessian = flat.T @ np.matmul(curvature, chain, self._bent_chain).reshape(flat.shape)
        if self._null_basis.size:
            wheels = self._wheel_loads
            by_path = slopes[:, :, wheels].swapaxes(1, 2) @ chain
            gradient, hessian = self._with_null_motion(
                point,
                gradient,
                hessian,
                by_path,
                first[:, wheels].ravel(),
                second[:, wheels].ravel(),
            )
        # The size of z hardly matters. A little curvature keeps it from wandering.
        return gradient, hessian + 0.1 * self._softness * np.eye(len(point))

    def _with_null_motion(
        self,
        point: Array,
        gradient: Array,
        hessian: Array,
        by_path: Array,
        first: Array,
        second: Array,
    ) -> tuple[Array, Array]:
        """The path's gradient and Hessian, widened. The rest are of the wheels' loads."""
        size = self._null_basis.size
        by_null, by_duration = self._null_basis.jacobians(point[self._null], _duration_s(point))
        moving = [*range(size), -2]
        slopes = np.dstack([by_null, by_duration]).reshape(len(first), -1)
        gradient, hessian = np.pad(gradient, (size, 0)), np.pad(hessian, (size, 0))
        gradient[moving] += first @ slopes
        weighted = second * slopes.T
        mixed = weighted @ by_path.reshape(len(first), -1)
        hessian[moving, size:] += mixed
        hessian[size:, moving] += mixed.T
        hessian[np.ix_(moving, moving)] += weighted @ slopes
        return gradient, hessian


def _duration_s(point: Array) -> float:
    return math.exp(min(point[-2], 20.0))
