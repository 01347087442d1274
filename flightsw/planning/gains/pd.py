"""Gains for the Lyapunov laws, where the scenario gives none."""

from typing import NamedTuple

from flightsw.config import FlightConfig
from flightsw.control.pd import ERROR_PER_RADIAN
from flightsw.devices.wheels import wheel_latency_s
from flightsw.guidance.reference import Reference
from flightsw.planning.gains.wheels import GivenGains, wheel_gains
from flightsw.planning.papers.electrodynamic import ChargeGains, choose_charge_gains
from flightsw.planning.papers.floquet_search import floquet_search, periodic_loop
from flightsw.planning.request import PlanRequest


class Gains(NamedTuple):
    attitude_gain_nm: float
    rate_gain_nms: float
    floquet_radius: float | None = None


def choose_gains(request: PlanRequest, reference: Reference) -> Gains | ChargeGains:
    """A gain that the scenario gives is kept, and the other is chosen to suit it."""
    config = request.config
    if config.actuator == "electrodynamic":
        return choose_charge_gains(request)
    if config.actuator == "wheels":
        latency_s = wheel_latency_s(request.craft[0], config.step_s)
        return Gains(*map(float, wheel_gains(request.craft[0], latency_s, given_gains(config))))
    slope = ERROR_PER_RADIAN[config.law]
    given, damping = config.control.attitude_gain_nm, config.control.rate_gain_nms
    stiffness = None if given is None else slope * given
    loop = periodic_loop(request, reference)
    stiffness, damping, radius = floquet_search(request, loop, stiffness, damping)
    return Gains(stiffness / slope, damping, radius)


def given_gains(config: FlightConfig) -> GivenGains:
    given, control = GivenGains.zeros()[0], config.control
    given.attitude_gain_nm, given.rate_gain_nms = (
        -1.0 if gain is None else gain for gain in (control.attitude_gain_nm, control.rate_gain_nms)
    )
    given.error_per_radian = ERROR_PER_RADIAN[config.law]
    return given
