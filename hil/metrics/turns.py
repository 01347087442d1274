"""Whether the craft is between two goals, tick by tick, from its true attitude and orbit.

Nothing is taken back later, so a live row is the stored row. In doubt a tick counts in its phase.
"""

import math

import numpy as np

from flightsw.environment.orbit import coast_step
from flightsw.guidance.goals.goal import Geometry, Goal
from flightsw.guidance.goals.table import goal_attitude
from flightsw.guidance.timeline import active_entry
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.math.quaternions import Quat, conjugate, rotation_angle
from flightsw.math.vectors import norm, store, vec3
from hil.record.pointing import Pointing
from hil.scenario.resolved import Scenario

_HOLDING, _LEAVING, _AWAY, _ARRIVING, _OVERDUE = range(5)
_USUAL_RATE_DEG_S = 5.0
_SEARCH_SPACING_S = 2.0
_TIMES_CALM = 5.0
"""A craft sets off when its error changes this many times faster than it did of late."""
_NEAR_DEG, _FAR_DEG = 10.0, 20.0


class TurnFinder(Record):
    step_s: float
    on_target_deg: float
    longest_s: float
    """How long before a change of goal a turn may begin, and how long after it it may end."""
    spares_higher_ranks: bool
    """Wheels turn in the time of the goal that ranks lower. Coils need that of both."""

    stage: int
    goal_number: int
    """That of `[guidance]` is 0."""
    timeline_number: int
    error_deg: float
    angles_deg: Array = shaped(3)
    """These two are the last tick's."""
    calm_deg_s: float
    calm_ticks: int
    peak_deg: float
    due_s: float

    foreseen_until_s: float
    coming: int
    """The next entry for which the craft may set off; -1 if none is near."""
    coming_s: float
    to_go_deg: float
    first_to_go_deg: float


def new_turn_finder(scenario: Scenario) -> Records[TurnFinder]:
    """With a timeline, the way to the first goal is a turn too, and has until the settling time."""
    finders = TurnFinder.zeros()
    finder, file = finders[0], scenario.file
    finder.step_s, finder.longest_s = file.step_s, longest_turn_s(scenario)
    finder.on_target_deg = scenario.flight.target_thresholds_deg[0]
    if file.guidance.timeline:
        finder.goal_number, finder.stage = -1, _ARRIVING
        finder.due_s = max(finder.longest_s, scenario.settle_s)
    finder.timeline_number, finder.spares_higher_ranks = -1, scenario.flight.actuator == "wheels"
    return finders


def longest_turn_s(scenario: Scenario) -> float:
    """On wheels, a minute and five times the least that half a revolution can take."""
    file, half_orbit_s = scenario.file, scenario.period_s / 2
    if not (file.wheels and scenario.flight.actuator == "wheels"):
        return half_orbit_s
    inertia_kg_m2 = np.linalg.eigvalsh(file.spacecraft.inertia_kg_m2)[-1]
    least_s = max(
        180.0 / (file.guidance.max_rate_deg_s or _USUAL_RATE_DEG_S),
        math.pi * inertia_kg_m2 / min(file.wheels.max_momentum_nms),
        2 * math.sqrt(math.pi * inertia_kg_m2 / min(file.wheels.max_torque_nm)),
    )
    return float(min(60.0 + 5.0 * least_s, half_orbit_s))


@formula
def is_turning(
    finder: TurnFinder,
    timeline: Records[Goal],
    now: Geometry,
    q_ib: Quat,
    pointing: Pointing,
    is_kept: bool,
    spin_rad_s: float,
) -> bool:
    """`is_kept` says that the goal is a pass or a timed entry, whose time no turn may take."""
    error_deg, angles_deg = pointing.error_deg, vec3(pointing.angles_deg)
    rate_deg_s = norm(angles_deg - vec3(finder.angles_deg)) / finder.step_s
    if finder.stage >= _ARRIVING:
        drift_deg_s = rate_deg_s - abs(spin_rad_s) * error_deg  # a spin carries the error round
        turning = _is_arriving(finder, now.time_s, error_deg, drift_deg_s, is_kept)
    else:
        turning = _sets_off(finder, error_deg, rate_deg_s) and _is_leaving(
            finder, timeline, now, q_ib, error_deg
        )
    finder.error_deg = error_deg
    store(finder.angles_deg, angles_deg)
    finder.peak_deg = 0.0 if finder.stage == _HOLDING else max(finder.peak_deg, error_deg)
    return turning and not is_kept


