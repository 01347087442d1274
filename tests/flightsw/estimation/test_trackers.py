"""Several star trackers, whose true mountings need not be the told ones."""

import numpy as np
import pytest

from tests.support import WHEELS, custom, flown

CLEAR_SKY = {"sun_exclusion_deg": 0, "earth_exclusion_deg": 0, "max_rate_deg_s": 9}
TOLD_DEG = {"star_tracker": [50, 0, 0], "star_tracker_2": [-50, 0, 0], "star_tracker_3": [0] * 3}
FIRST, SECOND, THIRD = TOLD_DEG


def fly(off_deg, dead_s, fitted=(FIRST, SECOND), faults=(), **true):
    trackers = {key: CLEAR_SKY | {"mounting_deg": TOLD_DEG[key]} for key in fitted}
    true |= {key: {"mounting_deg": np.add(TOLD_DEG[key], off).tolist()} for key, off in off_deg}
    dead = [{"part": key, "at_s": at, "duration_s": end - at} for key, at, end in dead_s]
    run = flown(
        custom(
            duration_s=400,
            step_s=0.5,
            environment={"atmosphere": "none"},
            wheels=WHEELS,
            sensors={"gyro": {}, "magnetometer": {}, "sun": {}} | trackers,
            truth={"as_built": True, "sensors": true},
            faults=[*dead, *faults],
        )
    )
    assert run.summary["faults"]["false_alarms"] == run.summary["faults"]["faults_missed"] == 0
    run.dropped = [event for event in run.events if event["event"] == "attitude_dropped"]
    run.off_deg = run.data.stack("estimate_error_{}_deg")
    return run


def largest(vectors):
    return np.linalg.norm(vectors, axis=1).max()


@pytest.mark.parametrize("off_deg", [0, 0.05, 1, 5])
def test_a_second_tracker_is_aligned_with_the_first_and_takes_over_without_a_jump(off_deg):
    run = fly([(SECOND, [off_deg, off_deg / 2, 0])], [(FIRST, 100, 200), (SECOND, 250, 350)])
    assert largest(run.off_deg[60:]) < 0.03 and not run.dropped


def test_the_first_tracker_defines_the_axes_even_if_it_is_the_one_that_is_off():
    run = fly([(FIRST, [0.3, 0, 0])], [(FIRST, 100, 200), (SECOND, 250, 350)])
    assert largest(run.off_deg[60:] - run.off_deg[60:].mean(axis=0)) < 0.03
    assert np.linalg.norm(run.off_deg[-1]) == pytest.approx(0.3, abs=0.02)


def test_the_first_tracker_puts_the_estimate_right_when_it_is_first_seen():
    run = fly([(SECOND, [0.5, 0, 0])], [(FIRST, 0, 100), (FIRST, 200, 400)])
    assert largest(run.off_deg[60:190]) > 0.4 and largest(run.off_deg[240:]) < 0.03


def test_trackers_that_never_see_together_are_aligned_across_the_gap():
    dead_s = [(SECOND, 0, 150), (FIRST, 150, 300), (SECOND, 300, 400)]
    run = fly([(SECOND, [1, 0, 1])], dead_s)
    assert largest(run.off_deg[60:]) < 0.1 and not run.dropped


def test_a_third_tracker_is_aligned_through_the_second():
    dead_s = [(THIRD, 0, 150), (FIRST, 100, 400), (SECOND, 250, 400)]
    run = fly([(SECOND, [1, 0, 0]), (THIRD, [0, 1, 0])], dead_s, TOLD_DEG)
    assert largest(run.off_deg[60:]) < 0.03


@pytest.mark.parametrize("kind", ["spiking", "stuck", "nan"])
def test_a_fault_of_one_tracker_is_named_and_does_not_reach_the_estimate(kind):
    run = fly([], [], faults=[{"part": SECOND, "at_s": 100, "kind": kind}])
    assert largest(run.off_deg[60:]) < 0.03


def test_a_miswired_second_tracker_is_mended_and_does_not_upset_the_filter():
    run = fly([], [(FIRST, 300, 400)], star_tracker_2={"quaternion": "scalar-last"})
    assert largest(run.off_deg[-150:]) < 0.03 and not run.dropped


def test_two_trackers_that_both_send_the_scalar_last_are_both_mended():
    wrong = {"quaternion": "scalar-last"}
    run = fly([], [], star_tracker=wrong, star_tracker_2=wrong)
    mended = {event["part"] for event in run.events if event["event"] == "wiring_corrected"}
    assert mended == {FIRST, SECOND} and largest(run.off_deg[-50:]) < 0.03
