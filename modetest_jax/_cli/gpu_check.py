"""Run the same tests on a GPU and on the CPU, and compare their results and their times."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import modetest_jax as mt
from modetest_jax._runtime.jobs import on_host
from modetest_jax._tidy import Row

_STATISTIC_ERROR = 1e-6
_FLIPS = 1e-3  # The share of resamples that may fall on the other side, besides one.
_CHANGED_TESTS = 0.01  # The share of a screen's tests in which one may.

Call = Callable[..., mt.ModeTestResult]


def cases(scale: float) -> Iterator[tuple[str, Call]]:
    """A `scale` under 1 gives fewer resamples and columns."""
    rng = np.random.default_rng(0)
    x, large = rng.normal(size=1000), rng.normal(size=100_000)
    matrix = rng.normal(size=(200, max(20, int(20_000 * scale))))
    matrix[::2, ::20] += 5
    test = partial(mt.modetest, rng=0, progress=False, n_resamples=max(9, int(9999 * scale)))
    yield "ACR, k = 2", partial(test, x, 2)
    yield "ACR, n = 100,000", partial(test, large, n_resamples=max(9, int(999 * scale)))
    yield "ACR, rounded", partial(test, x.round(1))
    for method in ("robust", "silverman", "fisher-marron"):
        yield method, partial(test, x, method=method)
    yield "screen", partial(mt.screen, matrix, rng=0, progress=False)


def _twice(call: Call) -> tuple[mt.ModeTestResult, float, bool]:
    """The result, the seconds that it takes once it is compiled, and whether it repeats."""
    first = call()
    start = time.perf_counter()
    second = call()
    seconds = time.perf_counter() - start
    repeats = (first.statistic == second.statistic) & (first.pvalue == second.pvalue)
    return second, seconds, bool(np.all(repeats))


def agree(there: mt.ModeTestResult, here: mt.ModeTestResult) -> bool:
    if not np.allclose(there.statistic, here.statistic, rtol=_STATISTIC_ERROR, atol=0):
        return False
    differences = np.abs(there.pvalue - here.pvalue)
    if np.ndim(differences):
        return bool(np.mean(differences > _STATISTIC_ERROR) <= _CHANGED_TESTS)
    return bool(differences <= _FLIPS + 1 / here.n_resamples)


def compare(name: str, call: Call) -> Row:
    there, seconds, repeats = _twice(partial(call, backend="jax"))
    with on_host():
        here, host_seconds, _ = _twice(partial(call, backend="numba"))
    verdicts = {"agrees": agree(there, here), "repeats": repeats}
    return {"case": name, **verdicts, "gpu_seconds": seconds, "cpu_seconds": host_seconds}
