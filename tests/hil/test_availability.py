"""Each sensor's outages and their causes, against the geometry of a simple orbit."""

import numpy as np
import pytest

from hil.metrics.availability import MOST_LISTED, Availability, Outages
from hil.record.telemetry import in_blocks
from tests.hil.test_power import EQUINOX, SHADOW_SHARE
from tests.support import custom, flown

TOWARD_SUN, AWAY = {"mounting_deg": [0, 90, 0]}, {"mounting_deg": [0, -90, 0]}
EARTH_SHARE = SHADOW_SHARE + 25 / 180


def outages_of(sensors, **tables):
    scenario = custom(**EQUINOX | {"initial": {"frame": "inertial"}} | tables, sensors=sensors)
    run = flown(scenario)
    run.scenario, run.of = scenario, {each["part"]: each for each in run.summary["sensors"]}
    return run


@pytest.fixture(scope="module")
def orbit():
    trackers = {"star_tracker": TOWARD_SUN, "star_tracker_2": AWAY}
    gnss = TOWARD_SUN | {"half_angle_deg": 90, "outage_fraction": 0.2, "outage_s": 30}
    faults = [{"at_s": 100, "duration_s": 50, "part": "gyro", "kind": "stuck"}]
    faults += [{"at_s": 300, "part": "gyro", "kind": "spiking"}]
    return outages_of(trackers | {"sun": {}, "gyro": {}, "gnss": gnss}, faults=faults, step_s=2)


def shares(run, part):
    return {cause: s / run.scenario.period_s for cause, s in run.of[part]["outage_s"].items()}


def test_a_tracker_is_blinded_by_the_earth_and_the_sun_for_their_shares_of_the_orbit(orbit):
    near = pytest.approx
    assert shares(orbit, "star_tracker") == near(
        {"earth": EARTH_SHARE, "sun": 1 - EARTH_SHARE}, abs=2e-3
    )
    assert shares(orbit, "star_tracker_2") == near({"earth": EARTH_SHARE}, abs=2e-3)
    assert orbit.of["star_tracker_2"]["available_fraction"] == near(1 - EARTH_SHARE, abs=2e-3)
    assert [each["cause"] for each in orbit.of["star_tracker"]["outages"]] == [
        "sun",
        "earth",
        "sun",
    ]
    assert set(shares(orbit, "any star tracker")) == {"earth", "earth + sun"}
    assert sum(shares(orbit, "any star tracker").values()) == near(EARTH_SHARE, abs=2e-3)


def test_sun_sensors_on_every_face_miss_only_the_eclipse(orbit):
    assert shares(orbit, "any Sun sensor") == pytest.approx({"eclipse": SHADOW_SHARE}, abs=2e-3)
    assert shares(orbit, "sun_2")["view"] == pytest.approx(1 - SHADOW_SHARE, abs=2e-3)


def test_a_receivers_random_outages_are_told_from_an_antenna_that_faces_away(orbit):
    assert shares(orbit, "gnss")["view"] == pytest.approx(0.5, abs=2e-3)
    assert shares(orbit, "gnss")["signal"] == pytest.approx(0.1, abs=0.06)


def test_a_fault_is_an_outage_unless_it_leaves_the_sensor_of_use(orbit):
    assert orbit.of["gyro"]["outages"] == [{"start_s": 100, "duration_s": 50, "cause": "fault"}]


def test_a_tracker_that_turns_too_fast_is_blinded_by_the_rate():
    spinning = {"frame": "inertial", "rate_deg_s": [2, 0, 0]}
    run = outages_of(
        {"star_tracker": TOWARD_SUN | {"sun_exclusion_deg": 0}}, initial=spinning, duration_s=20
    )
    assert run.of["star_tracker"]["available_fraction"] == 0
    assert list(run.of["star_tracker"]["outage_s"]) == ["rate"]


def test_the_figures_do_not_depend_on_the_batches(orbit):
    availability = Availability(orbit.scenario)
    for batch in in_blocks([orbit.data], 97):
        availability.add(batch)
    assert availability.figures() == orbit.summary["sensors"]


def test_only_the_longest_outages_are_listed_and_all_are_counted():
    outages = Outages("gnss", 1.0, MOST_LISTED)
    for ticks in range(1, 301):
        outages.add(np.array([1] * ticks + [0], np.uint8), ticks + 1)
    figures = outages.figures()
    assert [each["duration_s"] for each in figures["outages"]] == list(range(201, 301))
    assert (figures["outage_count"], figures["outage_s"]) == (300, {"fault": 300 * 301 / 2})
