import numpy as np
from scipy import stats

from flightsw.math.randomness import Stream, generator, seed_stream, uniform


def draws(seed, source, count=4000):
    stream = Stream.zeros()[0]
    seed_stream(stream, seed, source)
    return np.array([uniform(stream) for _ in range(count)])


def test_the_stream_is_splitmix64():
    stream = Stream.zeros()[0]
    first_output_from_zero = 0xE220A8397B1DCDAF
    assert uniform(stream) == (first_output_from_zero >> 11) / 2**52 - 1


def test_draws_are_uniform_and_repeat():
    assert stats.kstest(draws(1, "a"), stats.uniform(-1, 2).cdf).pvalue > 0.001
    assert np.array_equal(draws(1, "a"), draws(1, "a"))


def test_sources_seeds_and_cases_are_uncorrelated():
    series = [draws(1, "a"), draws(1, "b"), draws(2, "a"), np.roll(draws(1, "a"), 1)]
    series += [generator(1, "a", case).random(4000) for case in (0, 1)]
    assert np.abs(np.corrcoef(series) - np.eye(6)).max() < 4 / np.sqrt(4000)
