"""Values in time order: their ranks, and the blocks into which a series is cut."""

from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._runtime.records import map_fields
from modetest_jax._samples.design import runs_of

R = TypeVar("R")

FEWEST_BLOCKS = 10  # That a chosen length leaves.
_QUIET_LAGS = 5  # So many insignificant autocorrelations in a row end the dependence.


def missing_last(record: R, values: Floats) -> R:
    """Each row of `record`, with the gaps closed where its `values` are missing."""
    missing = np.isnan(values)
    if not (missing[:, :-1] > missing[:, 1:]).any():
        return record
    order = np.argsort(missing, axis=1, kind="stable")
    return map_fields(lambda rows: np.take_along_axis(rows, order, 1), record)


def centred_ranks(values: Floats) -> Floats:
    """From -1/2 to 1/2, with one for all tied values; 0 for the NaN that pads a row."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, 1)
    first, _ = runs_of(ordered)
    last = values.shape[1] - 1 - runs_of(ordered[:, ::-1])[0][:, ::-1]
    real = ~np.isnan(ordered)
    ranks = np.empty(values.shape)
    shares = (first + last + 1) / (2 * np.maximum(real.sum(1, keepdims=True), 1))
    np.put_along_axis(ranks, order, (shares - 0.5) * real, 1)
    return ranks


def best_block_lengths(values: Floats, n: Indices) -> Floats:
    """By the rule of Politis and White (2004); 1 for a row that shows no dependence.

    It is applied to the ranks and to their distances from the middle, as either may persist.
    """
    ranks, real = centred_ranks(values), ~np.isnan(values)
    distances = np.abs(ranks)
    distances -= real * distances.sum(1, keepdims=True) / np.maximum(n, 1)[:, None]
    return np.maximum(_length_for(ranks, n), _length_for(distances, n))


def _length_for(scores: Floats, n: Indices) -> Floats:
    """Autocorrelations count by their size, so that those of a cycle do not cancel."""
    width, n = scores.shape[1], np.maximum(n, 2)[:, None]
    size = 1 << (2 * width + _QUIET_LAGS).bit_length()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(scores, size)) ** 2)[:, : width + _QUIET_LAGS + 1]
    variance = np.maximum(covariances[:, :1], 1 / n**2)  # Less is round-off.
    correlations = np.abs(covariances[:, 1:]) / variance

    loud = np.pad(correlations > 2 * np.sqrt(np.log10(n) / n), [(0, 0), (1, 0)]).cumsum(1)
    last_loud = (loud[:, _QUIET_LAGS:] == loud[:, :-_QUIET_LAGS]).argmax(1)[:, None]
    lags = np.arange(1, correlations.shape[1] + 1)
    tapered = correlations * np.clip(2 - lags / np.maximum(last_loud, 0.5), 0, 1)
    mean_lag = 2 * (tapered @ lags) / (1 + 2 * tapered.sum(1))
    return np.maximum(np.cbrt(1.5 * mean_lag**2 * n[:, 0]), 1)


def blocks_of(values: Floats, n: Indices, lengths: Indices) -> Indices:
    """The block of each value. They are of even length, but a run of one value is never cut."""
    count = np.maximum(n // lengths, 1)[:, None]
    run_starts, _ = runs_of(values)
    times = np.where(lengths[:, None] > 1, run_starts, np.arange(values.shape[1]))
    return times * count // np.maximum(n, 1)[:, None]
