"""A recomputed case of Drobysheva and Tkachev (2025), with Greenwich at 120 deg at the start.

Its Earth turns about the inertial z axis. Ours has precessed by 0.13 deg, so it is set back here.
"""

import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose

from flightsw.environment import surroundings
from flightsw.environment.geomagnetic import best_dipole_t
from flightsw.math.angles import angles_of
from flightsw.math.quaternions import quat
from flightsw.planning.forecast import forecast_for, idealized
from flightsw.planning.papers.floquet_search import periodic_loop
from flightsw.planning.papers.magnetic.offsets import reference_from, torque_along_field_nm
from flightsw.planning.papers.magnetic.planners import published_basis
from flightsw.planning.planners import PLANNERS, Planner
from flightsw.planning.request import Planned
from hil.running.first_plan import first_request
from tests.support import flown, rotation, shipped

ROLL, PITCH, YAW = (
    [-0.620, 0.700, -3.620, -1.093],
    [-0.279, -0.502, 2.745, -0.308],
    [0.691, -1.285, -0.054, -0.274],
)
CASE = (
    "magnetic-6u-published",
    "step_s=4.9772",
    "control.rate_gain_nms=2.65e-4",
    "control.attitude_gain_nm=5.7e-8",
    "environment.random_torque_fraction=0",
    "truth.residual_dipole_a_m2=[0,0,0]",
)
CORNER = (
    "truth.inertia_error=[0.05,-0.05,-0.05]",
    "truth.inertia_rotation_deg=[5,-5,-5]",
    "truth.density_factor=1.25",
)


@pytest.fixture(autouse=True)
def upright_earth(monkeypatch):
    def turned(_, times_s):
        return erfa.rz(np.radians(120) + 7.292115e-5 * times_s, np.eye(3))

    monkeypatch.setattr(surroundings, "inertial_to_fixed", turned)


@pytest.fixture
def case():
    request = first_request(shipped(*CASE))
    forecast = forecast_for(request, 7 * 96)
    angles = published_basis(request, forecast).angles(np.radians([ROLL + PITCH + YAW]))
    return request, forecast, angles, reference_from(request, forecast, angles[0])


def test_field_and_drag_at_the_start():
    data = flown(shipped(*CASE, "duration_s=5")).data
    assert_allclose(data.stack("field_{}_t")[0], [22.49e-6, -3.07e-6, 9.56e-6], atol=0.01e-6)
    assert_allclose(data.stack("aerodynamic_torque_{}_nm")[0], [0, 0, -1.767e-8], atol=1e-11)


def test_fitted_dipole_residual_and_floquet_radius(case):
    request, forecast, angles, reference = case
    six_orbits = forecast[: 6 * 96 + 1]
    dipole = best_dipole_t(six_orbits.position_i_m, six_orbits.field_i_t, 6923900.5)
    assert_allclose(dipole, [2.122e-6, -1.805e-6, -22.214e-6], atol=0.01e-6)
    model = idealized(request, six_orbits, forecast.time_s[:96])
    residual = torque_along_field_nm(request, model, angles[:, :, :96])
    assert np.abs(residual).max() == pytest.approx(1.09e-9, rel=0.05)
    attitude_gains, rate_gains = np.array([1e-8, 5.7e-8, 1.5e-7, 0]), np.array([2.65e-4] * 3 + [0])
    radii = periodic_loop(request, reference).floquet_radius(2 * attitude_gains, rate_gains)
    assert_allclose(radii, [1.4, 0.067, 7.5, 4.2], rtol=0.05)


@pytest.mark.parametrize(("truth", "expected"), [((), (7.33, 8.58)), (CORNER, (44.5, 46.4))])
def test_error_to_the_reference_and_to_the_orbital_frame(case, monkeypatch, truth, expected):
    reference = case[-1]
    monkeypatch.setitem(PLANNERS, "published", Planner(lambda *_: Planned(reference, {})))
    start = reference.at(0)
    on_reference = (
        f"initial.quaternion={list(start.attitude)}",
        f"initial.rate_deg_s={np.degrees(list(start.rate_rad_s)).tolist()}",
    )
    run = flown(shipped(*CASE, *truth, *on_reference))
    errors = rotation(run.data.stack("reference_q_{}", "wxyz")).inv() * run.data.attitude
    to_reference = np.abs([angles_of(quat(q)) for q in errors.as_quat(scalar_first=True)]).max()
    measured = np.degrees(to_reference), run.summary["pointing"]["max_axis_deg"]
    assert_allclose(measured, expected, rtol=0.03)
