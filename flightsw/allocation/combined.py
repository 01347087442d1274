"""Allocation to coils and wheels together: a small quadratic programme within their true limits."""

from flightsw.guidance.trajectory import MAX_INPUTS
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import clipped
from flightsw.messages.stages import InputCost

_SWEEPS = 6


class CombinedAllocator(Record):
    change: Array = shaped(MAX_INPUTS)
    """From the planned inputs."""
    bounds: Array = shaped(MAX_INPUTS, 2)


@formula
def solve_within_bounds(cost: InputCost, allocator: CombinedAllocator, count: int) -> None:
    """By clipped coordinate descent, each step of which lowers the cost."""
    change, bounds = allocator.change, allocator.bounds
    for each in range(count):
        change[each] = (
            clipped(cost.planned[each], bounds[each, 0], bounds[each, 1]) - cost.planned[each]
        )
    for _ in range(_SWEEPS):
        for each in range(count):
            slope = cost.gradient[each]
            for other in range(count):
                slope += cost.hessian[each, other] * change[other]
            wanted = cost.planned[each] + change[each] - slope / cost.hessian[each, each]
            change[each] = clipped(wanted, bounds[each, 0], bounds[each, 1]) - cost.planned[each]
