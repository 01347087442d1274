"""A goal that spins too fast for a trajectory. Its plan says only where the axis is to point."""

from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import Knot, store_motion
from flightsw.jit.kernel import formula
from flightsw.jit.memory import clear_record
from flightsw.jit.records import Records
from flightsw.math.motion import Motion
from flightsw.math.quaternions import IDENTITY
from flightsw.math.vectors import store, unit, vec3
from flightsw.planning.goal_track import Track, attitudes_near, geometry_at, motion_through
from flightsw.planning.job import PlanKind, Planning, cone_margin_rad
from flightsw.planning.keep_out.clearance import Sky, pushed_out

_LASTS_S = 120.0
_KNOTS, _SPACING_S = 61, 20.0


@formula
def plan_spin(planning: Planning, goal: Goal, track: Track, knots: Records[Knot]) -> None:
    outcome, q_ib = planning.outcome, IDENTITY
    axis_b, margin_rad = vec3(goal.primary.axis_b), cone_margin_rad(planning)
    for index in range(_KNOTS):
        clear_record(knots[index])
        time_s = knots[index].time_s = planning.job.start_s + index * _SPACING_S
        q_ib, rate, acceleration = motion_through(attitudes_near(goal, track, time_s, q_ib))
        sky = Sky(unit(geometry_at(track, time_s).sun_i_au), margin_rad, 0.0, 0.0, axis_b, True)
        clear_q_ib, _ = pushed_out(planning.settings.cones, sky, q_ib)
        store_motion(knots[index], Motion(clear_q_ib, rate, acceleration))
    goes_on = planning.job.has_previous and not planning.job.from_estimate
    outcome.kind = PlanKind.SPIN_REFRESH.value if goes_on else PlanKind.SPIN.value
    outcome.knot_count, outcome.lasts_s = _KNOTS, _LASTS_S
    store(outcome.spin_axis_b, axis_b)
    outcome.spin_rad_s = goal.spin_rad_s
