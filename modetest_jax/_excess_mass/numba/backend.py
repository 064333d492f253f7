"""The back end that draws and searches one row at a time, in the processor's cache."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.cells import CellMeasure, without_round_off
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._excess_mass.numba import loops, scoring
from modetest_jax._excess_mass.numba.cells import NumbaCells
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Resamples, Rows
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch

_WIDEST_PIECE = 2**16  # Resamples are not written out, so a piece of long ones can hold several.


def _plain(values: object) -> Floats:
    """Contiguous and writable, since Numba compiles again for each other kind of array."""
    return np.require(np.asarray(values), requirements=("C", "W"))


def _scores(
    rows: Rows,
    part: Indices,
    k: int,
    at: Floats,
    by_cells: bool = False,
    weights: Weights | None = None,
) -> Floats:
    """Of the rows in `part`, by the main loop. `weights` must have one basin."""
    batch = rows.batch
    by_test: dict[str, Floats] = {}
    if by_cells and batch.ruler is not None:
        by_test |= {"starts": batch.ruler.starts, "units": batch.ruler.units}
    if weights is not None:
        by_test |= {"levels": weights.levels[:, 0], "level_gains": weights.level_gains[:, 0]}
    shared = scoring.Tests(batch.n, k, batch.x, circular=batch.circular)
    shared = shared._replace(**{name: _plain(values) for name, values in by_test.items()})  # type: ignore[arg-type]

    def of_samples(piece: Indices) -> Floats:
        chosen = part[piece]
        tests = rows.tests[chosen]
        own = {name: getattr(shared, name)[tests] for name in ("n", *by_test)}
        samples = shared._replace(values=_plain(rows.x(chosen)), **own)
        return scoring.scores(samples, np.arange(len(chosen)), at[chosen])

    # The plain excess mass ignores a rescaling, but cells and fixed levels do not.
    if (
        not isinstance(rows, Resamples)
        or rows.null.table is None
        or (by_test and rows.null.rescale)
    ):
        return np.concatenate(map_pieces(of_samples, len(part), rows.width))
    knots, cdf = map(_plain, rows.null.table)
    nulls = shared._replace(values=knots, cdf=cdf, has_k_modes=rows.null.has_k_modes)

    def of_resamples(piece: Indices) -> Floats:
        chosen = part[piece]
        return scoring.scores(nulls, rows.tests[chosen], at[chosen], rows.streams[chosen])

    return np.concatenate(map_pieces(of_resamples, len(part), min(rows.width, _WIDEST_PIECE)))


@dataclass(frozen=True)
class _Cells(CellMeasure):
    """Values are binned inside the main loop. Counts, and several basins, go the general way."""

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        if rows.batch.counts is not None:
            return super().excess_mass(rows, k, at, on_grid)
        return without_round_off(_scores(rows, rows.all, k, at, by_cells=True))

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        if rows.batch.counts is not None or not weights.whole:
            return super().weighted_excess_mass(rows, part, k, at, weights)
        return without_round_off(_scores(rows, part, k, at, by_cells=True, weights=weights))


@dataclass(frozen=True)
class NumbaBackend:
    @property
    def of_cells(self) -> CellMeasure:
        return _Cells(NumbaCells())

    def drawer(self, table: Table, batch: Batch) -> Draw:
        def draw(tests: Indices, streams: Seeds) -> Floats:
            return loops.resamples(table.knots, table.cdf, batch.n, tests, streams, batch.width)

        return draw

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        masses = _scores(rows, rows.all, k, at)
        # The grid never gives more, so only the rows that reach `at` need it.
        reached = np.flatnonzero(~(masses < at) & on_grid)

        def lowered(piece: Indices) -> Floats:
            part = reached[piece]
            n = rows.batch.n[rows.tests[part]]
            return loops.on_the_grid(_plain(rows.x(part)), n, k, rows.batch.circular)

        if len(reached):
            masses[reached] = np.concatenate(map_pieces(lowered, len(reached), rows.width))
        return masses

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        n = rows.n

        def both(part: Indices) -> tuple[Floats, Floats]:
            x = _plain(rows.x(part))
            masses = scoring.scores(scoring.Tests(n[part], k, x), np.arange(len(x)), at[part])
            return masses, loops.differences(x, n[part], k, levels[part])

        return concatenate(map_pieces(both, len(rows), rows.width))

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        if weights.whole:
            return _scores(rows, part, k, at, weights=weights)

        def score(piece: Indices) -> Floats:
            chosen = part[piece]
            x, tests = _plain(rows.x(chosen)), rows.tests[chosen]
            n = rows.batch.n[tests]
            best = np.zeros(len(chosen))
            for basin in range(weights.gains.shape[1]):
                inside, size = loops.between(x, n, weights.ends[tests, basin : basin + 2])
                gain = weights.gains[tests, basin]
                low = (
                    weights.levels[tests, basin],
                    weights.level_gains[tests, basin] / gain[:, None],
                )
                own = scoring.Tests(size, k, inside, levels=low[0], level_gains=low[1])
                gain = gain * (size / n)
                best = np.maximum(
                    best, gain * scoring.scores(own, np.arange(len(x)), at[chosen] / gain)
                )
            return best

        return np.concatenate(map_pieces(score, len(part), rows.width))
