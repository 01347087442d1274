"""The pointing that the shipped scenarios promise."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support import flown, shipped

SCALAR = "control.adaptive=false", "control.matrix_gain=false"


@pytest.mark.parametrize("hour", range(0, 24, 4))
def test_least_squares_and_the_scalar_law_hold_the_orbital_frame(hour):
    summary = flown(
        shipped(
            "magnetic-6u", f"epoch=2024-01-01T{hour:02}:00:00Z", "guidance.planner=refined", *SCALAR
        )
    ).summary
    assert summary["pointing"]["max_axis_deg"] <= 4.5
    assert (summary["passed"], summary["plans"], summary["steps"]) == (True, 6, 34402)


def test_both_laws_fly_the_magnetic_plan():
    assert flown(
        shipped("magnetic-6u", "control.law=quaternion", "guidance.planner=refined", *SCALAR)
    ).summary["passed"]


@pytest.mark.slow
def test_planning_is_what_buys_the_pointing():
    refined, published, unplanned = (
        flown(shipped("magnetic-6u", f"guidance.planner={planner}", *SCALAR)).summary["pointing"][
            "max_deg"
        ]
        for planner in ("refined", "published", "none")
    )
    assert 4 * refined < 2 * published < unplanned


@pytest.mark.parametrize("law", ["quaternion", "direction-cosine"])
def test_wheels_nadir_settles(law):
    summary = flown(shipped("wheels-nadir", f"control.law={law}")).summary
    assert summary["pointing"]["settled_max_deg"] < 0.01 < 30 < summary["pointing"]["max_deg"]


def test_the_figures_are_those_of_the_true_state():
    run = flown(shipped("wheels-nadir", "duration_s=100", "settle_s=40"))
    position, velocity = run.data.stack("position_{}_m"), run.data.stack("velocity_{}_m_s")
    axes = [
        np.cross(np.cross(position, velocity), position),
        np.cross(position, velocity),
        position,
    ]
    frame = np.stack([axis / np.linalg.norm(axis, axis=1)[:, None] for axis in axes], axis=2)
    errors = Rotation.from_matrix(frame).inv() * run.data.attitude
    angle, axis = np.degrees(errors.magnitude()), np.abs(errors.as_euler("YZX", degrees=True))
    del run.summary["pointing"]["transient_cost"]  # held against the paper's example
    assert run.summary["pointing"].pop("settled_spin_error_deg_s") is None
    for key in ("settled_max_rate_deg_s", "detumble_s", "acquire_s"):
        del run.summary["pointing"][key]  # held against the true state with the verdicts
    assert run.summary["pointing"] == pytest.approx(
        {
            "max_deg": angle.max(),
            "settled_max_deg": angle[40:].max(),
            "max_axis_deg": axis.max(),
            "settled_max_axis_deg": axis[40:].max(),
            "settled_rms_deg": np.sqrt(np.mean(angle[40:] ** 2)),
            "tracking_max_deg": angle.max(),
            "settled_tracking_max_deg": angle[40:].max(),
        }
    )


def test_a_figure_that_was_not_measured_meets_no_requirement():
    summary = flown(shipped("wheels-nadir", "duration_s=10")).summary
    assert summary["pointing"]["settled_max_deg"] is None
    assert not summary["passed"]