@formula
def note_goal(finder: TurnFinder, goal_number: int, timeline_number: int, time_s: float) -> None:
    """Before each stretch of ticks."""
    changed = goal_number != finder.goal_number
    if changed or timeline_number != finder.timeline_number:
        finder.foreseen_until_s = -math.inf
    finder.goal_number, finder.timeline_number = goal_number, timeline_number
    if changed:
        # Only a craft that set off early can already be closing in on the new goal.
        finder.error_deg = finder.to_go_deg if finder.stage == _AWAY else 0.0
        if finder.stage < _ARRIVING:
            finder.stage, finder.due_s = _ARRIVING, time_s + finder.longest_s


@formula
def _is_arriving(
    finder: TurnFinder, time_s: float, error_deg: float, rate_deg_s: float, is_kept: bool
) -> bool:
    """It has arrived once it is near its goal, has stopped closing in, and does not sweep past."""
    near_deg = max(finder.on_target_deg, min(_NEAR_DEG, 0.1 * finder.peak_deg))
    closes_in = error_deg < finder.error_deg * (1.0 - 4.0 * finder.step_s / finder.longest_s)
    is_moving = rate_deg_s > 100.0 * finder.on_target_deg / finder.longest_s or (
        closes_in and error_deg > 1e-3 * finder.on_target_deg
    )
    if error_deg <= near_deg and not is_moving:
        finder.stage = _HOLDING
    elif is_kept:
        finder.due_s = time_s + finder.longest_s
    elif time_s > finder.due_s:
        finder.stage = _OVERDUE
    return finder.stage == _ARRIVING


@formula
def _sets_off(finder: TurnFinder, error_deg: float, rate_deg_s: float) -> bool:
    """Whether the error grows as only a turn or a mishap makes it, or the craft is on its way."""
    is_on_target = error_deg <= finder.on_target_deg
    least_deg_s = max(
        _TIMES_CALM * finder.calm_deg_s, 0.5 * finder.on_target_deg / finder.longest_s
    )
    moves = not is_on_target or (finder.calm_ticks > 1 and rate_deg_s > least_deg_s)
    if is_on_target and finder.stage == _HOLDING:
        finder.calm_ticks += 1
        weight = max(4.0 * finder.step_s / finder.longest_s, 1.0 / finder.calm_ticks)
        finder.calm_deg_s += weight * (rate_deg_s - finder.calm_deg_s)
    if finder.stage == _AWAY or (moves and error_deg > finder.error_deg):
        return True
    finder.stage = _HOLDING  # so the peak of a mishap counts in its phase
    return False


@formula
def _is_leaving(
    finder: TurnFinder, timeline: Records[Goal], now: Geometry, q_ib: Quat, error_deg: float
) -> bool:
    """Of a craft that sets off: whether a goal is coming for which it may."""
    if now.time_s >= finder.foreseen_until_s:
        _foresee(finder, timeline, now)
    if finder.coming < 0 or finder.coming_s - now.time_s > finder.longest_s:
        finder.stage = _HOLDING
        return False
    wanted_q_ib = goal_attitude(timeline[finder.coming], now, q_ib)
    finder.to_go_deg = math.degrees(rotation_angle(conjugate(wanted_q_ib) * q_ib))
    if finder.stage == _HOLDING:
        finder.stage, finder.first_to_go_deg = _LEAVING, finder.to_go_deg
    on_deg, gained_deg = finder.on_target_deg, finder.first_to_go_deg - finder.to_go_deg
    is_far = error_deg > max(_FAR_DEG, 2.5 * on_deg)
    if is_far or gained_deg > min(0.3 * finder.first_to_go_deg, 5.0 * on_deg):
        finder.stage = _AWAY
    elif finder.stage == _AWAY and error_deg <= on_deg:
        finder.stage = _HOLDING
    return finder.stage != _HOLDING


@formula
def _foresee(finder: TurnFinder, timeline: Records[Goal], now: Geometry) -> None:
    """Along the true orbit, and far enough that it need not be done again for a while."""
    present, ahead = active_entry(timeline, now), now
    finder.coming, finder.foreseen_until_s = -1, now.time_s + 0.25 * finder.longest_s
    while len(timeline) > 1 and ahead.time_s < finder.foreseen_until_s + finder.longest_s:
        position, velocity = coast_step(
            ahead.position_i_m, ahead.velocity_i_m_s, _SEARCH_SPACING_S, True
        )
        ahead = Geometry(ahead.time_s + _SEARCH_SPACING_S, position, velocity, now.sun_i_au)
        entry = active_entry(timeline, ahead)
        if entry < present or (entry > present and not finder.spares_higher_ranks):
            finder.coming, finder.coming_s = entry, ahead.time_s
            return
