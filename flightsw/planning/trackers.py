"""Which law flies each kind of plan. It stands apart so that the planners import no messages."""

from flightsw.jit.kernel import formula
from flightsw.messages.stages import Tracker
from flightsw.planning.job import PlanKind

_TRACKERS = {
    PlanKind.WAITING: Tracker.WAITING,
    PlanKind.GOAL: Tracker.FEEDBACK,
    PlanKind.PROFILE: Tracker.FEEDBACK,
    PlanKind.SPIN: Tracker.SPIN,
    PlanKind.SPIN_REFRESH: Tracker.SPIN,
    PlanKind.SEARCH: Tracker.TRAJECTORY,
    PlanKind.REFRESH: Tracker.TRAJECTORY,
}
_BY_KIND = tuple(_TRACKERS[kind].value for kind in PlanKind)


@formula
def tracker_for(kind: int) -> int:
    return _BY_KIND[kind]
