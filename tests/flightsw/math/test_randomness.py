import numpy as np
from scipy import stats

from flightsw.math.randomness import generator, normal, seed_streams, uniform


def draws(seed, source, index=0, draw=uniform):
    streams = np.zeros(2, np.uint64)
    seed_streams(streams, seed, source)
    return np.array([draw(streams, index) for _ in range(4000)])


def test_the_stream_is_splitmix64():
    first_output_from_zero = 0xE220A8397B1DCDAF
    assert uniform(np.zeros(1, np.uint64), 0) == (first_output_from_zero >> 11) / 2**52 - 1


def test_draws_are_uniform_and_repeat():
    assert stats.kstest(draws(1, "a"), stats.uniform(-1, 2).cdf).pvalue > 0.001
    assert stats.kstest(draws(1, "a", draw=normal), stats.norm.cdf).pvalue > 0.001
    assert np.array_equal(draws(1, "a"), draws(1, "a"))


def test_sources_seeds_and_cases_are_uncorrelated():
    series = [draws(1, "a"), draws(1, "b"), draws(2, "a"), np.roll(draws(1, "a"), 1)]
    series += [generator(1, "a", case).random(4000) for case in (0, 1)] + [draws(1, "a", 1)]
    assert np.abs(np.corrcoef(series) - np.eye(7)).max() < 4 / np.sqrt(4000)
