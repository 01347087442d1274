"""The balance of energy, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flightsw.environment.sunlight import sun_i_au
from hil.analysis.flights import Flight
from hil.analysis.meters import meter_for
from hil.errors import InputError
from hil.scenario.advice import warnings_for
from tests.support import EMPTY_SPACE, WHEELS, custom, flown

NOON = {"altitude_km": 550, "inclination_deg": 0, "arg_latitude_deg": 0}
EQUINOX = {"epoch": "2024-03-20T03:06:00Z", "orbit": NOON, "environment": EMPTY_SPACE}
"""The Sun is along inertial x, in the orbit's plane, and the craft starts under it."""
SHADOW_SHARE = np.arcsin(6378.137 / 6928.137) / np.pi


def one_orbit(normal, frame, battery_wh=20, load_w=4, **tables):
    power = {
        "battery_wh": battery_wh,
        "load_w": load_w,
        "cells": [{"normal": normal, "peak_w": 30}],
    }
    return custom(**EQUINOX, initial={"frame": frame}, power=power, **tables)


def test_cells_that_face_the_zenith_give_one_pi_th_of_their_peak():
    sphere = {"inertia_kg_m2": [0.1] * 3}  # which keeps turning with the orbit
    power = flown(one_orbit([0, 0, 1], "orbital", spacecraft=sphere)).summary["power"]
    assert power["mean_cells_w"] == pytest.approx(30 / np.pi, rel=1e-3)
    assert power["mean_balance_w"] == pytest.approx(30 / np.pi - 4, rel=2e-3)


def test_a_battery_gives_the_load_of_an_eclipse_and_fills_no_further_than_full():
    scenario = one_orbit([1, 1, 0], "inertial", requirements={"battery_depth_fraction": 0.1})
    run, eclipse_h = flown(scenario), SHADOW_SHARE * scenario.period_s / 3600
    sun = np.array(sun_i_au(scenario.start.epoch, 0.0)[0])
    lit_w = 30 * (sun[0] + sun[1]) / np.sqrt(2) / np.linalg.norm(sun)
    assert_allclose(run.data["power_cells_w"], lit_w * run.data["sunlit"], rtol=2e-3)
    depth = run.summary["power"]["battery_depth_fraction"]
    assert depth == pytest.approx(4 * eclipse_h / 20, rel=2e-3)
    assert run.data["battery_wh"].max() == run.data["battery_wh"][-1] == 20
    assert not run.summary["passed"] and "too small" in run.summary["limited_by"][0]["text"]

    flight = Flight(scenario)
    meter = meter_for(scenario, flight.goals, ["battery_depth_fraction"])
    for rows in flight.rows():
        meter.add(rows)
    assert meter.figures()["battery_depth_fraction"] == depth


def test_an_empty_battery_is_one_event_and_fails_a_run_with_no_requirements():
    run = flown(one_orbit([-1, 0, 0], "inertial", battery_wh=1, load_w=7.2, duration_s=900))
    (event,) = [each for each in run.events if each["event"] == "battery_empty"]
    assert event["t_s"] == pytest.approx(500, abs=1) and not run.summary["passed"]
    assert run.summary["power"]["battery_depth_fraction"] == 1
    assert run.summary["power"]["battery_empty_s"] == pytest.approx(400, abs=1)
    assert run.summary["limited_by"][0]["text"].endswith("so the battery runs down")


def test_an_entry_adds_its_load_while_it_holds():
    timeline = [{"from_s": 20, "until_s": 50, "goal": "orbital", "load_w": 10}]
    scenario = one_orbit(
        [0, 0, 1], "orbital", duration_s=80, guidance={"timeline": timeline}, wheels=WHEELS
    )
    data = flown(scenario).data
    assert_allclose(data["power_load_w"], 4 + 10 * ((data["t_s"] >= 20) & (data["t_s"] < 50)))
    assert not data["power_actuators_w"].any()


def test_wheels_draw_their_own_power_and_the_energy_that_they_gain_but_give_none_back():
    wheels = WHEELS | {"power_w": [1, 2, 0.5], "initial_speed_rad_s": [0, 200, 0]}
    scenario = custom(
        spacecraft={"inertia_kg_m2": [1e3] * 3},
        wheels=wheels,
        control={"open_loop_wheel_torque_nm": [1e-4, -1e-4, 0]},
        power={"battery_wh": 10},
        duration_s=100,
        step_s=0.1,
    )
    data = flown(scenario).data
    gained_j = 0.5 * 1e-4 * data["wheel_1_speed_rad_s"][-1] ** 2
    assert 3600 * (10 - data["battery_wh"][-1]) - 3.5 * 100 == pytest.approx(gained_j, rel=2e-3)


def test_a_coil_draws_by_the_square_of_its_dipole_while_it_is_on():
    scenario = custom(
        magnetorquers={"max_dipole_a_m2": [0.2, 0.4, 0.4], "power_w": [1, 2, 3]},
        sensors={"magnetometer": {}},
        initial={"tumble_deg_s": 3},
        power={"battery_wh": 10},
        duration_s=60,
    )
    data = flown(scenario).data
    drawn_w = (data.stack("dipole_{}_a_m2") / [0.2, 0.4, 0.4]) ** 2 @ [1, 2, 3] * data["coil_on_s"]
    assert drawn_w.max() > 0.1 and 0 < data["coil_on_s"].max() < 1
    assert_allclose(data["power_actuators_w"], drawn_w)


def test_no_flight_side_is_sent_what_the_actuators_draw():
    drawing = custom(wheels=WHEELS | {"power_w": 1}, power={"battery_wh": 1})
    assert drawing.flight.on_wire() == custom(wheels=WHEELS).flight.on_wire()


def test_a_limit_on_the_battery_needs_one():
    with pytest.raises(InputError, match=r"battery_depth_fraction needs \[power\]"):
        custom(requirements={"battery_depth_fraction": 0.3})


def test_what_is_drawn_is_warned_of_without_a_battery():
    timeline = [{"from_s": 9, "goal": "sun", "load_w": 5}]
    tables = {"wheels": WHEELS | {"power_w": 1}, "guidance": {"timeline": timeline}}
    assert warnings_for(custom(**tables, power={"battery_wh": 1})) == []
    assert warnings_for(custom(**tables)) == [
        "wheels.power_w: has no effect without [power]",
        "guidance.timeline[0].load_w: has no effect without [power]",
    ]
