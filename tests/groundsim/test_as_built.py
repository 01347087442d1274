"""The true parts against those that the flight side is told of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from flightsw.devices import catalog as parts
from groundsim.simulator import Simulator
from hil.errors import InputError
from tests.groundsim.driving import AT_REST, Sensed, coils, motors, perfect
from tests.support import custom

WIRING = [[0, 10, 0], [-1, 0, 0], [0, 0, 1]]
WHEELS = {"max_torque_nm": 0.002, "max_momentum_nms": 0.05}
COILS = {"max_dipole_a_m2": 1}
EVERY_SENSOR = {key: {} for key in parts.SensorSettings.model_fields}
ALL_PARTS = {"sensors": EVERY_SENSOR, "wheels": WHEELS, "magnetorquers": COILS}


def test_nothing_under_truth_changes_what_the_flight_side_is_told():
    truth = {
        "as_built": True,
        "sensors": {"gyro": {"noise_deg_s": 1, "wiring": WIRING}, "sun": {"delay_s": 2}},
        "magnetorquers": {"max_dipole_a_m2": 0.5},
        "wheels": {"initial_speed_rpm": 100, "lag_s": 1},
        "residual_dipole_a_m2": [1, 2, 3],
    }
    assert custom(**ALL_PARTS, truth=truth, case=3).flight == custom(**ALL_PARTS).flight


def test_the_flight_sides_seed_does_not_give_the_worlds_draws():
    first, second = (custom(sensors=EVERY_SENSOR, seed=seed) for seed in (1, 2))
    assert len({1, 2, first.flight.seed, second.flight.seed}) == 4
    rebuilt = custom(sensors=EVERY_SENSOR, seed=first.flight.seed)
    true, guessed = (Simulator(s.simulator).plant[0].instruments.bias for s in (first, rebuilt))
    assert (true[:4] != guessed[:4]).all()


@pytest.mark.parametrize("key", EVERY_SENSOR)
def test_a_key_under_truth_makes_the_world_that_it_would_in_the_sensors_table(key):
    keys = {"rate_hz": 0.5, "delay_s": 1.5} | dict.fromkeys(perfect(key), 0.25)
    told = Sensed(20, **ALL_PARTS | {"sensors": EVERY_SENSOR | {key: keys}})
    untold = Sensed(20, **ALL_PARTS, truth={"sensors": {key: keys}})
    assert told.frames.tobytes() == untold.frames.tobytes()
    assert told.frames.tobytes() != Sensed(20, **ALL_PARTS).frames.tobytes()


@pytest.mark.parametrize(
    ("key", "part"),
    [
        ("gyro", parts.GYRO),
        ("magnetometer", parts.MAGNETOMETER),
        ("horizon", parts.HORIZON),
        ("gnss", parts.GNSS),
        *(("sun", parts.FIRST_SUN_SENSOR + unit) for unit in (0, 5)),
    ],
)
def test_the_wiring_multiplies_each_vector_that_is_sent(key, part):
    wide = {"half_angle_deg": 180} if key in ("sun", "gnss") else {}
    tables = {"sensors": {key: wide}, "orbit": {"altitude_km": 500, "ltan_h": 12}}
    sound = Sensed(20, **tables).reading(part, 6).reshape(-1, 3)
    wrong = Sensed(20, **tables, truth={"sensors": {key: {"wiring": WIRING}}}).reading(part, 6)
    assert sound.any()
    assert_allclose(wrong.reshape(-1, 3), sound @ np.transpose(WIRING))


def test_a_star_tracker_can_send_another_convention():
    def sent(**keys):
        never_blind = {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0, "mounting_deg": [0, 0, 0]}
        tables = {"sensors": {"star_tracker": never_blind}}
        return Sensed(400, **tables, truth={"sensors": {"star_tracker": keys}}).reading(2, 4)

    sound = sent()
    assert sound.any()
    assert_array_equal(sent(quaternion="scalar-first"), sound)
    assert_array_equal(sent(quaternion="scalar-last"), sound[:, [1, 2, 3, 0]])
    assert_array_equal(sent(quaternion="conjugate"), sound * [1, -1, -1, -1])


def test_a_gyro_is_clipped_at_its_range():
    sound = Sensed(50, sensors={"gyro": {}}).reading(parts.GYRO)
    clipped = Sensed(50, sensors={"gyro": {}}, truth={"sensors": {"gyro": {"range_deg_s": 0.25}}})
    assert np.abs(sound).max() > np.radians(0.3)
    assert_allclose(clipped.reading(parts.GYRO), np.clip(sound, *np.radians([-0.25, 0.25])))


def test_a_reversed_coil_pushes_the_other_way_and_its_monitor_reads_as_commanded():
    def flown(**truth):
        world = {"atmosphere": "none", "gravity_gradient": False}
        tables = {"magnetorquers": COILS, "initial": AT_REST, "environment": world}
        return Sensed(3, coils([0.5, 0, 0]), **tables, truth=truth)

    sound, wrong = flown(), flown(magnetorquers={"axes": [[-1, 0, 0], [0, 1, 0], [0, 0, 1]]})
    assert_allclose(wrong.truth.rate_b_rad_s[1], -sound.truth.rate_b_rad_s[1], atol=1e-8)
    assert np.abs(sound.truth.rate_b_rad_s[1]).max() > 1e-5
    assert_array_equal(wrong.reading(parts.COIL_MONITOR)[1], [0.5, 0, 0])


def test_swapped_wheels_turn_the_craft_about_each_others_axes():
    swapped = {"axes": [[0, 1, 0], [1, 0, 0], [0, 0, 1]], "max_torque_nm": 0.001}
    tables = {"wheels": WHEELS, "initial": AT_REST, "truth": {"wheels": swapped}}
    run = Sensed(2, motors(lambda tick: [0.002, 0, 0]), **tables)
    momentum = np.array(run.scenario.file.spacecraft.inertia_kg_m2) @ run.truth.rate_b_rad_s[1]
    assert_allclose(momentum, [0, -0.001, 0], atol=5e-6)
    assert run.reading(parts.FIRST_TACHOMETER, 1)[1] == pytest.approx(10, rel=0.01)


@pytest.fixture(scope="module")
def drifting():
    sensors = {key: perfect(key) for key in ("gyro", "magnetometer")}
    drifts = {
        "gyro": {"bias_per_k_deg_s": 0.01},
        "magnetometer": {"bias_per_k_t": 5e-8, "sunlit_bias_t": 3e-7},
    }
    truth = {"sunlit_warming_k": 16, "sensors": drifts}
    orbit = {"altitude_km": 500, "ltan_h": 12}
    return Sensed(1200, step_s=10, orbit=orbit, initial=AT_REST, sensors=sensors, truth=truth)


def test_the_temperature_follows_the_sunlight_with_a_lag(drifting):
    rows = drifting.truth
    heating = 16 * (np.array(rows.sunlit) - 0.63)
    _, expected, _ = signal.lsim(([1], [1500, 1]), heating, np.array(rows.time_s), interp=False)
    assert_allclose(rows.temperature_k, expected, atol=1e-9)
    assert np.ptp(rows.temperature_k[600:]) == pytest.approx(11, abs=0.6)


def test_biases_follow_the_temperature_and_the_sunlight(drifting):
    rows = drifting.truth
    causes = np.column_stack([rows.temperature_k, rows.sunlit])
    for part, true, sigmas in (
        (parts.GYRO, rows.rate_b_rad_s, [np.radians(0.01), 0]),
        (parts.MAGNETOMETER, rows.field_b_t, [5e-8, 3e-7]),
    ):
        error = drifting.reading(part) - true
        coefficients = np.linalg.lstsq(causes, error, rcond=None)[0]
        assert_allclose(causes @ coefficients, error, atol=1e-6 * sigmas[0])
        sizes = np.sqrt(np.mean(coefficients**2, axis=1))
        assert_allclose(sizes, sigmas, rtol=0.9, atol=1e-6 * sigmas[0])


def test_as_built_draws_errors_of_the_stated_sizes():
    tables = {"sensors": {"gyro": {}, "magnetometer": {}}, "environment": {"atmosphere": "none"}}
    drawn = []
    for case in range(100):
        scenario = custom(**tables, truth={"as_built": True}, case=case)
        instruments = Simulator(scenario.simulator, bank_rows=1).plant[0].instruments
        x, y, z = (row / np.linalg.norm(row) for row in instruments.magnetometer_response)
        skews_deg = np.degrees(np.arcsin([x @ y, y @ z, z @ x]))
        per_k, field = instruments.bias_per_k, parts.MAGNETOMETER
        biases = instruments.bias[field], per_k[field], instruments.sunlit_bias[field]
        drawn.append([np.degrees(per_k[parts.GYRO]), *biases, skews_deg])
    assert_allclose(np.std(drawn, axis=(0, 2)), [0.01, 3e-6, 5e-8, 3e-7, 1], rtol=0.15)


def test_as_built_gives_way_to_what_is_set_and_survives_saving():
    given = {"gyro": {"noise_deg_s": 0.001}, "magnetometer": {"bias_t": 0}}
    scenario = custom(**ALL_PARTS, truth={"as_built": True, "sensors": given})
    true = scenario.simulator.sensors
    assert (true.gyro.noise_deg_s, true.magnetometer.bias_t) == (0.001, 0)
    assert (true.star_tracker.roll_noise_arcsec, true.gnss.noise_m) == (60, 7.5)
    assert (scenario.truth.field_error_t, scenario.truth.sunlit_warming_k) == (3e-7, 16)
    assert custom(**scenario.document()).simulator == scenario.simulator


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"sensors": {"gnss": {}}}, "truth.sensors.gnss: is not fitted; add [sensors.gnss]"),
        ({"magnetorquers": {}}, "truth.magnetorquers: is not fitted"),
        ({"wheels": {"axes": [[1, 0, 0]]}}, "truth.wheels.axes: has 1 entries, and wheels.axes"),
        ({"wheels": {"friction_nm": [0, 0]}}, "truth.wheels: with it, friction_nm has 2 values"),
        ({"wheels": {"spin_inertia_kg_m2": 9}}, "truth.wheels: with it, wheels.spin_inertia"),
        ({"wheels": {"dead_time_s": 9}}, "truth.wheels.dead_time_s is more than the limit of 250"),
        ({"sensors": {"gyro": {"delay_s": 9}}}, "truth.sensors.gyro.delay_s is more than the"),
        ({"sensors": {"gyro": {"noise_deg_s": -1}}}, "truth.sensors.gyro.noise_deg_s: should be"),
        ({"sensors": {"gyro": {"wiring": [[1, 0, 0]]}}}, "gyro.wiring: has 1 values, and needs 3"),
        ({"sensors": {"gyro": {"wirng": 1}}}, "nearest known one is truth.sensors.gyro.wiring"),
        ({"range_deg_s": 1}, "nearest known one is truth.sensors.gyro.range_deg_s"),
    ],
)
def test_a_true_part_that_cannot_be_is_refused(truth, words):
    with pytest.raises(InputError) as refusal:
        custom(step_s=0.01, sensors={"gyro": {}}, wheels=WHEELS, truth=truth)
    assert words in str(refusal.value)


def test_the_thermometer_reads_the_temperature():
    run = Sensed(2000, sensors={"thermometer": {}}, truth={"sunlit_warming_k": 16})
    error_k = run.reading(parts.THERMOMETER, 1)[:, 0] - run.truth.temperature_k
    assert np.ptp(run.truth.temperature_k) > 3
    assert (error_k.mean(), error_k.std()) == pytest.approx((0, 0.1), abs=0.01)


def test_the_clocks_error_is_in_the_frames_time_and_nowhere_else():
    sound, ahead = (Sensed(9, **ALL_PARTS, truth={"clock_error_s": each}) for each in (0, 18.5))
    assert_array_equal(ahead.frames["time_s"], sound.frames["time_s"] + 18.5)
    assert_array_equal(ahead.frames["reading"], sound.frames["reading"])
    assert ahead.truth.tobytes() == sound.truth.tobytes()
    assert ahead.scenario.flight == sound.scenario.flight


def test_as_built_the_clock_is_off_by_about_a_second_unless_a_receiver_sets_it():
    def error_s(case, **sensors):
        return custom(sensors=sensors, truth={"as_built": True}, case=case).truth.clock_error_s

    assert np.std([error_s(case, gyro={}) for case in range(100)]) == pytest.approx(1, abs=0.2)
    assert error_s(0, gnss={}) == 0
