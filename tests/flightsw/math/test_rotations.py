import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flightsw.math import quaternions as qt
from flightsw.math.angles import angles_of, largest_angle, motion_of
from flightsw.math.vectors import ZERO, arctangent, cross, determinant, mat3, solve, transpose
from tests.support import quaternions, rotation, vectors


def apart(a, b):
    return (a.inv() * b).magnitude()


@given(vectors, vectors, vectors, vectors)
def test_vector_algebra_agrees_with_numpy(a, b, c, v):
    m = np.array([a, b, c])
    assert_allclose(np.float64(2) * a - b / 4 + -c, 2 * m[0] - m[1] / 4 - m[2], atol=1e-15)
    assert_allclose(cross(a, b), np.cross(m[0], m[1]), atol=1e-15)
    assert_allclose(transpose(mat3(m)) @ v, m.T @ np.array(v), atol=1e-15)
    assume(abs(determinant(mat3(m))) > 1e-3)
    assert_allclose(solve(mat3(m), v), np.linalg.solve(m, v), rtol=1e-9, atol=1e-9)


@given(quaternions, quaternions, vectors)
def test_quaternions_agree_with_scipy(a, b, v):
    assert apart(rotation(a * b), rotation(a) * rotation(b)) < 1e-14
    assert_allclose(qt.rotate(a, v), rotation(a).apply(np.array(v)), atol=1e-14)
    assert_allclose(qt.rotate_back(a, v), rotation(a).inv().apply(np.array(v)), atol=1e-14)
    assert qt.rotation_angle(a) == pytest.approx(rotation(a).magnitude(), abs=1e-14)
    assert apart(rotation(qt.from_rotation_vector(v)), Rotation.from_rotvec(np.array(v))) < 1e-14
    assert apart(rotation(qt.from_axes(mat3(rotation(a).as_matrix().T))), rotation(a)) < 1e-14


@given(quaternions)
def test_both_signs_have_the_same_short_form(q):
    assert qt.shortest(q) == qt.shortest(-1.0 * q)
    assert qt.shortest(q).w >= 0


@given(vectors)
def test_angles_are_pitch_then_yaw_then_roll(angles):
    q = motion_of(angles, ZERO, ZERO).attitude
    assert apart(rotation(q), Rotation.from_euler("YZX", [angles.y, angles.z, angles.x])) < 1e-14
    assert_allclose(angles_of(q), angles, atol=1e-12)


@given(vectors, vectors, vectors)
def test_rate_and_acceleration_are_the_derivatives_of_the_attitude(angles, rates, accelerations):
    def at(t):
        return motion_of(
            angles + t * rates + t * t / 2 * accelerations, rates + t * accelerations, accelerations
        )

    before, now, after = at(-1e-5), at(0.0), at(1e-5)
    turned = (rotation(before.attitude).inv() * rotation(after.attitude)).as_rotvec()
    assert_allclose(now.rate_rad_s, turned / 2e-5, atol=1e-8)
    assert_allclose(
        now.acceleration_rad_s2, (after.rate_rad_s - before.rate_rad_s) / 2e-5, atol=1e-8
    )


@given(st.floats(-1, 1), st.floats(-3, 30))
def test_the_quick_arctangent_is_the_librarys(y, x):
    assert arctangent(y, x) == pytest.approx(np.arctan2(y, x), rel=1e-15, abs=1e-300)


@given(quaternions)
@example(qt.Quat(0.0, 1.0, 0.0, 0.0))
@example(qt.Quat(0.0, 0.0, 1.0, 0.0))
@example(qt.Quat(0.0, 0.0, 0.0, 1.0))
@example(qt.Quat(0.5, 0.5, 0.5, 0.5))
def test_the_largest_angle_is_that_of_the_three(q):
    assert largest_angle(q) == pytest.approx(max(map(abs, angles_of(q))), abs=1e-12)
