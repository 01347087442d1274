"""The surroundings that a board works out, against the full models of the host."""

import numpy as np
import pytest

from flightsw.environment.fitting import world_model
from flightsw.environment.onboard import sun_at
from flightsw.environment.sunlight import sun_i_au
from flightsw.environment.table import tabulate
from flightsw.math.vectors import angle_between, vec3
from flightsw.planning.jobs import onboard_table
from hil.running.first_plan import first_request
from tests.support import custom

DAY_S = 86400.0


def tables(start_s=0.0, **changes):
    request = first_request(custom(**changes))._replace(start_s=start_s, known_at_s=start_s)
    ours, config = onboard_table(request)[0], request.config
    times_s = start_s + ours.spacing_s * np.arange(ours.count)
    orbit = start_s, request.position_i_m, request.velocity_i_m_s
    full = tabulate(config.environment, config.epoch, orbit, times_s)[0]
    return [
        (each.field_i_t[: ours.count], each.density_kg_m3[: ours.count]) for each in (ours, full)
    ]


@pytest.mark.parametrize("field", ["igrf", "dipole", "axial", "none"])
@pytest.mark.parametrize(("days", "within_t"), [(0, 2e-11), (300, 2e-8)])
def test_the_field_is_that_of_the_full_model(field, days, within_t):
    (ours, _), (full, _) = tables(days * DAY_S, environment={"field": field})
    assert np.abs(ours - full).max() < within_t


@pytest.mark.parametrize(
    "orbit",
    [
        {"altitude_km": 350, "inclination_deg": 51.6},
        {"altitude_km": 550, "inclination_deg": 97.7},
        {"altitude_km": 800, "inclination_deg": 20, "eccentricity": 0.06},
    ],
)
def test_the_fitted_air_is_within_a_few_percent_of_msis(orbit):
    (_, ours), (_, full) = tables(orbit=orbit)
    assert np.sqrt(np.mean(np.log(ours / full) ** 2)) < 0.04


@pytest.mark.parametrize("atmosphere", ["constant", "exponential", "none"])
def test_the_simple_laws_of_air_are_exact(atmosphere):
    (_, ours), (_, full) = tables(environment={"atmosphere": atmosphere})
    assert ours == pytest.approx(full, rel=1e-6, abs=0)


@pytest.mark.parametrize(("days", "within_arcsec"), [(0, 1e-6), (10, 1), (365, 60)])
def test_the_sun_keeps_to_its_ephemeris(days, within_arcsec):
    config = custom().flight
    orbit = vec3(config.orbit.position_m), vec3(config.orbit.velocity_m_s)
    ours, _ = sun_at(world_model(config.environment, config.epoch, *orbit)[0], days * DAY_S)
    full, _ = sun_i_au(config.epoch, days * DAY_S)
    assert 3600 * np.degrees(angle_between(ours, vec3(full))) < within_arcsec
