import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from flightsw.math.symmetric import eigenvalues, least_norm_row
from flightsw.math.vectors import mat3, vec3
from tests.support import quaternions, rotation


@given(quaternions, st.tuples(*[st.sampled_from([1e-3, 0.02, 0.02, 0.5])] * 3))
def test_eigenvalues_come_in_order_also_when_they_are_equal(q, moments):
    axes = rotation(q).as_matrix()
    found = eigenvalues(mat3(axes @ np.diag(moments) @ axes.T))
    assert_allclose(found, sorted(moments), atol=1e-8)


@given(st.integers(0, 50), st.integers(1, 3), st.integers(3, 6))
def test_the_least_norm_rows_are_the_pseudo_inverse_at_any_rank(seed, rank, count):
    random = np.random.default_rng(seed)
    axes = random.normal(size=(count, rank)) @ np.linalg.qr(random.normal(size=(3, 3)))[0][:rank]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    rows = [least_norm_row(mat3(axes.T @ axes), vec3(axis)) for axis in axes]
    assert_allclose(rows, np.linalg.pinv(axes.T, rcond=1e-9), rtol=1e-6, atol=1e-8)
