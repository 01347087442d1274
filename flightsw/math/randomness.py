"""One independent random stream per source, all from the scenario's seed."""

import zlib

import numpy as np

from flightsw.math.kernel import formula
from flightsw.math.records import Record


def _sequence(seed: int, source: str, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(source.encode()), index))


def generator(seed: int, source: str, index: int = 0) -> np.random.Generator:
    """The stream of a source that draws from Python."""
    return np.random.default_rng(_sequence(seed, source, index))


class Stream(Record):
    """The stream of a source that draws in a kernel: SplitMix64 (Steele, Lea and Flood 2014).

    A numpy Generator takes longer to pass to a kernel than the step takes to run.
    """

    state: np.uint64


def seed_stream(stream: Stream, seed: int, source: str) -> None:
    stream.state = _sequence(seed, source, 0).generate_state(1, np.uint64)[0]


@formula
def uniform(stream: Stream) -> float:
    """A draw from [-1, 1). The ufuncs wrap round silently in Python too; the operators warn."""
    stream.state = bits = np.add(stream.state, np.uint64(0x9E3779B97F4A7C15))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**52 - 1.0
