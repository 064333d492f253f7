"""Test pairs of given clusters, whose labels may have come from the same data.

The rows of two such clusters form a set with a waist, even in one cloud. So a pair is tested on
all the rows, whatever their labels, in a convex region about the segment between its two centres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.progress import Advance, progress_bar
from modetest_jax.clusters._directions import discriminant
from modetest_jax.clusters._folds import FEWEST_ROWS, ProjectionTest, cross_fitted, harmonic_mean

Pair = tuple[int, int]

_FIRST_PAIRS = 4  # That are tested at once in the search for a join; then twice as many each time.


class PairTests(NamedTuple):
    """For each pair: its p-value, or NaN if it has too few rows; and the rows in its region."""

    pvalue: Floats
    n: Indices


class Join(NamedTuple):
    """Two clusters that became one, and the p-value that let them."""

    kept: int
    absorbed: int
    pvalue: float


@dataclass(frozen=True)
class Clustering:
    """Points with a cluster for each; -1 is none."""

    points: Floats
    codes: Indices
    sizes: Indices  # By cluster. One that has been absorbed has 0.
    centres: Floats

    @classmethod
    def of(cls, points: Floats, codes: Indices, count: int) -> "Clustering":
        sizes = np.bincount(codes + 1, minlength=count + 1)[1:]
        sums = np.array([np.bincount(codes + 1, column, count + 1)[1:] for column in points.T]).T
        return cls(points, codes, sizes, sums / np.maximum(sizes, 1)[:, None])

    def joined(self, kept: int, absorbed: int) -> "Clustering":
        both, sizes, centres = [kept, absorbed], self.sizes.copy(), self.centres.copy()
        centres[kept] = np.average(centres[both], axis=0, weights=sizes[both])
        sizes[both] = sizes[both].sum(), 0
        codes = np.where(self.codes == absorbed, kept, self.codes)
        return replace(self, codes=codes, sizes=sizes, centres=centres)

    def neighbours(self) -> list[Pair]:
        """Nearest first: those with no other centre in the ball between them (Gabriel's graph)."""
        present = np.flatnonzero(self.sizes)
        centres, found = self.centres[present], []
        squares = np.array([np.sum((centres - centre) ** 2, axis=1) for centre in centres])
        for first, own in enumerate(squares):
            is_clear = (own + squares >= own[:, None]).all(1)
            found += [(own[at], first, at) for at in np.flatnonzero(is_clear) if at > first]
        return [(int(present[first]), int(present[second])) for _, first, second in sorted(found)]

    @cached_property
    def _products(self) -> Floats:
        """(clusters, rows): of each centre with each point."""
        return self.centres @ self.points.T

    def region(self, pair: Pair) -> Indices:
        """The rows that are nearer to the pair's segment than to each other centre.

        The distance is to the segment's point that is nearest that centre, so the region is convex.
        """
        start, end = self.centres[list(pair)]
        others = np.setdiff1d(np.flatnonzero(self.sizes), pair)
        step, centres = end - start, self.centres[others]
        along = np.clip((centres - start) @ step / max(step @ step, np.finfo(float).tiny), 0, 1)
        nearest = start + along[:, None] * step
        limits = (np.sum(centres**2, axis=1) - np.sum(nearest**2, axis=1)) / 2
        rows, (at_start, at_end) = np.arange(len(self.points)), self._products[list(pair)]
        for other, share, limit in zip(others, along, limits, strict=True):
            inside = self._products[other, rows] - at_start - share * (at_end - at_start) <= limit
            rows, at_start, at_end = rows[inside], at_start[inside], at_end[inside]
        return rows

    def _direction(self, pair: Pair, rows: Indices) -> Floats | None:
        return discriminant(*(self.points[rows[self.codes[rows] == own]] for own in pair))

    def test(
        self, pairs: Sequence[Pair], test: ProjectionTest, rng: np.random.Generator
    ) -> PairTests:
        out = PairTests(np.full(len(pairs), np.nan), np.zeros(len(pairs), np.intp))
        projections, tested = [], []
        with progress_bar(test.options.progress, len(pairs), "Directions", "pair") as advance:
            for at, pair in enumerate(pairs):
                rows = self.region(pair)
                out.n[at] = len(rows)
                own = list(cross_fitted(rows, partial(self._direction, pair), rng))
                if len(rows) >= FEWEST_ROWS and any(projection.size for projection in own):
                    projections += own
                    tested.append(at)
                advance(1)
        if tested:
            out.pvalue[tested] = harmonic_mean(test(projections).reshape(len(tested), -1))
        return out


def join_clusters(
    clustering: Clustering,
    test: ProjectionTest,
    alpha: float,
    rng: np.random.Generator,
    advance: Advance,
) -> list[Join]:
    """Join the nearest pair that is not shown to be distinct, until there is none.

    A pair that was shown to be is not tested again unless one of the two has grown.
    """
    joins: list[Join] = []
    known: dict[Pair, float] = {}
    neighbours, count = clustering.neighbours(), _FIRST_PAIRS
    while open_pairs := [p for p in neighbours if not known.get(p, 1) <= alpha]:
        nearest = open_pairs[0]
        if nearest not in known:
            pairs = [pair for pair in open_pairs if pair not in known][:count]
            known.update(zip(pairs, clustering.test(pairs, test, rng).pvalue.tolist(), strict=True))
            advance(len(pairs))
            count *= 2
            continue
        kept, absorbed = sorted(nearest, key=lambda own: -clustering.sizes[own])
        joins.append(Join(kept, absorbed, known[nearest]))
        clustering = clustering.joined(kept, absorbed)
        neighbours, count = clustering.neighbours(), _FIRST_PAIRS
        known = {pair: p for pair, p in known.items() if not {kept, absorbed} & set(pair)}
    return joins
