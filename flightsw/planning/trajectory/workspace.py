"""The planners' working memory. Nothing in it lasts from one plan to the next but the result."""

from flightsw.environment.onboard import WorldScratch
from flightsw.guidance.reference import BareKnot, Knot
from flightsw.guidance.trajectory import MAX_ERRORS, MAX_INPUTS, TrajectorySchedule
from flightsw.jit.memory import overlaid
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.planning.trajectory.problem import MOST_SUBSTEPS, STEPS, FlightPath

WIDTH = MAX_ERRORS + MAX_INPUTS
MOST_KNOTS = 320
MOST_ITERATIONS = 68
KEPT = 5
UNBIASED_SLOT, FIRST_KEPT_SLOT, GUIDE_SLOT, SPARE_SLOT = 0, 1, KEPT + 1, KEPT + 2
PARTICLES, PARTICLE_NUMBERS = 40, 12


class Candidate(Record):
    """A flyable path, and how its polishing stands."""

    path: FlightPath
    cost: float
    damping: float
    small_gains: int
    iterations: int
    history: Array = shaped(MOST_ITERATIONS)
    """The cost after each."""


class Result(Record):
    schedule: TrajectorySchedule
    knots: Records[Knot] = shaped(MOST_KNOTS, of=BareKnot)


class Linearization(Record):
    jacobians: Array = shaped(STEPS, WIDTH, 6)
    gaps: Array = shaped(STEPS, MAX_ERRORS)


class Particles(Record):
    bounds: Array = shaped(2, PARTICLE_NUMBERS)
    positions: Array = shaped(PARTICLES, PARTICLE_NUMBERS)
    steps: Array = shaped(PARTICLES, PARTICLE_NUMBERS)
    pulls: Array = shaped(2, PARTICLES, PARTICLE_NUMBERS)
    costs: Array = shaped(PARTICLES)
    own_best: Array = shaped(PARTICLES, PARTICLE_NUMBERS)
    own_best_cost: Array = shaped(PARTICLES)


@overlaid("world", "linearization", "particles", "candidates", "result")
class Shared(Record):
    """What is never needed at the same time, in the order of its use."""

    world: Records[WorldScratch] = shaped(1, of=WorldScratch)
    linearization: Linearization
    """Kept only while a path is relaxed. It ends short of the guide's slot and the spare one."""
    particles: Particles
    """They lie in the unbiased slot, which is filled last."""
    candidates: Records[Candidate] = shaped(SPARE_SLOT + 1, of=Candidate)
    result: Result


class Workspace(Record):
    shared: Shared
    gain: Array = shaped(STEPS, MAX_INPUTS, MAX_ERRORS + 1)
    """The change of each input for each error, and then for none."""

    gap: Array = shaped(MAX_ERRORS)
    """Where a step really ends, from the path's next state."""
    stages: Array = shaped(4 * MOST_SUBSTEPS, 16)
    """At each of a step's: q_ib, the rate, the momentum, the field and the torque of the rest."""
    slopes: Array = shaped(4, WIDTH, 3)
    """Of the acceleration, at the four stages of a substep."""
    jacobian: Array = shaped(WIDTH, MAX_ERRORS)
    """Of the next state: a row for each error, then one for each input."""
    riccati: Array = shaped(MAX_ERRORS, MAX_ERRORS)
    errors: Array = shaped(MAX_ERRORS)
    changes: Array = shaped(WIDTH)
    slope: Array = shaped(MAX_ERRORS)
    gradient: Array = shaped(WIDTH)
    hessian: Array = shaped(WIDTH, WIDTH)
