"""Burns and deployments, against the conservation of momentum and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil.errors import InputError
from tests.groundsim.driving import AT_REST, Sensed
from tests.support import EMPTY_SPACE, INERTIA, PYRAMID, WHEELS, custom

DEPLOYED = [[0.2, 0.01, 0.0], [0.01, 0.15, -0.02], [0.0, -0.02, 0.12]]
PANEL = {"area_m2": 0.1, "center_m": [0, 0.3, 0], "normal": [1, 0, 0]}


def with_events(*events, ticks=40, **tables):
    return Sensed(ticks, truth={"events": list(events)}, **{"environment": EMPTY_SPACE} | tables)


@pytest.mark.parametrize(("at_s", "duration_s"), [(5, 20), (0, 7), (4.3, 10.4), (9.2, 0.1)])
def test_a_burn_spins_the_craft_up_by_its_whole_impulse(at_s, duration_s):
    burn = {"at_s": at_s, "duration_s": duration_s, "torque_nm": [0, 2e-4, 0]}
    run = with_events(burn, initial=AT_REST, spacecraft={"inertia_kg_m2": [0.1, 0.08, 0.05]})
    burnt_s = np.clip(run.truth.time_s - at_s, 0, duration_s)
    assert_allclose(run.truth.rate_b_rad_s, np.outer(burnt_s, [0, 2e-4 / 0.08, 0]), atol=1e-14)
    assert_allclose(run.truth.burn_torque_b_nm.sum(axis=0), [0, 2e-4 * duration_s, 0])


def test_burns_that_overlap_add_up_and_turn_with_the_body():
    burns = [{"at_s": at_s, "duration_s": 20, "torque_nm": [1e-5, 0, 2e-5]} for at_s in (5, 15)]
    run = with_events(*burns, ticks=400, step_s=0.1)
    momentum_i = run.attitude.apply(np.array(run.truth.rate_b_rad_s) @ INERTIA)
    time_s = np.array(run.truth.time_s[:-1]) + 0.05
    burning = sum((at_s < time_s) & (time_s < at_s + 20) for at_s in (5, 15))
    axis_i = run.attitude.apply([1e-5, 0, 2e-5])
    impulse = 0.1 * burning @ (axis_i[1:] + axis_i[:-1]) / 2
    assert_allclose(momentum_i[-1] - momentum_i[0], impulse, rtol=1e-5)


@pytest.mark.parametrize("at_s", [10, 9.5])
def test_a_deployment_keeps_the_angular_momentum_and_each_wheels_own_spin(at_s):
    wheels = WHEELS | {"axes": PYRAMID, "initial_speed_rad_s": [10, -20, 5, 30]}
    run = with_events({"at_s": at_s, "inertia_kg_m2": DEPLOYED}, wheels=wheels)
    rate, speeds = np.array(run.truth.rate_b_rad_s), np.array(run.truth.wheel_speed_rad_s[:, :4])
    axes = np.array(PYRAMID) / np.sqrt(3)
    body = np.vstack([rate[:10] @ INERTIA, rate[10:] @ DEPLOYED])
    momentum_i = run.attitude.apply(body + 1e-4 * speeds @ axes)
    assert_allclose(momentum_i - momentum_i[0], 0, atol=1e-10)
    assert_allclose(np.ptp(speeds + rate @ axes.T, axis=0), 0, atol=1e-12)


def test_doubling_the_inertia_halves_a_spin_and_deployments_take_effect_in_the_order_of_time():
    events = [{"at_s": 20, "inertia_kg_m2": [0.4] * 3}, {"at_s": 10, "inertia_kg_m2": [0.2] * 3}]
    spinning = AT_REST | {"rate_deg_s": [0, 0, 4]}
    run = with_events(*events, initial=spinning, spacecraft={"inertia_kg_m2": [0.1] * 3})
    assert_allclose(np.degrees(run.truth.rate_b_rad_s[:, 2]), [4] * 10 + [2] * 10 + [1] * 20)


def test_deployed_panels_meet_the_air_as_if_they_had_always_been_there():
    shape = {"panels": [PANEL], "center_of_mass_m": [0.01, 0.02, 0]}
    heavy = {"inertia_kg_m2": [1e6] * 3}
    tables = {"environment": {"density_kg_m3": 1e-12, "solar_pressure": True}, "initial": {}}
    late = with_events({"at_s": 10} | shape, spacecraft=heavy, **tables).truth
    always = with_events(spacecraft=heavy | shape, **tables).truth
    assert np.abs(late.aerodynamic_torque_b_nm[:10]).max() < 1e-15
    assert np.abs(always.aerodynamic_torque_b_nm).max() > 1e-6
    torques = late.aerodynamic_torque_b_nm[10:], always.aerodynamic_torque_b_nm[10:]
    assert_allclose(*torques, rtol=1e-4, atol=1e-12)


def test_the_flight_side_is_not_told():
    events = [{"at_s": 1, "panels": [PANEL]}, {"at_s": 2, "duration_s": 1, "torque_nm": [1, 0, 0]}]
    assert custom(truth={"events": events}).flight == custom().flight


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "give either torque_nm"),
        ({"torque_nm": [1, 0, 0]}, "a burn needs duration_s"),
        ({"torque_nm": [1, 0, 0], "duration_s": 1, "panels": []}, "give either"),
        ({"inertia_kg_m2": [1, 1, 1], "duration_s": 5}, "a deployment takes no time"),
        ({"inertia_kg_m2": [1, 1, 3]}, "triangle inequality"),
        ({"inertia_kg_m2": [1e-5] * 3}, "more than the whole spacecraft's inertia"),
    ],
)
def test_an_impossible_event_is_refused_by_its_key(keys, complaint):
    with pytest.raises(InputError, match=rf"truth\.events\[0\].*{complaint}"):
        custom(wheels=WHEELS, truth={"events": [{"at_s": 1} | keys]})
