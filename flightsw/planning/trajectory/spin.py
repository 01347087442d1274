"""A goal that spins too fast for a trajectory. Its plan says only where the axis is to point."""

from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import Knot, store_motion
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record
from flightsw.jit.records import Records
from flightsw.math.quaternions import IDENTITY
from flightsw.math.vectors import store, vec3
from flightsw.planning.goal_track import Track, attitudes_near, motion_through
from flightsw.planning.job import PlanKind, Planning

_LASTS_S = 120.0
_KNOTS, _SPACING_S = 61, 20.0


@formula
def plan_spin(planning: Planning, goal: Goal, track: Track, knots: Records[Knot]) -> None:
    outcome, q_ib = planning.outcome, IDENTITY
    for index in range(_KNOTS):
        clear_record(knots[index])
        knots[index].time_s = planning.job.start_s + index * _SPACING_S
        nearby = attitudes_near(goal, track, knots[index].time_s, q_ib)
        store_motion(knots[index], motion_through(nearby))
        q_ib = nearby[1]
    goes_on = planning.job.has_previous and not planning.job.from_estimate
    outcome.kind = PlanKind.SPIN_REFRESH.value if goes_on else PlanKind.SPIN.value
    outcome.knot_count, outcome.lasts_s = _KNOTS, _LASTS_S
    store(outcome.spin_axis_b, vec3(goal.primary.axis_b))
    outcome.spin_rad_s = goal.spin_rad_s
