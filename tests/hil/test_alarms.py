"""Which fault an alarm answers."""

import pytest

from hil.metrics.faults import fault_figures
from tests.support import WHEELS, custom

SENSORS = {"gyro": {}, "magnetometer": {}, "sun": {}}


def counted(faults, alarms):
    keys = "at_s", "part", "kind", "duration_s"
    listed = [dict(zip(keys, fault, strict=False)) for fault in faults]
    events = [dict(zip(("t_s", "part", "kind"), alarm, strict=False)) for alarm in alarms]
    figures = fault_figures(custom(wheels=WHEELS, sensors=SENSORS, faults=listed), events, 1000)
    delays_s = [each["detected_after_s"] for each in figures["injected"]]
    assert figures["faults_missed"] == delays_s.count(None)
    return delays_s, figures["false_alarms"]


@pytest.mark.parametrize("first_kind", ["spiking", "dead"])
@pytest.mark.parametrize("alarm", [(524, "gyro", "dead"), (524, "gyro")])
def test_one_alarm_answers_one_fault(first_kind, alarm):
    faults = [(500, "gyro", first_kind, 1), (520, "gyro", "dead", 30)]
    assert counted(faults, [alarm]) == ([None, 4], 0)
    assert counted(faults[::-1], [alarm]) == ([4, None], 0)


def test_a_late_alarm_goes_to_the_fault_of_its_kind():
    faults = [(500, "gyro", "spiking", 19), (520, "gyro", "dead", 30)]
    assert counted(faults, [(521, "gyro", "spiking"), (524, "gyro", "dead")]) == ([21, 4], 0)


def test_the_alarms_of_a_group_answer_only_its_own_fault():
    faults = [(500, "sun_2", "dead", 1), (520, "sun", "dead")]
    assert counted(faults, [(524, f"sun_{n}", "dead") for n in range(1, 7)]) == ([None, 4], 0)


def test_an_alarm_after_each_retry_is_not_false_and_answers_no_other_fault():
    faults = [(90, "wheel_1", "dead", 1), (100, "wheel_1", "dead", 200)]
    retries = [(time_s, "wheel_1", "dead") for time_s in (104, 130, 190, 302)]
    assert counted(faults, retries) == ([None, 4], 0)
    assert counted(faults, [*retries, (400, "wheel_1", "dead")]) == ([None, 4], 1)


def test_a_part_that_was_taken_back_needs_a_new_alarm_when_it_fails_again():
    faults = [(100, "wheel_1", "dead", 20), (160, "wheel_1", "dead", 20)]
    assert counted(faults, [(104, "wheel_1", "dead")]) == ([4, None], 0)
    assert counted(faults, [(104, "wheel_1", "dead"), (165, "wheel_1", "dead")]) == ([4, 5], 0)
