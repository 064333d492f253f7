"""Test directions on rows that had no say in them, all in one batch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.gathering import gather
from modetest_jax._engine.one_test import BlockTest
from modetest_jax._engine.options import Options
from modetest_jax._engine.plan import Stage, make_plan
from modetest_jax._engine.progress import progress_bar
from modetest_jax._samples.blocks import Source

FEWEST_ROWS = 12
_PARTITIONS, _PARTS = 2, 3
MOST_LEARNING_ROWS = 10_000  # More would hardly turn a direction, and are tested instead.
_USUAL_RESAMPLES = 20  # For each projection.
_ROWS_AT_ONCE = 2**14


class Projection(NamedTuple):
    """A direction, and the rows that test it."""

    direction: Floats | None  # None if none could be learnt.
    rows: Indices
    held_out: slice = slice(0)  # Of `rows`: those that chose it.

    @property
    def size(self) -> int:
        chosen = len(self.rows[self.held_out])
        return 0 if self.direction is None else len(self.rows) - chosen

    def values(self, points: Floats) -> Floats:
        assert self.direction is not None
        rows = np.delete(self.rows, self.held_out)
        parts = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
        return np.concatenate([points[part] @ self.direction for part in parts])


def cross_fitted(
    rows: Indices, learn: Callable[[Indices], Floats | None], rng: np.random.Generator
) -> Iterator[Projection]:
    """In each of two random partitions, each third learns a direction for the other rows."""
    size = min(len(rows) // _PARTS, MOST_LEARNING_ROWS)
    for _ in range(_PARTITIONS):
        shuffled = rng.permutation(rows)
        for part in range(_PARTS):
            own = slice(part * size, (part + 1) * size)
            yield Projection(learn(shuffled[own]), shuffled, own)


def harmonic_mean(pvalues: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(1 / np.mean(1 / pvalues, axis=-1))


@dataclass(frozen=True)
class ProjectionTest:
    """The robust test of one mode, on any number of projections of `points`."""

    points: Floats
    options: Options
    n_resamples: int

    def __call__(self, projections: Sequence[Projection]) -> Floats:
        """Their p-values, with 1 for any that cannot be tested."""
        lengths = np.array([projection.size for projection in projections], np.intp)

        def read(positions: Indices) -> Floats:
            values = np.full((len(positions), lengths[positions].max()), np.nan)
            for row, at in zip(values, positions.tolist(), strict=True):
                if lengths[at]:
                    row[: lengths[at]] = projections[at].values(self.points)
            return values

        source = Source(lengths.shape, lengths, read)
        stage = Stage.for_a_decision(self.n_resamples)
        task = BlockTest(make_plan(self.options), stage)
        bar = progress_bar(self.options.progress, source.size * stage.stop, "Testing projections")
        with self.options.running(source, _USUAL_RESAMPLES), bar as advance:
            return gather(task, source, advance).scores.pvalue_or_bound
