"""The KDE as a short Fourier series, for compiled loops over many samples.

Near its critical bandwidth a KDE has some dozens of terms, so summing them where they are needed
costs less than an FFT. The series has a period, which must leave room beyond the sample.
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import Lanes, cumsum, full, last, load, store

MOST_TERMS = 1024
_LAST_FREQUENCY = 7.7  # Over the bandwidth. A term there is under 1e-12 of the first.
_TAYLOR = np.array([1 / (order * (order - 1)) for order in range(17, 1, -1)])


class SeriesBuffers(NamedTuple):
    """Memory for one sample's series, since the loops allocate none."""

    by_value: Floats  # (4, width)
    terms: Floats  # (4, MOST_TERMS): the sample's cosines and sines, then those of a derivative.
    points: Floats  # Where `evaluate` works,
    first: Floats  # one derivative there,
    second: Floats  # and the next.


def new_buffers(width: int, points: int) -> SeriesBuffers:
    return SeriesBuffers(
        np.empty((4, width + LANES)), np.empty((4, MOST_TERMS)), *np.zeros((3, points))
    )


class Series(NamedTuple):
    """The frequencies of a sample's Fourier series. Its terms are in the buffers."""

    centre: float
    frequency: float  # Of the first term.
    count: int  # type: ignore[assignment]
    turn: float  # The length of the circle; endless for the line.


@inner
def terms_for(frequency: float, h: float) -> int:
    return int(min(_LAST_FREQUENCY / (frequency * h), 2.0 * MOST_TERMS)) + 1


@inner
def _cos_and_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """From -π to π: Taylor's series at a quarter of the angle."""
    quarter = angle * 0.25
    square = quarter * quarter
    cos = sin = full(1.0)
    for at in range(0, len(_TAYLOR), 2):
        sin = 1 - sin * square * _TAYLOR[at]
        cos = 1 - cos * square * _TAYLOR[at + 1]
    sin = sin * quarter
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, sin


@inner
def transform(x: Floats, reach: float, turn: float, least: float, buffers: SeriesBuffers) -> Series:
    """For bandwidths down to `least`. The sample's copy is `reach` beyond it, or a turn on."""
    n = len(x)
    centre, frequency = (x[0] + x[-1]) / 2, 2 * math.pi / min(x[-1] - x[0] + reach, turn)
    count = min(terms_for(frequency, least), MOST_TERMS)
    step_cos, step_sin = buffers.by_value[0], buffers.by_value[1]
    now_cos, now_sin = buffers.by_value[2], buffers.by_value[3]
    for i in range(n + LANES):
        step_cos[i] = (x[min(i, n - 1)] - centre) * frequency
        now_cos[i], now_sin[i] = (i < n) / n, 0.0
    for i in range(0, n, LANES):
        cos, sin = _cos_and_sin(load(step_cos, i))
        store(step_cos, i, cos)
        store(step_sin, i, sin)
    for term in range(count):
        cosines = sines = full(0.0)
        for i in range(0, n, LANES):
            cos, sin = load(now_cos, i), load(now_sin, i)
            cosines, sines = cosines + cos, sines + sin
            store(now_cos, i, cos * load(step_cos, i) - sin * load(step_sin, i))
            store(now_sin, i, sin * load(step_cos, i) + cos * load(step_sin, i))
        buffers.terms[0, term], buffers.terms[1, term] = last(cumsum(cosines)), last(cumsum(sines))
    return Series(centre, frequency, count, turn)


@inner
def evaluate(series: Series, h: float, order: int, points: int, buffers: SeriesBuffers) -> None:
    """Derivative `order` and the next at the buffers' first `points`, per bandwidth.

    Order -1 is the distribution function, up to a constant.
    """
    count = min(terms_for(series.frequency, h), series.count)
    unit = series.frequency * h
    cosines, sines = buffers.terms[2], buffers.terms[3]
    # The Gaussian's factors follow from each other by two products.
    gain, ratio = unit / math.pi, math.exp(-unit * unit / 2)
    growth = ratio * ratio
    for term in range(1, count):
        gain, ratio = gain * ratio, ratio * growth
        a, b, omega = buffers.terms[0, term] * gain, buffers.terms[1, term] * gain, term * unit
        if order < 0:
            a, b = -b / omega, a / omega
        for _ in range(order):
            a, b = b * omega, -a * omega
        cosines[term], sines[term] = a, b

    mean = unit / (2 * math.pi)
    for i in range(0, points, LANES):
        angle = (load(buffers.points, i) - series.centre) * series.frequency
        step_cos, step_sin = _cos_and_sin(angle)
        cos, sin = step_cos, step_sin
        first = angle * ((order < 0) / (2 * math.pi)) + mean * (order == 0)
        second = full(mean * (order < 0))
        for term in range(1, count):
            a, b, omega = cosines[np.uintp(term)], sines[np.uintp(term)], term * unit
            first = first + (cos * a + sin * b)
            second = second + (cos * b - sin * a) * omega
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
        store(buffers.first, i, first)
        store(buffers.second, i, second)
