"""What a board keeps, beside the `FlightState` and the planners' `Workspace`."""

from enum import IntEnum

from flightsw.executive.plan_manager import Manager
from flightsw.executive.telecommands import MOST_ENTRIES
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.reference import BareKnot, Knot
from flightsw.jit.memory import overlaid
from flightsw.jit.records import Record, Records, shaped
from flightsw.planning.gains.wheels import GivenGains
from flightsw.planning.job import Planning
from flightsw.planning.profile import Profiler
from flightsw.planning.review import Review
from flightsw.planning.trajectory.planner import TrajectoryPlanner
from flightsw.planning.trajectory.workspace import MOST_KNOTS


class TickStatus(IntEnum):
    DONE = 0
    PLAN_DUE = 1
    """In lockstep: make the plan, and then call the tick again."""


class PlannerStage(IntEnum):
    """While a plan is asked for, only the background task may touch the planner's records."""

    IDLE = 0
    ASKED = 1
    DONE = 2


class BoardEvent(IntEnum):
    """Beside the step's own `EventCode`."""

    COMMAND = 100
    """With the order's tag, and a `Refusal`."""
    MODE_COMMANDED = 101
    """With the new mode and the old."""
    PLAN_LATE = 102
    PLAN_REFUSED = 103
    """With its number and a `Flaw`."""
    CANNOT_HOLD = 104
    """With an `Obstacle`, and the mean error in degrees."""
    NO_CLEAR_PATH = 105
    """With the second from which the craft waits."""
    NOTICE = 106
    """Plus a `Concern`. With the second at which that begins, and its detail."""
    PLAN = 110
    """Plus a `PlanKind`. With its number, and then its cost in thousandths, or its `Method`."""


class Executive(Record):
    """The tick's own. The background task only reads the knots."""

    lockstep: bool
    """Whether a tick waits for a plan that is due."""
    given_gains: GivenGains
    manager: Manager
    timeline: Records[Goal] = shaped(MOST_ENTRIES + 1, of=Goal)
    knot_count: int
    knots: Records[Knot] = shaped(MOST_KNOTS, of=BareKnot)

    has_ticked: bool
    first_time_s: float
    is_handed_over: bool
    """Whether the planner has been given the manager's job."""


@overlaid("profiler", "trajectory")  # cleared when the method changes
class Planner(Record):
    stage: int
    """A `PlannerStage`."""
    goal_count: int
    timeline: Records[Goal] = shaped(MOST_ENTRIES + 1, of=Goal)
    previous_count: int
    planning: Records[Planning] = shaped(1, of=Planning)
    review: Records[Review] = shaped(1, of=Review)
    last_method: int
    profiler: Records[Profiler] = shaped(1, of=Profiler)
    trajectory: Records[TrajectoryPlanner] = shaped(1, of=TrajectoryPlanner)
