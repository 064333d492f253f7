"""The interface of a back end, and the one place where one is chosen."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Protocol, cast

from modetest_jax import _arguments as arguments
from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._resampling.histograms import count_drawer
from modetest_jax._resampling.null import Draw, Null
from modetest_jax._resampling.rows import Resampler, Rows
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime.devices import on_accelerator, on_host
from modetest_jax._samples.batch import Batch

_FEWEST_DEVICE_VALUES = 2**22  # A CPU is done with fewer in tens of milliseconds.


class Measure(Protocol):
    """The excess mass of rows.

    Where `at`, (rows,), is not NaN, an excess mass may be any value on the same side of it.
    """

    @property
    def speed(self) -> int:
        """How many times the usual number of resamples make one round of the excess mass."""

    def warm_up(self) -> None:
        """Start on whatever the first excess mass would have to wait for."""

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        """The statistic of each row; with `on_grid`, over the fixed levels alone."""

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Also what interval k + 1 adds at each of `levels`, (rows, LANES), from the same draw."""

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        """The score of the rows in `part`, with `k` modes allowed in each basin."""


class Backend(Measure, Protocol):
    """Both make the same resamples, to about seven digits, and the same statistics.

    It measures values as they are.
    """

    @property
    def of_cells(self) -> Measure: ...

    def drawer(self, table: Table[Floats], batch: Batch) -> Draw:
        """A function that draws resamples of the batch's lengths from its `table`."""


@dataclass(frozen=True)
class _Automatic:
    """JAX on an accelerator, and Numba on a CPU: wherever each piece of work turns out to run."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # Pickle looks for methods that a back end does not have.
            raise AttributeError(name)
        return getattr(choose_backend("jax" if on_accelerator() else "numba"), name)


def where_it_pays(values: float, name: str = "auto") -> AbstractContextManager[object]:
    """For a call that draws so many values in all, with the back end of that name."""
    is_small = name != "jax" and values < _FEWEST_DEVICE_VALUES
    return on_host() if is_small else nullcontext()


def choose_backend(name: object) -> Backend:
    """Each is imported only if it is chosen, since Numba is slow to load."""
    name = arguments.choice("backend", name, ("auto", "jax", "numba"))
    if name == "auto":
        return cast(Backend, _Automatic())
    if name == "jax":
        from modetest_jax._excess_mass.jax.backend import JaxBackend

        return JaxBackend()
    from modetest_jax._excess_mass.numba.backend import NumbaBackend

    return NumbaBackend()


def make_resampler(backend: Backend, batch: Batch, null: Null, seeds: Seeds) -> Resampler:
    if null.table is None:
        draw = null.sampler
    elif batch.counts is None:
        draw = backend.drawer(null.table, batch)
    else:
        draw = count_drawer(null.table, batch)
    assert draw is not None
    return Resampler(batch, null, draw, seeds)
