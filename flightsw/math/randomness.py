"""One independent random stream per source, all from the scenario's seed."""

import hashlib
import math
import zlib
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from flightsw.jit.kernel import formula

Streams: TypeAlias = NDArray[np.uint64]
"""The states of sources that draw in a kernel: SplitMix64 (Steele, Lea and Flood 2014).

A numpy Generator takes longer to pass to a kernel than the step takes to run.
"""


def hashed(seed: int) -> int:
    """A seed for the flight side, whose streams then tell nothing of the world's."""
    return int.from_bytes(hashlib.sha256(f"flight side {seed}".encode()).digest()[:8]) >> 1


def _sequence(seed: int, source: str, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(source.encode()), index))


def generator(seed: int, source: str, index: int = 0) -> np.random.Generator:
    """The stream of a source that draws from Python."""
    return np.random.default_rng(_sequence(seed, source, index))


def seed_streams(streams: Streams, seed: int, source: str, index: int = 0) -> None:
    streams[:] = _sequence(seed, source, index).generate_state(len(streams), np.uint64)


@formula
def uniform(streams: Streams, index: int) -> float:
    """A draw from [-1, 1). The ufuncs wrap round silently in Python too; the operators warn."""
    streams[index] = bits = np.add(streams[index], np.uint64(0x9E3779B97F4A7C15))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**52 - 1.0


@formula
def chance(streams: Streams, index: int, probability: float) -> bool:
    return (uniform(streams, index) + 1.0) / 2.0 < probability


@formula
def normal(streams: Streams, index: int) -> float:
    """A draw of unit variance (Box and Muller 1958)."""
    radius = math.sqrt(-2.0 * math.log((1.0 - uniform(streams, index)) / 2.0))
    return radius * math.cos(math.pi * uniform(streams, index))
