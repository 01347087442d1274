import numba
import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from flightsw.estimation.first_attitude import triad
from flightsw.estimation.kalman import Kalman, absorb, accumulate, advance, weigh
from flightsw.math.quaternions import rotate
from flightsw.math.vectors import vec3
from tests.support import quaternions, rotation, vectors

N = 12


@numba.njit
def update(kalman, surprise, noise):
    absorb(kalman, weigh(kalman, surprise, noise))


def filled(seed):
    random, kalman = np.random.default_rng(seed), Kalman.zeros()[0]
    root = random.normal(size=(N, N))
    kalman.count, kalman.width, kalman.covariance[:N, :N] = N, N, root @ root.T
    return random, kalman, root @ root.T


@given(st.integers(0, 9))
def test_propagation_is_the_matrix_exponential(seed):
    random, kalman, before = filled(seed)
    slopes = np.zeros((N, N))
    slopes[:6] = kalman.slopes[:, :N] = 0.05 * random.normal(size=(6, N))
    advance(kalman, 1.0, 8)
    accumulate(kalman, 6, 8, 0.5)
    step = np.eye(N)
    step[6, 8] = 0.5
    transition = step @ expm(slopes)
    assert_allclose(kalman.covariance[:N, :N], transition @ before @ transition.T, atol=1e-3)


@given(st.integers(0, 9))
def test_an_update_is_the_textbook_one(seed):
    random, kalman, before = filled(seed)
    sensitivity = kalman.sensitivity[:, :N] = random.normal(size=(3, N))
    surprise, noise = random.normal(size=3), random.uniform(0.1, 1, 3)
    update(kalman, vec3(surprise), vec3(noise))
    gain = (
        before
        @ sensitivity.T
        @ np.linalg.inv(sensitivity @ before @ sensitivity.T + np.diag(noise))
    )
    assert_allclose(kalman.correction[:N], gain @ surprise, atol=1e-10)
    assert_allclose(kalman.covariance[:N, :N], before - gain @ sensitivity @ before, atol=1e-10)


@given(quaternions, vectors, vectors)
def test_two_vectors_give_the_attitude(q, a, b):
    assume(np.linalg.norm(np.cross(a, b)) > 0.01)
    assert (
        rotation(triad(a, b, rotate(q, a), rotate(q, b))).inv() * rotation(q)
    ).magnitude() < 1e-12
