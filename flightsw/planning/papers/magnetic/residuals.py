"""Sway and torque along the field, at every sample of a forecast, as one least-squares problem."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.jit.records import Array, Records
from flightsw.planning.forecast import ForecastSample
from flightsw.planning.papers.magnetic.basis import Basis
from flightsw.planning.papers.magnetic.offsets import torque_along_field_nm
from flightsw.planning.request import PlanRequest


class PlanResiduals(NamedTuple):
    request: PlanRequest
    forecast: Records[ForecastSample]
    basis: Basis
    torque_per_angle: float
    """The torque along the field that is as bad as a radian of sway, in mean inertias times n^2."""
    smoothing_rad: float = 0.0
    """The sway's rate counts as the angle that it gives over this much of the orbit."""
    peak_rad: float | None = None
    """If given, the sway counts by its sixth power, which is equal to its square here."""

    def costs(self, population: Array) -> Array:
        return np.asarray(np.square(self._rows(population)).sum(axis=1))

    def residuals(self, coefficients: Array) -> Array:
        return np.asarray(self._rows(coefficients[None])[0])

    def jacobian(self, coefficients: Array) -> Array:
        """A sample's torque depends on nine numbers only: difference those, then chain."""
        n, functions = self.request.mean_motion_rad_s, self.basis.functions
        sizes = 1e-5 * n ** np.arange(3)
        nudges = (np.eye(9).reshape(9, 3, 3) * sizes[:, None])[:, :, None, :]
        angles = self.basis.angles(coefficients[None])
        change = self._torque_rad(angles + nudges) - self._torque_rad(angles - nudges)
        slopes = change.reshape(3, 3, -1) / (2 * sizes[:, None, None])

        samples, count = functions.shape[1:]
        rows = np.zeros((7, samples, 3, count))
        rows[0] = np.einsum("das,dsf->saf", slopes, functions)
        steepness = 3 * self._emphasis(angles[0, 0]) if self.peak_rad else np.ones((samples, 3))
        for axis in range(3):
            rows[1 + axis, :, axis] = steepness[:, axis, None] * functions[0]
            rows[4 + axis, :, axis] = self.smoothing_rad / n * functions[1]
        return np.asarray(rows.reshape(7 * samples, -1) / math.sqrt(samples))

    def _rows(self, population: Array) -> Array:
        angles = self.basis.angles(population)
        sway, rates = angles[:, 0].swapaxes(1, 2), angles[:, 1].swapaxes(1, 2)
        rows = (
            self._torque_rad(angles)[:, None],
            sway * self._emphasis(sway) if self.peak_rad else sway,
            self.smoothing_rad / self.request.mean_motion_rad_s * rates,
        )
        return np.asarray(
            np.hstack(rows).reshape(len(population), -1) / math.sqrt(len(self.forecast))
        )

    def _emphasis(self, sway_rad: Array) -> Array:
        return np.asarray(np.square(sway_rad / (self.peak_rad or 1.0)) / math.sqrt(3.0))

    def _torque_rad(self, angles: Array) -> Array:
        scale_nm = self.torque_per_angle * self.request.natural_torque_nm
        return torque_along_field_nm(self.request, self.forecast, angles) / scale_nm
