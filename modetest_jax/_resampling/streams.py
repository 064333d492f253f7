"""Random bits from counters, so that any resample of any test can be made on its own."""

from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Array

Bits = TypeVar("Bits", np.ndarray, Array)

# SplitMix64 (Steele, Lea and Flood, 2014).
INCREMENT = np.uint64(0x9E3779B97F4A7C15)
FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)

# A draw takes 31 bits, which fit a signed word: those convert to floats quickly.
WORD_MASK, WORD_SCALE = 0x7FFFFFFF, 2.0**-31
UNDER_ONE = 1 - 1e-10  # The most that a uniform reaches, so rounding cannot leave a table.


def splitmix(seed: Bits, counter: Bits) -> Bits:
    """Output number `counter` of the generator `seed`, which is uint64. Both broadcast."""
    z = seed + (counter.astype(np.uint64) + np.uint64(1)) * INCREMENT
    z = (z ^ (z >> np.uint64(30))) * FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))
