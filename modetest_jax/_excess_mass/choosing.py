"""Hand each piece of work to the back end that the job asked for, or that pays."""

import functools

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.interface import Backend
from modetest_jax._excess_mass.numpy_backend import NumpyBackend
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Rows, Samples
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime import jobs
from modetest_jax._runtime.devices import SECONDS_A_VALUE, on_accelerator
from modetest_jax._runtime.loops import numba_pays
from modetest_jax._samples.batch import Batch

# NumPy's time for these, over that for a resample's side of the observed value.
_EXACT, _DRAW = 5, 0.2
_VALUES_A_CALL, _VALUES_A_ROW = 10_000, 100  # Its overheads take as long as so many values.
_NUMBA_SPEED = 4  # Over JAX's on a CPU.


def _uses_jax() -> bool:
    return jobs.current().backend == "jax" or on_accelerator()


def _cheapest(loop: str, values: float) -> Backend:
    """For work on so many `values`, which in Numba would need the loop of this name."""
    if _uses_jax():
        from modetest_jax._excess_mass.jax.jax_backend import JaxBackend

        return JaxBackend()
    if numba_pays(loop, values * SECONDS_A_VALUE):
        from modetest_jax._excess_mass.numba.numba_backend import NumbaBackend

        return NumbaBackend()
    return NumpyBackend()


def backend_for(rows: Rows, thresholds: Floats) -> Backend:
    """For the excess mass of as many of `rows` as there are `thresholds`."""
    loop = "cell_maxima" if rows.are_cells else "score_rows"
    values = len(thresholds) * (rows.batch.n.mean() + _VALUES_A_ROW)
    return _cheapest(loop, _VALUES_A_CALL + values * (_EXACT if np.isnan(thresholds).any() else 1))


def exact_excess_masses(batch: Batch, k: int) -> Floats:
    """Of the samples themselves, or of their cells if they have any."""
    rows, none = Samples.of(batch), np.full(len(batch.n), np.nan)
    return backend_for(rows, none).excess_mass(rows, k, none)


def relative_speed() -> int:
    """How many times the usual number of resamples make one round of the excess mass."""
    return 1 if _uses_jax() or jobs.current().backend == "numpy" else _NUMBA_SPEED


def drawer(table: QuantileTable, batch: Batch) -> Draw:
    """A function that draws resamples of the batch's lengths and design from its `table`."""

    @functools.cache
    def drawer_of(backend: Backend) -> Draw:
        return backend.drawer(table, batch)

    def draw(tests: Indices, streams: Seeds) -> Floats:
        backend = _cheapest("draw_resamples", _DRAW * batch.n[tests].sum())
        return drawer_of(backend)(tests, streams)

    return draw
