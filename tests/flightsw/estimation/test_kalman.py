import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from flightsw.estimation.mekf.algebra import (
    Kalman,
    accumulate,
    advance,
    innovation_of,
    relax,
    update,
)
from flightsw.estimation.triad import triad
from flightsw.jit.kernel import kernel
from flightsw.math.quaternions import rotate
from flightsw.math.vectors import vec3
from tests.support import quaternions, rotation, vectors

N, WIDTH = 15, 16


@kernel
def update_filter(kalman, residual, noise):
    update(kalman, innovation_of(kalman, residual, noise))


def filled(seed):
    random, kalman = np.random.default_rng(seed), Kalman.zeros()[0]
    root = random.normal(size=(N, N))
    kalman.count, kalman.width, kalman.covariance[:N, :N] = N, WIDTH, root @ root.T
    kalman.covariance[np.tril_indices(N, -1)] = 1e6  # only the upper triangle counts
    return random, kalman, root @ root.T


def assert_covariance(kalman, expected, atol):
    assert_allclose(np.triu(kalman.covariance[:N, :N]), np.triu(expected), atol=atol)
    assert not kalman.covariance[:, N:].any()


@given(st.integers(0, 9), st.sampled_from([(1, 0.01), (7, 0.05), (64, 0.2)]))
def test_propagation_is_the_matrix_exponential(seed, pace):
    random, kalman, before = filled(seed)
    jacobian_f = np.zeros((N, N))
    jacobian_f[:6] = kalman.jacobian_f[:, :N] = pace[1] * random.normal(size=(6, N))
    advance(kalman, 1.0, pace[0])
    accumulate(kalman, 6, 8, 0.5)
    step = np.eye(N)
    step[6, 8] = 0.5
    transition = step @ expm(jacobian_f)
    assert_covariance(kalman, transition @ before @ transition.T, atol=1e-3)


@given(st.integers(0, 9))
def test_an_update_is_the_textbook_one(seed):
    random, kalman, before = filled(seed)
    jacobian_h = kalman.jacobian_h[:, :N] = random.normal(size=(3, N)) * (
        random.random((3, N)) < 0.3
    )
    residual, noise = random.normal(size=3), random.uniform(0.1, 1, 3)
    update_filter(kalman, vec3(residual), vec3(noise))
    gain = (
        before @ jacobian_h.T @ np.linalg.inv(jacobian_h @ before @ jacobian_h.T + np.diag(noise))
    )
    assert_allclose(kalman.correction[:N], gain @ residual, atol=1e-10)
    assert_covariance(kalman, before - gain @ jacobian_h @ before, atol=1e-10)


@given(st.integers(0, N - 1))
def test_a_fading_state_keeps_a_share_of_its_correlations(state):
    _, kalman, before = filled(state)
    relax(kalman, state, 0.6, 2.0)
    is_it = np.arange(N) == state
    kept = np.diag(np.where(is_it, 0.6, 1.0))
    assert_covariance(kalman, kept @ before @ kept + np.diag(0.64 * 2.0 * is_it), atol=1e-12)


@given(quaternions, vectors, vectors)
def test_two_vectors_give_the_attitude(q, a, b):
    assume(np.linalg.norm(np.cross(a, b)) > 0.01)
    assert (
        rotation(triad(a, b, rotate(q, a), rotate(q, b))).inv() * rotation(q)
    ).magnitude() < 1e-12
