"""Planners for magnetorquers: the reference that least needs torque along the field."""

import math

import numpy as np

from flightsw.guidance.basis import Basis, harmonics, joined, splines
from flightsw.guidance.course import SAMPLES_PER_ORBIT, PlanRequest, Waypoint, idealized
from flightsw.guidance.feasibility import assess
from flightsw.guidance.misfit import Misfit
from flightsw.guidance.offsets import angles_to_join, reference_from, torque_along_field_nm
from flightsw.guidance.reference import Planned
from flightsw.math.randomness import generator
from flightsw.math.records import Array, Records, columns
from flightsw.optimize.least_squares import refine
from flightsw.optimize.swarm import Swarm, SwarmOptions, minimize

_BOUND_RAD = np.full(12, math.radians(5.0))
_PUBLISHED_SWARM = SwarmOptions(particles=40, iterations=300, scout_share=0)
_SCOUTING_SWARM = SwarmOptions(particles=16, iterations=25)
_SCOUTING_STRIDE = 3
_GAUSS_NEWTON_STEPS = 8

_TORQUE_PER_ANGLE = 0.21
_PEAK_TORQUE_PER_ANGLE = 0.06
_SAMPLES_PER_SPAN = 3
_SMOOTHING_RAD = 0.11
_PEAK_SHARE = 0.28
"""Of the least-squares plan's peak: from there on, the sixth power outweighs the square."""


def plan_published(request: PlanRequest, course: Records[Waypoint]) -> Planned:
    """Twelve harmonic coefficients, found by the swarm alone (Drobysheva and Tkachev 2025)."""
    one_orbit = idealized(request, course, columns(course).time_s[:SAMPLES_PER_ORBIT])
    basis = published_basis(request, course)
    flown = basis.every(1, SAMPLES_PER_ORBIT)

    def peak_torque_nm(population: Array) -> Array:
        torques = torque_along_field_nm(request, one_orbit, flown.angles(population))
        return np.asarray(np.abs(torques).max(axis=1))

    random = generator(request.config.seed, "planner", request.number)
    swarm = minimize(peak_torque_nm, -_BOUND_RAD, _BOUND_RAD, _PUBLISHED_SWARM, random)
    return _planned(request, course, basis.angles(swarm.best[None]), swarm, [])


def published_basis(request: PlanRequest, course: Records[Waypoint]) -> Basis:
    """The first plan has nothing to join, and is as published."""
    return _published_harmonics(request, course, join=request.previous is not None)


def _published_harmonics(request: PlanRequest, course: Records[Waypoint], join: bool) -> Basis:
    elapsed_s = columns(course).time_s - request.start_s
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * np.array([1.0, 2.0]), constant=False)
    return (
        joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request)) if join else basis
    )


def plan_refined(request: PlanRequest, course: Records[Waypoint]) -> Planned:
    """The swarm searches the published twelve coefficients; least squares then moves all 51."""
    elapsed_s = columns(course).time_s - request.start_s
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * np.arange(1, 9) / 2, constant=True)
    basis = joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request))
    swarm, start = _scout(request, course, basis)
    misfit = Misfit(request, course, basis, _TORQUE_PER_ANGLE)
    best, history = refine(misfit.residuals, misfit.jacobian, start, _GAUSS_NEWTON_STEPS)
    return _planned(request, course, basis.angles(best[None]), swarm, history)


def plan_peak(request: PlanRequest, course: Records[Waypoint]) -> Planned:
    """As `plan_refined`, but on splines, and then with a cost that presses the peaks down."""
    elapsed_s = columns(course).time_s - request.start_s
    basis = splines(elapsed_s, (len(course) - 1) // _SAMPLES_PER_SPAN, angles_to_join(request))
    swarm, start = _scout(request, course, basis)
    misfit = Misfit(request, course, basis, _PEAK_TORQUE_PER_ANGLE, _SMOOTHING_RAD)
    best, history = refine(misfit.residuals, misfit.jacobian, start, 2)
    peak_rad = max(_PEAK_SHARE * np.abs(basis.angles(best[None])[0, 0]).max(), 1e-4)
    misfit = misfit._replace(peak_rad=peak_rad)
    best, more = refine(misfit.residuals, misfit.jacobian, best, _GAUSS_NEWTON_STEPS)
    return _planned(request, course, basis.angles(best[None]), swarm, history + more)


def _scout(request: PlanRequest, course: Records[Waypoint], basis: Basis) -> tuple[Swarm, Array]:
    """A small swarm on the published harmonics, and its best point in terms of `basis`."""
    few = _published_harmonics(request, course, join=True)
    sparse = columns(course)[::_SCOUTING_STRIDE].copy()
    misfit = Misfit(request, sparse, few.every(_SCOUTING_STRIDE), _TORQUE_PER_ANGLE)
    random = generator(request.config.seed, "planner", request.number)
    swarm = minimize(misfit.costs, -_BOUND_RAD, _BOUND_RAD, _SCOUTING_SWARM, random)
    sway = few.angles(swarm.best[None])[0, 0] - basis.offset[0]
    return swarm, np.linalg.lstsq(basis.functions[0], sway)[0].T.ravel()


def _planned(
    request: PlanRequest,
    course: Records[Waypoint],
    angles: Array,
    swarm: Swarm,
    refinement: list[float],
) -> Planned:
    squares = "mean square of sway and weighted torque along the field, rad^2"
    details = {
        **assess(request, course, angles),
        "cost_name": squares if refinement else "peak torque along the field, N m",
        "swarm_costs": swarm.history,
        "swarm_evaluations": swarm.evaluations,
        "refinement_costs": refinement,
    }
    return Planned(reference_from(request, course, angles[0]), details)
