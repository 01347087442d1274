import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose

from flightsw.guidance.reference import Knot, Reference, store_motion
from flightsw.math.angles import motion_of
from flightsw.math.vectors import ZERO, Vec3
from flightsw.planning.papers.magnetic.basis import harmonics, joined
from tests.support import rotation, vectors


def swaying(t):
    size, rate = np.array([0.3, -0.2, 0.4]), np.array([0.02, 0.03, 0.01])
    return motion_of(*(Vec3(*size * rate**k * np.sin(rate * t + k * np.pi / 2)) for k in range(3)))


def sampled(times, flip=False):
    knots = Knot.zeros(len(times))
    for index, time in enumerate(times):
        knots[index].time_s = time
        store_motion(knots[index], swaying(time))
        if flip and index % 2:
            knots[index].attitude *= -1
    return Reference(knots)


def test_it_follows_a_smooth_motion_between_uneven_knots_of_either_sign():
    reference = sampled([0, 3, 10, 14, 22, 23, 30], flip=True)
    for time in np.linspace(0, 30, 61):
        ours, exact = reference.at(time), swaying(time)
        assert (rotation(ours.attitude).inv() * rotation(exact.attitude)).magnitude() < 1e-8
        assert_allclose(ours.rate_rad_s, exact.rate_rad_s, atol=1e-8)
        assert_allclose(ours.acceleration_rad_s2, exact.acceleration_rad_s2, atol=1e-8)


def test_it_holds_still_beyond_its_ends():
    reference = sampled([10, 20])
    assert reference.at(5) == (swaying(10).attitude, ZERO, ZERO)
    assert reference.at(25) == (swaying(20).attitude, ZERO, ZERO)


@given(vectors, vectors, vectors)
def test_a_joined_basis_starts_as_told_and_ends_as_it_was(angles, rates, mix):
    elapsed = np.linspace(0, 2, 2001)
    plain = harmonics(elapsed, np.array([2.0, 4.0]), constant=True)
    coefficients = np.outer(mix, [1, -0.5, 0.2, 0.3, 0.7]).reshape(1, -1)
    bent = joined(plain, elapsed, 1.0, np.array([angles, rates])).angles(coefficients)[0]
    assert_allclose(bent[:2, 0], [angles, rates], atol=1e-14)
    assert_allclose(bent[:, 1000:], plain.angles(coefficients)[0, :, 1000:], atol=1e-14)
    assert_allclose(np.gradient(bent[:2], elapsed, axis=1)[:, 1:-1], bent[1:, 1:-1], atol=0.05)
