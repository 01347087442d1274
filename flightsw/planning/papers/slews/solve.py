"""One slew, by the method that the guidance settings name. It is within its limits, or refused."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from flightsw.guidance.reference import Knot, store_motion
from flightsw.guidance.settings import Guidance
from flightsw.jit.records import Array, Records, columns, copy_of
from flightsw.math.motion import Motion
from flightsw.math.quaternions import conjugate, from_rotation_vector, rotation_vector
from flightsw.math.vectors import cross, mat3, solve, vec3
from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews import paths, quintic
from flightsw.planning.papers.slews.least_energy import Gravity, least_energy
from flightsw.planning.papers.slews.problem import (
    Slew,
    Solution,
    load_names,
    overload,
    peak_loads,
    rough_time_s,
)
from flightsw.planning.papers.slews.shaping import ROUGH_STAGES, Objective, Shaper

_SPANS = 16
_END_SPAN = 0.005
"""The torque may all but jump at both ends."""
_LEAST_RAMP_SHARE = 0.02
"""Narrower spans would gain little time, and make the search too stiff to converge."""
_SUSPECT = 1.1
"""A slew that takes this many times the estimate may have gone a long way round."""
_L1_SAMPLES = 241


def fastest(slew: Slew, method: str = "b-spline") -> Solution:
    _check_ends(slew)
    if method != "b-spline":
        return _published(slew, 6 if method == "quintic-6" else 14)
    # The quintic cannot bend round a cone. It only has to find the roll and the rough duration.
    unbarred = slew._replace(limits=copy_of(slew.limits[0]))
    unbarred.limits[0].cones = 0
    swarm = quintic.search(unbarred, 6, particles=24, iterations=20, sample_s=math.inf)
    found, guess = [], None
    duration_s, roll_rad = 2 * rough_time_s(slew)[0], 0.0
    if swarm.cost < math.inf:
        guess, (duration_s, roll_rad) = quintic.knots_of(slew, swarm.best), swarm.best[-2:].tolist()
    rough_s, ramp_share = rough_time_s(slew, duration_s, roll_rad)
    families = _bang_bang_families(slew, ramp_share)
    with contextlib.suppress(PlanError):
        found.append(_shaped(slew, families, "time", duration_s, roll_rad, guess))
    went_round = found and found[0].duration_s > _SUSPECT * rough_s and not slew.limits[0].cones
    if guess is not None and (went_round or not found):
        with contextlib.suppress(PlanError):
            found.append(_shaped(slew, families, "time", 2 * rough_s, roll_rad))
        # As when there is nothing to turn, and the duration has no least value.
        found += _slowed_to_fit(slew, swarm.best, 1.002)
    if not found:
        point = swarm.best if guess is not None else np.array([*[0.5] * 4, 3 * rough_s, 0.0])
        raise PlanError(f"no path was found that keeps within {_obstacle(slew, point)}")
    best = min(found, key=lambda solution: solution.duration_s)
    return best._replace(swarm_costs=tuple(swarm.history))


def _slowed_to_fit(slew: Slew, point: Array, factor: float) -> list[Solution]:
    """A quintic may overshoot between its samples. The list is empty if time does not mend that."""
    point = point.copy()
    for _ in range(100):
        knots = quintic.knots_of(slew, point)
        if overload(slew.limits, knots) is None:
            return [Solution(knots, float(point[-2]), float(point[-1]))]
        point[-2] *= factor
    return []


def _obstacle(slew: Slew, point: Array) -> str:
    """The limit that a slow, plain path presses most. A search that failed ends anywhere."""
    peaks = peak_loads(slew.limits, quintic.knots_of(slew, point)).max(axis=0)
    return load_names(slew.limits[0])[int(np.argmax(np.nan_to_num(peaks)))]


def in_fixed_time(slew: Slew, guidance: Guidance, gravity: Gravity) -> Solution:
    _check_ends(slew)
    duration_s = guidance.duration_s or 0.0
    try:
        if guidance.objective == "energy":
            free = least_energy(slew, duration_s, guidance.torque_shape, gravity)
            if free is not None and overload(slew.limits, free.knots) is None:
                return free
            with contextlib.suppress(PlanError):
                return _shaped(slew, _bang_bang_families(slew, 0.5), "energy", duration_s)
            coasting = _bang_bang_families(slew, rough_time_s(slew)[1])
            return _shaped(slew, coasting, "energy", duration_s)
        inertia, (q_ib, rate, _) = mat3(slew.limits[0].inertia_kg_m2), slew.start
        family = _l1_family(guidance)
        unforced = Motion(q_ib, rate, -solve(inertia, cross(rate, inertia @ rate)))
        return _shaped(slew._replace(start=unforced), (family, family), "l1", duration_s)
    except PlanError as error:
        least_s = fastest(slew).duration_s
        if least_s > duration_s:
            raise PlanError(
                f"duration_s = {duration_s:g} is too short: it takes {least_s:.4g} s"
            ) from error
        raise


def _check_ends(slew: Slew) -> None:
    names = load_names(slew.limits[0])
    fixed = len(slew.destination) == 1 and not any(slew.free_axis_b)
    for end, motion in [("start", slew.start), *[("goal", slew.arrival(0.0, 0.0))] * fixed]:
        knot = Knot.zeros()
        store_motion(knot[0], motion)
        for name, load in zip(names, peak_loads(slew.limits, knot)[0], strict=True):
            if load > 1.0:
                where = "inside the cone" if name.startswith("keep_out") else "past the limit on"
                raise PlanError(f"the {end} of the slew is {where} {name}")


def _published(slew: Slew, variables: int) -> Solution:
    # The published weights converge fast, but now and then too early.
    swarms = [quintic.search(slew, variables, sample_s=math.inf) for _ in range(3)]
    swarm = min(swarms, key=lambda each: each.cost)
    if swarm.cost < math.inf and (found := _slowed_to_fit(slew, swarm.best, 1.0002)):
        return found[0]._replace(swarm_costs=tuple(swarm.history))
    raise PlanError("no quintic spline keeps within the limits")


def _bang_bang_families(slew: Slew, ramp_share: float) -> tuple[paths.Family, paths.Family]:
    """Where the craft coasts for long, the spans crowd into the two ends."""
    zone = min(1.5 * max(ramp_share, _LEAST_RAMP_SHARE), 3 / 8)
    inner = np.interp(np.arange(1, _SPANS), [0, 6, _SPANS - 6, _SPANS], [0, zone, 1 - zone, 1])
    end, per_span = _END_SPAN * zone / (3 / 8), 2 if slew.limits[0].cones else 1
    fine, coarse = (np.concatenate([[0, end], each, [1 - end, 1]]) for each in (inner, inner[1::2]))
    return (
        paths.b_spline(paths.subdivided(coarse, 3 * per_span), coarse),
        paths.b_spline(paths.subdivided(fine, 2 + 2 * per_span), fine),
    )


def _l1_family(guidance: Guidance) -> paths.Family:
    size = guidance.path_size or {"polynomial": 3, "cubic-spline": 8}.get(guidance.path, _SPANS)
    breaks = np.linspace(0, 1, max(size, 3) + 1)
    s = paths.subdivided(breaks, math.ceil((_L1_SAMPLES - 1) / (len(breaks) - 1)))
    match guidance.path:
        case "b-spline":
            return paths.b_spline(s, breaks)
        case "cubic-spline":
            return paths.cubic_spline(s, len(breaks) - 1)
        case "polynomial":
            return paths.quintic(s, size)
        case _:
            return paths.quintic(paths.subdivided(s, 4))  # nothing to search, so it can be finer


def _shaped(
    slew: Slew,
    families: tuple[paths.Family, paths.Family],
    objective: Objective,
    duration_s: float,
    roll_rad: float = 0.0,
    guess: Records[Knot] | None = None,
) -> Solution:
    """Several starts are solved roughly in the first family, and the best in the second."""
    coarse, fine = families
    scouts = [
        Shaper(slew, coarse, objective, attitudes, duration_s, roll_rad)
        for attitudes in _starts(slew, coarse.s, objective, duration_s, roll_rad, guess)
    ]
    for scout in scouts:
        scout.improve(slice(ROUGH_STAGES))
    passed = None
    for scout in sorted(scouts, key=Shaper.rank):
        shaper = scout if fine is coarse else scout.moved_to(fine)
        shaper.improve(slice(ROUGH_STAGES - 1, None))
        shaper.keep_within_limits()
        if (limit := overload(slew.limits, shaper.knots())) is None:
            return Solution(
                shaper.knots(), shaper.cost(), float(shaper.point[-1]), (), tuple(shaper.history)
            )
        passed = passed or limit
    raise PlanError(f"no path was found that keeps within {passed}")


def _starts(
    slew: Slew,
    s: Array,
    objective: Objective,
    duration_s: float,
    roll_rad: float,
    guess: Records[Knot] | None,
) -> Iterator[Array]:
    """The plain path, bent to several sides: about a principal axis it is a saddle."""
    first, last = slew.start.attitude, slew.arrival(duration_s, roll_rad).attitude
    turn = np.array(rotation_vector(conjugate(first) * last))
    angle = float(np.linalg.norm(turn))
    if guess is None:
        plain = np.array(
            [first * from_rotation_vector(vec3(x**3 * (10 - 15 * x + 6 * x * x) * turn)) for x in s]
        )
    else:
        along, known = np.linspace(0, 1, len(guess)), columns(guess).attitude
        plain = np.transpose([np.interp(s, along, component) for component in known.T])
    cones = slew.limits[0].cones > 0
    if objective != "time" and not cones:
        yield plain
        return
    # One side or the other, and a corkscrew either way.
    _, u, v = np.linalg.svd(turn[None])[2]
    arch, wave = (
        np.sin(np.pi * s)[:, None] ** 2,
        (np.sin(np.pi * s) * np.sin(2 * np.pi * s))[:, None],
    )
    bends = [
        0.1 * angle * (side * arch * (u + 0.3 * v) + twist * wave * v)
        for side, twist in ((1, 1), (-1, -1), (1, -1))
    ]
    if cones:
        bends = [bends[0], *(1.2 * side * arch * axis for axis in (u, v) for side in (1, -1))]
    w, vector = plain[:, :1], plain[:, 1:]
    for bend in bends:
        half = bend / 2
        bent = np.hstack(
            [
                w - (vector * half).sum(axis=1, keepdims=True),
                vector + w * half + np.cross(vector, half),
            ]
        )
        yield bent / np.linalg.norm(bent, axis=1)[:, None]
