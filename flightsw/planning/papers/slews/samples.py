"""What a path does at each of its samples, and how that changes with the path.

It depends on thirteen local numbers only: z, z' and z'' with respect to s, and the logarithm of the
duration. A sample's outputs are the body's torque, how far z is from unit size, then the loads.
"""

import math

from flightsw.guidance.reference import (
    Knot,
    derivatives,
    evaluate,
    motion_in,
    motion_of_curve,
    store_motion,
)
from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import inner, quat
from flightsw.math.vectors import cross, mat3, store, vec3
from flightsw.planning.papers.slews.problem import Limits, rolled, store_loads

LOCALS = 13
FIRST_LOAD = 3
_NUDGE = 1e-5


@formula
def _motion(local: Array) -> Motion:
    per_s = math.exp(-local[12])
    return motion_of_curve(quat(local), per_s * quat(local[4:]), per_s * per_s * quat(local[8:]))


@formula
def _store_outputs(limits: Limits, local: Array, outputs: Array) -> None:
    inertia, motion = mat3(limits.inertia_kg_m2), _motion(local)
    store(
        outputs,
        inertia @ motion.acceleration_rad_s2
        + cross(motion.rate_rad_s, inertia @ motion.rate_rad_s),
    )
    outputs[FIRST_LOAD] = (
        1.0 - 2.0 / (1.0 + inner(quat(local), quat(local)))
    ) / 0.6  # 0.5 < |z| < 2
    store_loads(limits, motion, outputs[FIRST_LOAD + 1 :])


@kernel
def fill_ends(
    start: Records[Knot],
    destination: Records[Knot],
    duration_s: float,
    roll_b_rad: Array,
    near: Array,
    ends: Array,
) -> None:
    """z and its derivatives at both ends. Of the last z's two signs, the one nearer to `near`."""
    end = rolled(evaluate(destination, start[0].time_s + duration_s), vec3(roll_b_rad))
    sign = math.copysign(1.0, inner(end.attitude, quat(near)))
    for row, value in enumerate(
        derivatives(motion_in(start[0]), duration_s, 1.0) + derivatives(end, duration_s, sign)
    ):
        store(ends[row], value)


@kernel
def fill_outputs(limits: Records[Limits], local_values: Array, outputs: Array) -> None:
    for sample in range(len(local_values)):
        _store_outputs(limits[0], local_values[sample], outputs[sample])


@kernel
def fill_knots(local_values: Array, knots: Records[Knot]) -> None:
    for sample in range(len(knots)):
        store_motion(knots[sample], _motion(local_values[sample]))


@kernel
def differentiate(
    limits: Records[Limits],
    local_values: Array,
    prices: Array,
    work: Array,
    slopes: Array,
    curvature: Array,
) -> None:
    """Each output's slopes, and the curvature of the outputs' sum at the given prices."""
    for sample in range(len(local_values)):
        local, price, bends = local_values[sample], prices[sample], curvature[sample]
        centre = _priced(limits[0], local, price, 0, 0, 0.0, work[0])
        for i in range(LOCALS):
            above = work[2, i] = _priced(limits[0], local, price, i, i, _NUDGE / 2.0, work[0])
            below = _priced(limits[0], local, price, i, i, -_NUDGE / 2.0, work[1])
            bends[i, i] = (above - 2.0 * centre + below) / _NUDGE**2
            for output in range(len(price)):
                slopes[sample, i, output] = (work[0, output] - work[1, output]) / (2.0 * _NUDGE)
            for j in range(i):
                both = _priced(limits[0], local, price, i, j, _NUDGE, work[0])
                bends[i, j] = bends[j, i] = (both - above - work[2, j] + centre) / _NUDGE**2


@formula
def _priced(
    limits: Limits, local: Array, prices: Array, i: int, j: int, nudge: float, outputs: Array
) -> float:
    """With two of the local numbers nudged, or one of them twice."""
    kept = local[i], local[j]
    local[i] += nudge
    local[j] += nudge
    _store_outputs(limits, local, outputs)
    local[i], local[j] = kept
    total = 0.0
    for output in range(len(prices)):
        total += prices[output] * outputs[output]
    return total
