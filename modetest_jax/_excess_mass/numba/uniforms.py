"""Sorted uniforms, as running totals of exponentials: all of them, or every m-th."""

import math

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.numba.quantiles import DrawBuffers
from modetest_jax._resampling.spacings import Spacings
from modetest_jax._resampling.streams import (
    FIRST_MULTIPLIER,
    INCREMENT,
    SECOND_MULTIPLIER,
    UNDER_ONE,
    WORD_MASK,
    WORD_SCALE,
)
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import (
    Lanes,
    as_float,
    cumsum,
    full,
    larger,
    largest,
    last,
    load,
    smaller,
    store,
    view,
)

LONGEST_STRIDE = 32  # The product of so many words still fits a float64.

_LANE_STEPS = np.arange(LANES, dtype=np.uint64) * INCREMENT
_STRIDE = _LANE_STEPS[-1:] + INCREMENT
_RANKS = np.arange(LANES, dtype=float)

# √½ in each precision; mantissas are taken from there to √2.
_ROOT_HALF_32, _ROOT_HALF_64 = 0x3F3504F3, 0x3FE6A09E667F3BCD
_MANTISSA_BITS_32, _MANTISSA_BITS_64 = 23, 52
_BITS_OF_2_52 = 0x4330000000000000  # With a word in its low bits, this float is 2^52 plus the word.
_LOG_2 = math.log(2)


@inner
def _mixed(state: Lanes) -> Lanes:
    z = (state ^ (state >> 30)) * FIRST_MULTIPLIER
    z = (z ^ (z >> 27)) * SECOND_MULTIPLIER
    return z ^ (z >> 31)


@inner
def _minus_log(exponent: Lanes, mantissa: Lanes) -> Lanes:
    """The library logarithm does not vectorise, so this is atanh's series."""
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9))))
    return exponent * -_LOG_2 - s * series


@inner
def _exponentials(stream: np.uint64, n: int, space: DrawBuffers) -> None:
    """Leave `n + 1` in `space.words`, as the bits of float32."""
    bits, words = space.bits, space.words
    state = load(_LANE_STEPS, 0) + stream + INCREMENT
    for i in range(0, n // 2 + 1, LANES):
        store(bits, i, _mixed(state))
        state = state + _STRIDE[0]
    for i in range(0, n + 1, LANES):
        uniform = (as_float(load(words, i) & WORD_MASK, np.float32) + 0.5) * WORD_SCALE
        word = view(uniform, np.int32)
        exponent = (word - _ROOT_HALF_32) >> _MANTISSA_BITS_32
        mantissa = view(word - (exponent << _MANTISSA_BITS_32), np.float32)
        store(words, i, view(_minus_log(as_float(exponent, np.float32), mantissa), np.int32))


@inner
def all_uniforms(stream: np.uint64, n: int, space: DrawBuffers, out: Floats) -> float:
    """Fill `out[:n]`, and return the factor that makes them uniforms."""
    _exponentials(stream, n, space)
    words, total = space.words, 0.0
    for i in range(0, n + 1, LANES):
        sums = cumsum(as_float(view(load(words, i), np.float32), np.float64))
        store(out, i, sums + total)
        total += last(sums)
    return UNDER_ONE / (out[n] + 1e-30)


@inner
def spaced_totals(
    stream: np.uint64, n: int, spacings: Spacings, test: int, space: DrawBuffers, out: Floats
) -> float:
    """The same for a test that has a design; `_resampling/spacings.py` has the scheme.

    `out` needs room for `2 * (n + LANES)`.
    """
    n_subjects = spacings.n_subjects[test]
    _exponentials(stream, n_subjects, space)
    for i in range(0, n_subjects + 1, LANES):
        drawn = as_float(view(load(space.words, i), np.float32), np.float64)
        store(out, i, drawn + drawn * drawn * spacings.boost[test])
    masses, subjects = spacings.masses[test], spacings.subjects[test]
    totals, at_ends = out[n + LANES :], out[n_subjects]
    totals[0] = total = at_ends
    for i in range(n):
        total += masses[i] * out[np.uintp(subjects[i])]
        totals[i + 1] = total
    gaps_below = spacings.gaps_below[test]
    for i in range(n):
        out[i] = totals[np.uintp(gaps_below[i])]
    store(out, n, full(total))  # `to_quantiles` needs its last vector to be sorted throughout.
    return UNDER_ONE / (total + at_ends + 1e-30)


@inner
def _uniform(bits: Lanes) -> Lanes:
    return (view((bits & WORD_MASK) | _BITS_OF_2_52, np.float64) - (2.0**52 - 0.5)) * WORD_SCALE


@inner
def strided_uniforms(stream: np.uint64, n: int, stride: int, out: Floats) -> float:
    """The same for the last of every `stride` values, an even number, to about seven digits.

    A sum of logarithms is the logarithm of a product, so each lane takes only one.
    """
    draws = np.uint64(stride // 2)
    first = load(_LANE_STEPS, 0) * draws + stream
    total = 0.0
    for i in range(0, n // stride, LANES):
        product, state = full(1.0), first
        for _ in range(stride // 2):
            state = state + INCREMENT
            bits = _mixed(state)
            product = product * (_uniform(bits) * _uniform(bits >> 32))
        first = first + _STRIDE[0] * draws
        word = view(product, np.int64)
        exponent = (word - _ROOT_HALF_64) >> _MANTISSA_BITS_64
        mantissa = view(word - (exponent << _MANTISSA_BITS_64), np.float64)
        sums = cumsum(_minus_log(as_float(exponent, np.float64), mantissa))
        store(out, i, sums + total)
        total += last(sums)

    done = n // stride
    bits = _mixed(
        load(_LANE_STEPS, 0) + stream + (np.uint64(done) * draws + np.uint64(1)) * INCREMENT
    )
    store(out, done, _uniform(bits))
    store(out, done + LANES, _uniform(bits >> 32))
    total = out[done - 1]
    for i in range(n + 1 - done * stride):
        total -= math.log(out[done + i // 2 + LANES * (i % 2)])
    return UNDER_ONE / total


@inner
def kuiper_distance(totals: Floats, n: int, scale: float) -> float:
    """Between the uniforms `scale * totals[:n]` and their law, times n. It takes n ≥ `LANES`."""
    highest, lowest = full(-np.inf), full(np.inf)
    for i in range(0, n, LANES):
        first = min(i, n - LANES)
        ahead = load(_RANKS, 0) + first - load(totals, first) * (scale * n)
        highest, lowest = larger(ahead, highest), smaller(ahead, lowest)
    return largest(highest) + largest(0 - lowest) + 1
