"""Planners for magnetorquers: the reference that least needs torque along the field."""

import math

import numpy as np

from flightsw.guidance.reference import SAMPLES_PER_ORBIT
from flightsw.jit.records import Array, Records, columns
from flightsw.math.randomness import generator
from flightsw.planning.forecast import ForecastSample, idealized
from flightsw.planning.optimize.least_squares import refine
from flightsw.planning.optimize.swarm import Swarm, SwarmOptions, minimize
from flightsw.planning.papers.magnetic.basis import Basis, harmonics, joined, splines
from flightsw.planning.papers.magnetic.feasibility import assess
from flightsw.planning.papers.magnetic.offsets import (
    angles_to_join,
    reference_from,
    torque_along_field_nm,
)
from flightsw.planning.papers.magnetic.residuals import PlanResiduals
from flightsw.planning.request import Planned, PlanRequest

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


def plan_published(request: PlanRequest, forecast: Records[ForecastSample]) -> Planned:
    """Twelve harmonic coefficients, found by the swarm alone (Drobysheva and Tkachev 2025)."""
    one_orbit = idealized(request, forecast, columns(forecast).time_s[:SAMPLES_PER_ORBIT])
    basis = published_basis(request, forecast)
    flown = basis.every(1, SAMPLES_PER_ORBIT)

    def peak_torque_nm(population: Array) -> Array:
        torques = torque_along_field_nm(request, one_orbit, flown.angles(population))
        return np.asarray(np.abs(torques).max(axis=1))

    random = generator(request.config.seed, "planner", request.number)
    swarm = minimize(peak_torque_nm, -_BOUND_RAD, _BOUND_RAD, _PUBLISHED_SWARM, random)
    return _planned(request, forecast, basis.angles(swarm.best[None]), swarm, [])


def published_basis(request: PlanRequest, forecast: Records[ForecastSample]) -> Basis:
    """The first plan has nothing to join, and is as published."""
    return _published_harmonics(request, forecast, join=request.previous is not None)


def _published_harmonics(
    request: PlanRequest, forecast: Records[ForecastSample], join: bool
) -> Basis:
    elapsed_s = columns(forecast).time_s - request.start_s
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * np.array([1.0, 2.0]), constant=False)
    return (
        joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request)) if join else basis
    )


def plan_refined(request: PlanRequest, forecast: Records[ForecastSample]) -> Planned:
    """The swarm searches the published twelve coefficients; least squares then moves all 51."""
    elapsed_s = columns(forecast).time_s - request.start_s
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * np.arange(1, 9) / 2, constant=True)
    basis = joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request))
    swarm, start = _scout(request, forecast, basis)
    residuals = PlanResiduals(request, forecast, basis, _TORQUE_PER_ANGLE)
    best, history = refine(residuals.residuals, residuals.jacobian, start, _GAUSS_NEWTON_STEPS)
    return _planned(request, forecast, basis.angles(best[None]), swarm, history)


def plan_peak(request: PlanRequest, forecast: Records[ForecastSample]) -> Planned:
    """As `plan_refined`, but on splines, and then with a cost that presses the peaks down."""
    elapsed_s = columns(forecast).time_s - request.start_s
    basis = splines(elapsed_s, (len(forecast) - 1) // _SAMPLES_PER_SPAN, angles_to_join(request))
    swarm, start = _scout(request, forecast, basis)
    residuals = PlanResiduals(request, forecast, basis, _PEAK_TORQUE_PER_ANGLE, _SMOOTHING_RAD)
    best, history = refine(residuals.residuals, residuals.jacobian, start, 2)
    peak_rad = max(_PEAK_SHARE * np.abs(basis.angles(best[None])[0, 0]).max(), 1e-4)
    residuals = residuals._replace(peak_rad=peak_rad)
    best, more = refine(residuals.residuals, residuals.jacobian, best, _GAUSS_NEWTON_STEPS)
    return _planned(request, forecast, basis.angles(best[None]), swarm, history + more)


def _scout(
    request: PlanRequest, forecast: Records[ForecastSample], basis: Basis
) -> tuple[Swarm, Array]:
    """A small swarm on the published harmonics, and its best point in terms of `basis`."""
    few = _published_harmonics(request, forecast, join=True)
    sparse = columns(forecast)[::_SCOUTING_STRIDE].copy()
    residuals = PlanResiduals(request, sparse, few.every(_SCOUTING_STRIDE), _TORQUE_PER_ANGLE)
    random = generator(request.config.seed, "planner", request.number)
    swarm = minimize(residuals.costs, -_BOUND_RAD, _BOUND_RAD, _SCOUTING_SWARM, random)
    sway = few.angles(swarm.best[None])[0, 0] - basis.offset[0]
    return swarm, np.linalg.lstsq(basis.functions[0], sway)[0].T.ravel()


def _planned(
    request: PlanRequest,
    forecast: Records[ForecastSample],
    angles: Array,
    swarm: Swarm,
    refinement: list[float],
) -> Planned:
    squares = "mean square of sway and weighted torque along the field, rad^2"
    details = {
        **assess(request, forecast, angles),
        "cost_name": squares if refinement else "peak torque along the field, N m",
        "swarm_costs": swarm.history,
        "swarm_evaluations": swarm.evaluations,
        "refinement_costs": refinement,
    }
    return Planned(reference_from(request, forecast, angles[0]), details)
