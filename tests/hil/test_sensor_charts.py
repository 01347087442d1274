import numpy as np
import pytest

from tests.hil.test_report_data import reported


@pytest.mark.slow
def test_a_turned_and_slow_sensor_is_charted_against_the_truth_in_its_own_axes(tmp_path):
    gyro = (
        "{mounting_deg=[30,60,-80],rate_hz=0.5,noise_deg_s=0.001,bias_deg_s=0,resolution_deg_s=0}"
    )
    changes = (
        f"sensors.gyro={gyro}",
        "sensors.magnetometer.mounting_deg=[90,0,40]",
        "duration_s=100",
    )
    changes += ("initial.rate_deg_s=[1,-2,3]", 'faults=[{at_s=60,part="gyro",kind="dead"}]')
    charts = reported(tmp_path, "wheel-failure", *changes).charts
    for series in charts["Gyro error"]["series"]:
        times_s, errors_deg_s = np.array([series["x"], series["y"]])
        assert np.abs(errors_deg_s[times_s < 60]).max() < 0.01
        assert times_s[-1] <= 62
    assert max(np.abs(series["y"]).mean() for series in charts["Magnetometer error"]["series"]) < 3
    assert "Temperature" not in charts
