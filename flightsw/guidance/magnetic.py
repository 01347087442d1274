"""Planners for magnetorquers: the reference that least needs torque along the field."""

import math
from typing import Any, NamedTuple

import numpy as np

from flightsw.guidance.basis import Basis, harmonics, joined
from flightsw.guidance.course import SAMPLES_PER_ORBIT, PlanRequest, Waypoint, idealized
from flightsw.guidance.offsets import angles_to_join, reference_from, torque_along_field_nm
from flightsw.guidance.reference import Reference
from flightsw.math.randomness import generator
from flightsw.math.records import Array, Records, columns
from flightsw.optimize.least_squares import refine
from flightsw.optimize.swarm import SwarmOptions, minimize

_BOUND_RAD = np.full(12, math.radians(5.0))
_PUBLISHED_SWARM = SwarmOptions(particles=40, iterations=300)
_SCOUTING_SWARM = SwarmOptions(particles=24, iterations=40)
_SCOUTING_STRIDE = 3
_GAUSS_NEWTON_STEPS = 6

_TORQUE_PER_ANGLE = 0.21
"""The torque along the field that is as bad as a radian of sway, in mean inertias times n^2."""


class Planned(NamedTuple):
    reference: Reference
    details: dict[str, Any]
    """For the event that announces the plan."""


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
    return _planned(
        request,
        course,
        basis.angles(swarm.best[None]),
        cost_name="peak torque along the field, N m",
        swarm_costs=swarm.history,
        swarm_evaluations=swarm.evaluations,
        refinement_costs=[],
    )


def published_basis(request: PlanRequest, course: Records[Waypoint]) -> Basis:
    """Once and twice an orbit. The first plan has nothing to join, and is as published."""
    elapsed_s = columns(course).time_s - request.start_s
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * np.array([1.0, 2.0]), constant=False)
    if request.previous is None:
        return basis
    return joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request))


def plan_refined(request: PlanRequest, course: Records[Waypoint]) -> Planned:
    """The swarm searches the published twelve coefficients; least squares then moves all 51."""
    elapsed_s = columns(course).time_s - request.start_s
    # The published two frequencies come first, so that the swarm's are the first four functions.
    orders = np.array([1.0, 2.0, 0.5, 1.5, 2.5, 3.0, 3.5, 4.0])
    basis = harmonics(elapsed_s, request.mean_motion_rad_s * orders, constant=True)
    basis = joined(basis, elapsed_s, request.period_s / 2, angles_to_join(request))

    few = Basis(basis.functions[..., :4], basis.offset).every(_SCOUTING_STRIDE)
    coarse = _Misfit(request, columns(course)[::_SCOUTING_STRIDE].copy(), few)
    random = generator(request.config.seed, "planner", request.number)
    swarm = minimize(coarse.costs, -_BOUND_RAD, _BOUND_RAD, _SCOUTING_SWARM, random)

    start = np.zeros((3, basis.functions.shape[-1]))
    start[:, :4] = swarm.best.reshape(3, 4)
    fine = _Misfit(request, course, basis)
    best, history = refine(fine.residuals, fine.jacobian, start.ravel(), _GAUSS_NEWTON_STEPS)
    return _planned(
        request,
        course,
        basis.angles(best[None]),
        cost_name="mean square of sway and weighted torque along the field, rad^2",
        swarm_costs=swarm.history,
        swarm_evaluations=swarm.evaluations,
        refinement_costs=history,
    )


class _Misfit(NamedTuple):
    """Sway and torque along the field at every sample, as one least-squares problem."""

    request: PlanRequest
    course: Records[Waypoint]
    basis: Basis

    def costs(self, population: Array) -> Array:
        return np.asarray(np.square(self._rows(population)).sum(axis=1))

    def residuals(self, coefficients: Array) -> Array:
        return np.asarray(self._rows(coefficients[None])[0])

    def jacobian(self, coefficients: Array) -> Array:
        """A sample's torque depends on nine numbers only: difference those, then chain."""
        sizes = 1e-5 * self.request.mean_motion_rad_s ** np.arange(3)
        nudges = (np.eye(9).reshape(9, 3, 3) * sizes[:, None])[:, :, None, :]
        angles = self.basis.angles(coefficients[None])
        change = self._torque_rad(angles + nudges) - self._torque_rad(angles - nudges)
        slopes = change.reshape(3, 3, -1) / (2 * sizes[:, None, None])
        torque_rows = np.einsum("das,dsf->saf", slopes, self.basis.functions)
        sway_rows = np.kron(np.eye(3), self.basis.functions[0])
        rows = np.vstack([torque_rows.reshape(len(self.course), -1), sway_rows])
        return np.asarray(rows / math.sqrt(len(self.course)))

    def _rows(self, population: Array) -> Array:
        angles = self.basis.angles(population)
        sway = angles[:, 0].swapaxes(1, 2).reshape(len(population), -1)
        return np.asarray(np.hstack([self._torque_rad(angles), sway]) / math.sqrt(len(self.course)))

    def _torque_rad(self, angles: Array) -> Array:
        request = self.request
        scale_nm = _TORQUE_PER_ANGLE * request.mean_inertia_kg_m2 * request.mean_motion_rad_s**2
        return torque_along_field_nm(request, self.course, angles) / scale_nm


def _planned(
    request: PlanRequest, course: Records[Waypoint], angles: Array, **details: Any
) -> Planned:
    """Figures are for the orbit that will be flown, on the full onboard model."""
    flown = slice(SAMPLES_PER_ORBIT + 1)
    torques = torque_along_field_nm(request, course, np.concatenate([angles, 0.0 * angles]))
    with_plan, without = np.abs(torques[:, flown]).max(axis=1).tolist()
    return Planned(
        reference_from(request, course, angles[0]),
        {
            "peak_sway_deg": math.degrees(np.abs(angles[0, 0, flown]).max()),
            "torque_along_field_nm": with_plan,
            "unplanned_torque_along_field_nm": without,
            **details,
        },
    )
