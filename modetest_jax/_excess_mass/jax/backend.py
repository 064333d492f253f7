"""The back end whose resamples never leave the device."""

import functools
import math
from dataclasses import dataclass

import jax
import numpy as np

from modetest_jax._arrays import Array, Floats, Indices, Seeds
from modetest_jax._excess_mass.cells import CellMeasure
from modetest_jax._excess_mass.draws import draw_rows
from modetest_jax._excess_mass.jax.basins import weighted_rows
from modetest_jax._excess_mass.jax.cells import JaxCells
from modetest_jax._excess_mass.jax.search import excess_mass_rows
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._excess_mass.sweep import difference_rows, grid_excess_mass_rows, scan_chunk
from modetest_jax._excess_mass.thinning import room_for
from modetest_jax._forks import require_living_jax
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime.chunks import complete, in_chunks
from modetest_jax._runtime.devices import on_accelerator, working_devices
from modetest_jax._runtime.records import take_rows
from modetest_jax._runtime.settings import in_float64
from modetest_jax._samples.batch import Batch

_FLOAT32_LIMIT = 2048  # Past this n the float32 error bound leaves too many close calls.


def _looks_in_float32(rows: Rows, at: Floats) -> bool:
    return rows.width <= _FLOAT32_LIMIT and not np.isnan(at).any()


def _search(
    rows: Rows, k: int, at: Floats, part: Indices, coarse: bool = False, room: int = 0
) -> Floats:
    chunk = scan_chunk(rows.width, slight=coarse and room > 0)
    static = {"k": k, "coarse": coarse, "room": room, "circular": rows.batch.circular}
    return in_chunks(excess_mass_rows, rows.fetch(at), part, chunk, **static)


def _on_grid(rows: Rows, k: int, bound: bool) -> Floats:
    static = {"k": k, "bound": bound, "circular": rows.batch.circular}
    return in_chunks(
        grid_excess_mass_rows, rows.fetch(), rows.all, scan_chunk(rows.width), **static
    )


@dataclass(frozen=True)
class JaxBackend:
    @property
    def of_cells(self) -> CellMeasure:
        return CellMeasure(JaxCells())

    def drawer(self, table: Table, batch: Batch) -> Draw:
        # A power of 4 or 16, so that few programs are compiled.
        bits = 2 if on_accelerator() else 4
        count = 1 << bits * math.ceil((len(batch.n) - 1).bit_length() / bits)

        def put(field: np.ndarray) -> Array:
            return jax.device_put(field.take(np.arange(count), axis=0, mode="clip"))

        @functools.cache
        def tables_on(device: object) -> tuple[Table, Array]:
            return Table(put(table.knots), put(table.cdf)), put(batch.n)

        def draw(tests: Indices, streams: Seeds) -> Array:
            require_living_jax()
            with in_float64():
                tables, n = tables_on(working_devices()[0])
            return draw_rows(tables, n, tests, streams, width=batch.width)

        return draw

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        if on_grid:
            return _on_grid(rows, k, bound=False)
        search = functools.partial(_search, rows, k, at)
        coarse, room = _looks_in_float32(rows, at), room_for(at * rows.n - 1, rows.n, rows.width)
        if coarse or room:  # The whole round's close calls are then redone together.
            return complete(search(rows.all, coarse, room), search)
        return search(rows.all)

    def grid_excess_mass_and_bound(self, rows: Rows, k: int) -> Floats:
        return _on_grid(rows, k, bound=True)

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        coarse = _looks_in_float32(rows, at)

        def both(x: Array, n: Array, at: Array, levels: Array) -> tuple[Array, Array]:
            masses = excess_mass_rows(x, n, at, k=k, coarse=coarse)
            return masses, difference_rows(x, n, levels, k=k)

        first, second = in_chunks(both, rows.fetch(at, levels), rows.all, scan_chunk(rows.width))
        masses = np.asarray(first)
        if coarse:
            masses = complete(masses, functools.partial(_search, rows, k, at))
        return masses, np.asarray(second)

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        fetch_row = rows.fetch(at)

        def fetch(chosen: Indices) -> list[object]:
            return [*fetch_row(chosen), take_rows(weights, rows.tests[chosen])]

        def score(chosen: Indices, coarse: bool = False) -> Floats:
            static = {"k": k, "coarse": coarse, "circular": rows.batch.circular and weights.whole}
            return in_chunks(weighted_rows, fetch, part[chosen], scan_chunk(rows.width), **static)

        everything = np.arange(len(part))
        if _looks_in_float32(rows, at):
            return complete(score(everything, coarse=True), score)
        return score(everything)
