"""The back end that draws and searches one row at a time, in the processor's cache."""

import functools
import threading
from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.cells import CellMeasure
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._excess_mass.numba import loops
from modetest_jax._excess_mass.numba.cells import NumbaCells
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Resamples, Rows
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch


@functools.cache
def _compile_in_background() -> None:
    """On the first run ever, let Numba compile while XLA compiles the calibration."""
    threading.Thread(target=loops.warm_up).start()


def _values(rows: Rows, part: Indices) -> Floats:
    """Contiguous and writable, since Numba compiles again for each other kind of array."""
    return np.require(rows.x(part), requirements=("C", "W"))


@dataclass(frozen=True)
class NumbaBackend:
    speed: int = 4

    @property
    def of_cells(self) -> CellMeasure:
        return CellMeasure(NumbaCells(), self.speed)

    def warm_up(self) -> None:
        _compile_in_background()

    def drawer(self, table: Table[Floats], batch: Batch) -> Draw:
        def draw(tests: Indices, streams: Seeds) -> Floats:
            return loops.resamples(table.knots, table.cdf, batch.n, tests, streams, batch.width)

        return draw

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        n = rows.n

        def search(part: Indices) -> Floats:
            if isinstance(rows, Resamples) and rows.null.table is not None:
                # Drawn inside the loop, and not rescaled: the excess mass ignores the scale.
                knots, cdf = rows.null.table
                tests, streams = rows.tests[part], rows.streams[part]
                return loops.null_excess_masses(
                    knots, cdf, rows.batch.n, k, tests, streams, at[part], on_grid
                )
            return loops.excess_masses(_values(rows, part), n[part], k, at[part], on_grid)

        return np.concatenate(map_pieces(search, len(rows), rows.width))

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        n = rows.n

        def both(part: Indices) -> tuple[Floats, Floats]:
            x = _values(rows, part)
            masses = loops.excess_masses(x, n[part], k, at[part], False)
            return masses, loops.differences(x, n[part], k, levels[part])

        return concatenate(map_pieces(both, len(rows), rows.width))

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        def score(piece: Indices) -> Floats:
            chosen = part[piece]
            x, tests = _values(rows, chosen), rows.tests[chosen]
            n = rows.batch.n[tests]
            best = np.zeros(len(chosen))
            for basin in range(weights.gains.shape[1]):
                inside, size = x, n
                if weights.gains.shape[1] > 1:
                    inside, size = loops.between(x, n, weights.ends[tests, basin : basin + 2])
                gain = weights.gains[tests, basin] * (size / n)
                plain = loops.excess_masses(inside, size, k, at[chosen] / gain, False)
                low = loops.differences(inside, size, k, weights.levels[tests, basin])
                low = (low * weights.level_gains[tests, basin]).max(1) * (size / n)
                best = np.maximum(best, np.maximum(plain * gain, low))
            return best

        return np.concatenate(map_pieces(score, len(part), rows.width))
