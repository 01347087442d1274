"""The gain schedule of the time-varying LQR, by the Riccati equation."""

import numpy as np

from flightsw.control.lqr import LqrSchedule
from flightsw.guidance.reference import Reference
from flightsw.jit.records import Records, columns
from flightsw.planning.forecast import ForecastSample
from flightsw.planning.papers.floquet import linearize
from flightsw.planning.request import PlanRequest

_UNSATURATED_RAD = 0.1
"""Weak coils get a softer gain, which keeps them off their limit up to about this error."""
_END_WEIGHT = 10.0


def matrix_gain(
    request: PlanRequest, forecast: Records[ForecastSample], reference: Reference
) -> Records[LqrSchedule]:
    """By the discrete Riccati equation, backward over the plan's horizon."""
    loop, n = linearize(request.craft, forecast, reference.knots), request.mean_motion_rad_s
    slopes, forcing = np.zeros((len(forecast), 6, 6)), np.zeros((len(forecast), 6, 3))
    slopes[:, :3, 3:], slopes[:, 3:], forcing[:, 3:] = np.eye(3), loop.drift, loop.authority
    slopes, forcing = loop.spacing_s * slopes, loop.spacing_s * forcing
    transitions, inputs = np.eye(6) + slopes + slopes @ slopes / 2, forcing + slopes @ forcing / 2

    field_t = np.linalg.norm(columns(forecast).field_i_t, axis=1).mean()
    torque_nm = min(
        request.config.control.matrix_stiffness * request.natural_torque_nm,
        request.craft[0].max_dipole_a_m2 * field_t / _UNSATURATED_RAD,
    )
    error_weight, torque_weight = np.diag([1.0, 1, 1, 0, 0, 0]), np.eye(3) / torque_nm**2
    gains, costs = np.empty((len(forecast), 3, 6)), np.empty((len(forecast), 6, 6))
    cost = _END_WEIGHT * np.diag([1.0, 1, 1, n**-2, n**-2, n**-2])
    for sample in reversed(range(len(forecast))):
        f, g = transitions[sample], inputs[sample]
        weighted = g.T @ cost
        gain = gains[sample] = np.linalg.solve(torque_weight + weighted @ g, weighted @ f)
        closed = f - g @ gain
        cost = costs[sample] = (
            error_weight + gain.T @ gain / torque_nm**2 + closed.T @ cost @ closed
        )

    table = LqrSchedule.zeros()
    table[0].ready = bool(np.isfinite(costs).all())
    table[0].start_s, table[0].spacing_s = request.start_s, loop.spacing_s
    table[0].gain, table[0].lyapunov = gains, costs
    return table
