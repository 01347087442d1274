"""Which sensors the filter takes in a tick."""

from collections import Counter

import numpy as np
import pytest

from flightsw.devices.catalog import FIRST_SUN_SENSOR, GYRO, MAGNETOMETER, STAR_TRACKERS
from flightsw.estimation.turns import take_turns
from flightsw.executive.initial_state import initial_state
from tests.support import custom

SENSORS = ("gyro", "magnetometer", "sun", "star_tracker", "star_tracker_2", "star_tracker_3")


@pytest.mark.parametrize(
    ("trackers", "coarse_ticks", "last_tracker_ticks"), [(1, 100, 100), (2, 50, 100), (3, 20, 60)]
)
def test_coarse_sensors_take_turns_beside_several_trackers(
    trackers, coarse_ticks, last_tracker_ticks
):
    scenario = custom(sensors={name: {} for name in SENSORS})
    estimator, taken = initial_state(scenario.flight)[0].estimator, Counter()
    for _ in range(100):
        usable = np.zeros_like(estimator.fdir.usable)
        usable[[GYRO, MAGNETOMETER, FIRST_SUN_SENSOR, *STAR_TRACKERS[:trackers]]] = True
        take_turns(estimator.suite, usable, estimator.waited_s, 1.0)
        assert usable.sum() == 4
        taken.update(np.flatnonzero(usable))
    assert taken[GYRO] == taken[STAR_TRACKERS[0]] == 100
    assert [taken[MAGNETOMETER], taken[FIRST_SUN_SENSOR]] == pytest.approx(
        [coarse_ticks] * 2, abs=1
    )
    assert taken[STAR_TRACKERS[trackers - 1]] == pytest.approx(last_tracker_ticks, abs=1)
