"""What holds for every row of the sensor catalog: its geometry, its delay and each fault."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flightsw.devices import catalog as parts
from flightsw.devices.faults import FAULT_TYPES, Fault
from flightsw.devices.sensor import Measurement
from hil.errors import InputError
from tests.groundsim.driving import Sensed, coils, motors, perfect
from tests.groundsim.test_sensors import MOUNTING
from tests.support import WHEELS, custom, rotation

WITH_TABLES = [kind for kind in parts.SENSOR_TYPES if kind.key in parts.SensorSettings.model_fields]
every_sensor = pytest.mark.parametrize("kind", WITH_TABLES, ids=lambda kind: kind.key)
MOUNTED = {"mounting_deg": [30, 40, 50]}
NEVER_BLIND = {
    "gyro": MOUNTED,
    "magnetometer": MOUNTED,
    **dict.fromkeys(
        ("star_tracker", "star_tracker_2", "star_tracker_3"),
        MOUNTED | {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0, "max_rate_deg_s": 9},
    ),
    "gnss": {"half_angle_deg": 180, "outage_fraction": 0},
    "sun": {"mountings_deg": [[30, 40, 50]] * 2, "half_angle_deg": 180},
    "tachometers": {},
    "horizon": MOUNTED,
    "thermometer": {},
    "photodiodes": {"normals": [[0, 1, -1], [0, 1, -1]]},
}
IN_DAYLIGHT = {
    "orbit": {"altitude_km": 550, "inclination_deg": 90, "raan_deg": 10},
    "initial": {"rate_deg_s": [0.3, -0.2, 0.4]},
    "wheels": WHEELS | {"initial_speed_rad_s": 50},
    "truth": {"sunlit_warming_k": 16},
}


def sensed(kind, ticks, table, step_s=1.0, **tables):
    sensors = {kind.key: NEVER_BLIND[kind.key] | table}
    spin_up = motors(lambda tick: [2e-5, -1e-5, 1e-5])
    run = Sensed(ticks, spin_up, sensors=sensors, step_s=step_s, **IN_DAYLIGHT | tables)
    assert not run.flag("blind", kind.first_part).any()
    return run, run.reading(kind.first_part, 6)


def test_only_the_coil_monitor_has_no_table_and_no_two_parts_share_a_number():
    assert {kind.key for kind in parts.SENSOR_TYPES} - set(NEVER_BLIND) == {"coil_monitor"}
    numbers = [part for kind in parts.SENSOR_TYPES for part in kind.parts]
    assert sorted(numbers) == list(range(len(numbers)))
    assert len(numbers) <= parts.FIRST_WHEEL


@every_sensor
def test_a_perfect_sensor_reads_the_truth_in_its_own_axes(kind):
    no_albedo = {"normals": [[0, 0, 1]]} if kind.key == "photodiodes" else {}  # faces the zenith
    start = {"orbit": {"altitude_km": 550, "inclination_deg": 0, "arg_latitude_deg": 280}}
    run, reading = sensed(kind, 12, perfect(kind.key) | no_albedo, **start if no_albedo else {})
    truth, to_sensor = run.truth, MOUNTING.inv()
    expected = {
        "gyro": to_sensor.apply(np.array(truth.rate_b_rad_s)),
        "magnetometer": to_sensor.apply(np.array(truth.field_b_t)),
        "star_tracker": (run.attitude * MOUNTING).as_quat(canonical=True, scalar_first=True),
        "gnss": np.hstack([truth.position_i_m, truth.velocity_i_m_s]),
        "sun": to_sensor.apply(run.sun_b),
        "tachometers": truth.wheel_speed_rad_s[:, :1],
        "horizon": to_sensor.apply(run.nadir_b),
        "photodiodes": run.sun_b[:, 2:],
        "thermometer": np.array(truth.temperature_k)[:, None],
    }["star_tracker" if kind.measurement == Measurement.ATTITUDE else kind.key]
    if kind.measurement == Measurement.ATTITUDE:
        reading = rotation(reading[:, :4]).as_quat(canonical=True, scalar_first=True)
    assert_allclose(reading[:, : expected.shape[1]], expected, rtol=1e-9)


@every_sensor
@pytest.mark.parametrize("delay_s", [1, 3, 0.25, 2.75])
def test_a_delayed_sensor_reads_what_a_prompt_one_read_then(kind, delay_s):
    """The prompt one is flown at a quarter of the step, so that it has a sample of that moment."""
    _, delayed = sensed(kind, 16, perfect(kind.key) | {"delay_s": delay_s})
    _, prompt = sensed(kind, 64, perfect(kind.key), step_s=0.25)
    then = np.maximum(0, 4 * np.arange(16) - round(4 * delay_s))
    change_in_a_step = np.abs(prompt[4:] - prompt[:-4]).reshape(-1, 2, 3).max(axis=(0, 2)).repeat(3)
    assert change_in_a_step.any()
    # Within a step the body's acceleration is taken as constant, and nutation changes it.
    share = 0.02 if delay_s % 1 else 1e-3
    assert (np.abs(delayed - prompt[then]) <= share * change_in_a_step).all()


def test_the_longest_delay_reaches_back_across_a_new_piece_of_the_table():
    tables = {"step_s": 0.04, "environment": {"density_kg_m3": 1e-9}, "initial": {}}
    late = perfect("magnetometer") | {"delay_s": 10}
    run = Sensed(300, sensors={"magnetometer": late}, **tables)
    assert_allclose(run.reading(parts.MAGNETOMETER)[250:], run.truth.field_b_t[:50], atol=1e-15)
    run = Sensed(700, sensors={"magnetometer": late}, **tables | {"step_s": 1})
    assert run.simulator.plant[0].environment_table.start_s > 0
    assert_allclose(run.reading(parts.MAGNETOMETER)[10:], run.truth.field_b_t[:-10], atol=1e-9)


@pytest.mark.parametrize(("delay_s", "added_t"), [(0.3, 0.0), (0.6, 10e-6), (1.3, 0.0)])
def test_a_delayed_magnetometer_sees_the_coils_as_they_were(delay_s, added_t):
    late = {"magnetometer": perfect("magnetometer") | {"delay_s": delay_s}}
    tables = {"sensors": late, "magnetorquers": {"max_dipole_a_m2": 1}}
    tables |= {"spacecraft": {"inertia_kg_m2": [1e6] * 3}}
    on, off = (Sensed(6, coils([size, 0, 0], 0.5), **tables) for size in (0.2, 0))
    added = on.reading(parts.MAGNETOMETER) - off.reading(parts.MAGNETOMETER)
    assert_allclose(added[2:], [[added_t, 0, 0]] * 4, atol=1e-12)


@every_sensor
@pytest.mark.parametrize("fault", [code for code in FAULT_TYPES if code], ids=lambda f: f.name)
def test_each_fault_does_its_harm_to_its_own_unit_and_only_while_it_lasts(kind, fault):
    name = parts.part_names(None)[kind.first_part]
    faults = [{"at_s": 5, "duration_s": 200, "part": name, "kind": fault.name.lower()}]
    if not FAULT_TYPES[fault].of_sensors:
        with pytest.raises(InputError, match=rf"faults\[0\]: {name} can only be"):
            sensed(kind, 1, {}, faults=faults)
        return
    slow = {"step_s": 1.0, "initial": {}, "spacecraft": {"inertia_kg_m2": [10] * 3}}
    healthy_run, healthy = sensed(kind, 210, perfect(kind.key), **slow)
    run, reading = sensed(kind, 210, perfect(kind.key), faults=faults, **slow)
    during = (run.truth.time_s >= 5) & (run.truth.time_s < 205)
    assert_allclose(reading[~during], healthy[~during], rtol=1e-12)
    others = np.arange(parts.FIRST_WHEEL) != kind.first_part
    assert np.array_equal(
        run.frames["reading"][:, others], healthy_run.frames["reading"][:, others]
    )
    answered = run.flag("answered", kind.first_part)
    assert np.array_equal(answered, ~during) if fault == Fault.DEAD else answered.all()
    length = run.simulator.plant[0].instruments.suite.length[kind.first_part]
    if fault == Fault.STUCK:
        assert (reading[during] == healthy[4]).all()
    elif fault == Fault.NAN:
        assert np.isnan(reading[during, :length]).all()
    elif fault == Fault.SPIKING:
        off = np.linalg.norm(reading - healthy, axis=1)[during]
        spikes = off[off > 1e-6 * kind.smallest_spike]
        assert 8 <= len(spikes) <= 34  # one in ten, to three sigma
        assert np.median(spikes) > 0.5 * kind.smallest_spike
    else:
        assert fault == Fault.DEAD


@pytest.mark.parametrize("kind", [k for k in WITH_TABLES if k.unit_name], ids=lambda k: k.key)
def test_a_fault_by_the_name_of_a_table_strikes_all_its_units(kind):
    run, _ = sensed(kind, 3, {}, faults=[{"at_s": 1, "part": kind.key}])
    for part in kind.parts[:2]:
        assert list(run.flag("answered", part)) == [True, False, False]


@pytest.mark.parametrize("part", ["wheel1", "coil_x", "torquer_1"])
def test_a_fault_of_an_unknown_part_is_answered_with_the_fitted_ones(part):
    faults = [{"at_s": 0, "part": part, "kind": "weak"}]
    with pytest.raises(InputError, match="is not fitted; these are: torquer_x, torquer_y"):
        custom(magnetorquers={"max_dipole_a_m2": 1}, faults=faults)
