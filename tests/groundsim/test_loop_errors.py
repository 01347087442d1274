import numpy as np
import pytest
from numpy.testing import assert_allclose

from flightsw.devices.catalog import COIL_MONITOR
from hil.errors import InputError
from tests.groundsim.driving import Sensed, coils, motors
from tests.groundsim.test_actuators import IN_THE_FIELD, STILL, speeds
from tests.support import PYRAMID, WHEELS, custom

DIPOLES = np.random.default_rng(0).uniform(-1, 1, (40, 3))


def test_a_wheel_has_the_gain_also_at_its_limit_and_the_delay_after_its_dead_time():
    truth = {"actuator_gain": 3, "actuator_delay_s": 1.5}
    late = speeds(6, lambda tick: 9.0 * (tick == 0), {"dead_time_s": 0.25}, truth=truth)
    assert_allclose(late, [0, 0, 7.5, 30, 30, 30], atol=1e-6)


@pytest.mark.parametrize(
    ("delay_s", "on_s"), [(3, 1), (0.3, 1), (2.1, 0.8), (2.6, 0.8), (0.9, 0.5)]
)
def test_the_impulse_of_the_coils_comes_late_and_scaled(delay_s, on_s):
    run = Sensed(
        len(DIPOLES),
        lambda record, tick: coils(DIPOLES[tick], on_s)(record, tick),
        magnetorquers={"max_dipole_a_m2": 1},
        truth={"actuator_gain": 0.4, "actuator_delay_s": delay_s},
        **IN_THE_FIELD,
    )
    ticks, field = np.arange(len(DIPOLES)), np.array(run.truth.field_b_t)
    acted_s = np.clip(ticks[:, None] - ticks - delay_s, 0, on_s)
    impulses = 0.4 * np.diff(acted_s, axis=0) @ DIPOLES
    expected = np.cross(impulses, (field[1:] + field[:-1]) / 2)
    kicks = 1e6 * np.diff(run.truth.rate_b_rad_s, axis=0)
    assert_allclose(kicks, expected, atol=1e-3 * np.abs(expected).max())
    assert_allclose(run.reading(COIL_MONITOR)[1:], DIPOLES[:-1])


def test_the_charge_has_the_gain_and_the_delay():
    def command(record, tick):
        record.charge_moment_b_c_m[0] = 1e-5 * (tick == 0)

    truth = {"actuator_gain": 2, "actuator_delay_s": 1.25}
    run = Sensed(4, command, electrodynamic={}, truth=truth, **IN_THE_FIELD)
    assert_allclose(run.truth.charge_moment_b_c_m[:, 0], [0, 1.5e-5, 0.5e-5, 0])


def test_injected_cosines_turn_the_body_about_their_axis_alone():
    injection = {"axis": [0, 3, 4], "from_s": 5}
    injection |= {"frequencies_rad_s": [0.2, 1.1], "torques_nm": [1e-4, -3e-5]}
    tables = {"wheels": WHEELS | {"axes": PYRAMID}, "truth": {"injection": injection}}
    run = Sensed(40, motors(lambda tick: 0.0), **tables | STILL)
    since_s = np.arange(39) - 5
    torque_nm = (since_s >= 0) * (1e-4 * np.cos(0.2 * since_s) - 3e-5 * np.cos(1.1 * since_s))
    kicks = 1e6 * np.diff(run.truth.rate_b_rad_s, axis=0)
    assert_allclose(kicks, np.outer(torque_nm, [0, 0.6, 0.8]), atol=1e-11)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"truth": {"actuator_delay_s": 251}}, "limit of 250 steps"),
        (
            {"truth": {"actuator_delay_s": 249}, "wheels": WHEELS | {"dead_time_s": 2}},
            "with the wheels' dead time",
        ),
        (
            {"truth": {"injection": {"axis": [1, 0, 0], "frequencies_rad_s": 1, "torques_nm": 1}}},
            r"needs \[wheels\]",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        custom(**tables)
