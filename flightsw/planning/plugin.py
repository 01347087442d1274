"""A reference from a user's own planner."""

import copy

import numpy as np

from flightsw.guidance.reference import (
    Reference,
    knots_through,
    store_motion,
)
from flightsw.jit.records import Array, columns
from flightsw.math.quaternions import conjugate, quat, rotation_angle
from flightsw.planning.checks import PlanError
from flightsw.planning.forecast import forecast_for
from flightsw.planning.request import Planned, PlanRequest
from flightsw.plugins import PlanInput, PluginError, load_plugin

_MOST_SAMPLES = 20_000
_JOINS_WITHIN_RAD = 1e-3


def plan_by_plugin(request: PlanRequest, name: str) -> Planned:
    forecast = columns(forecast_for(request))
    last = request.previous.at(request.start_s) if request.previous else None
    given = PlanInput(
        forecast.time_s.copy(),
        forecast.position_i_m.copy(),
        forecast.velocity_i_m_s.copy(),
        forecast.field_i_t.copy(),
        request.period_s,
        np.array(request.craft[0].inertia_kg_m2),
        np.array(last.attitude) if last else None,
        copy.deepcopy(request.config.parameters),
    )
    try:
        times_s, curve = _samples(load_plugin(name)(given), name, request.start_s)
    except PluginError as error:
        raise PlanError(str(error)) from error
    knots = knots_through(times_s, curve)
    columns(knots).orbital = request.orbital
    if last and rotation_angle(conjugate(last.attitude) * quat(curve[0])) < _JOINS_WITHIN_RAD:
        store_motion(knots[0], last)  # differences alone would not give the same rate
    return Planned(Reference(knots), {})


def _samples(returned: object, name: str, start_s: float) -> tuple[Array, Array]:
    """The times, and unit quaternions with no change of sign between them."""
    try:
        times_s, curve = (np.array(each, dtype=float) for each in returned)  # type: ignore[attr-defined]
    except (TypeError, ValueError) as error:
        raise PluginError(f"{name}: must return times and quaternions") from error
    count = times_s.size
    if times_s.ndim != 1 or curve.shape != (count, 4) or not 3 <= count <= _MOST_SAMPLES:
        raise PluginError(
            f"{name}: must return 3 to {_MOST_SAMPLES:,} times, a quaternion for each"
        )
    if not (abs(times_s[0] - start_s) < 1e-6 and np.all(np.diff(times_s) > 0)):
        raise PluginError(f"{name}: its times must rise from the plan's start, {start_s:g} s")
    times_s[0] = start_s
    curve /= np.linalg.norm(curve, axis=1, keepdims=True)
    flips = np.where(np.sum(curve[1:] * curve[:-1], axis=1) < 0, -1.0, 1.0)
    curve[1:] *= np.cumprod(flips)[:, None]
    return times_s, curve
