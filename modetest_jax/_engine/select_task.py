"""Tasks that count the modes of a block of samples, and place them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.one_test import Scored, Scores, score
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.scales import LogScale, more_on_log_scale
from modetest_jax._engine.splitting import ModeCounts, Splitting
from modetest_jax._places.placement import Placed, place
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepared import Findings, Prepared
from modetest_jax._samples.status import Problem


class Located(NamedTuple):
    """The places of the modes of each sample of a block."""

    findings: Findings
    placed: Placed

    @classmethod
    def blank(cls, found: Prepared, most: int) -> "Located":
        return cls(found.findings, Placed.blank(len(found.x), most, found.cleaning.geometry.wraps))


class Selected(NamedTuple):
    """For each sample of a block: the tests of k = 1, 2, ..., and the modes that they leave."""

    located: Located
    n_modes: Floats  # NaN where no k was kept.
    pvalues: Floats  # (rows, most modes), NaN past the last k tested.
    statistics: Floats
    bounds: Floats
    by_splitting: ModeCounts
    cuts: Floats  # (rows, most - 1): those that placed the modes, in their batch's units.
    log_scale: LogScale


def _evidence_of_more(
    plan: Plan,
    stage: Stage,
    n_distinct: Indices,
    batch: Batch,
    positions: Indices,
    advance: Advance,
) -> Scored:
    """With only k distinct values, there is none."""
    size = len(batch.n)
    out = Scored(Scores.blank(plan, stage, size), np.zeros(size, np.int8))
    out.scores.pvalue[:], out.scores.statistic[:] = 1, 0
    rows = np.flatnonzero(n_distinct > plan.k)
    if len(rows):
        scored = score(plan, stage, batch.take(rows), positions[rows], advance)
        put_rows(out, rows, scored)
    return out


@dataclass(frozen=True)
class BlockLocation:
    """A task that places k modes in each sample of a block."""

    cleaning: Cleaning
    placement: Placement

    def __call__(self, block: Block, advance: Advance) -> Located:
        k = self.cleaning.k
        found = self.cleaning.prepare(block)
        out = Located.blank(found, k)
        for rows, batch in found.batches():
            put_rows(out.placed, rows, place(batch, k, self.placement))
        found.status.refuse(np.isnan(out.placed.places.modes[:, 0]), Problem.NO_PLACES, k)
        return out


@dataclass(frozen=True)
class BlockSelection:
    """A task that raises k for each sample of a block until its test does not reject."""

    plans: Sequence[Plan]  # For k = 1, 2, ...
    stage: Stage
    alpha: float
    placement: Placement
    tries_log_scale: bool

    def __call__(self, block: Block, advance: Advance) -> Selected:
        size, most = len(block.positions), len(self.plans)
        found = self.plans[0].cleaning.prepare(block)
        splitting = Splitting.like(self.plans[0], self.alpha)
        splits = splitting(found, block.positions, advance)
        pvalues, statistics, bounds = np.full((3, size, most), np.nan)
        out = Selected(
            located=Located.blank(found, most),
            n_modes=np.full(size, np.nan),
            pvalues=pvalues,
            statistics=statistics,
            bounds=bounds,
            by_splitting=ModeCounts(*np.zeros((3, size), np.intp)),
            log_scale=LogScale.blank(size),
            cuts=np.full((size, most - 1), np.inf),
        )
        for rows, batch in found.batches():
            counts = splitting.count(batch.padded(), [splits[row] for row in rows])
            put_rows(out.by_splitting, rows, counts)
            for k, kept, part in self._select(found, rows, batch, block.positions, advance, out):
                cuts = splitting.cuts_for(k, found, part, [splits[row] for row in kept])
                placed = place(part, k, self.placement, splitting.min_mass, cuts)
                put_rows(out.located.placed, kept, placed)
                if cuts is not None:  # None of them would leave a mode on a few stray values.
                    out.cuts[kept, : k - 1] = cuts
                    n_placed = np.sum(~np.isnan(placed.places.modes), 1)
                    out.n_modes[kept] = np.where(placed.by_mass, n_placed, k)
        for row in found.peaks:
            found.hide_peaks(row, out.located.placed.places.modes[row])
        if self.tries_log_scale:
            log_scale = more_on_log_scale(splitting, block, found, out.n_modes, advance)
            return out._replace(log_scale=log_scale)
        return out

    def _select(
        self,
        found: Prepared,
        rows: Indices,
        batch: Batch,
        positions: Indices,
        advance: Advance,
        out: Selected,
    ) -> Iterator[tuple[int, Indices, Batch]]:
        """Raise k for `rows`, which `batch` holds, and yield those that stop at each k.

        A row stops when its test does not reject, and splitting has counted no more.
        """
        for plan in self.plans:
            if len(rows) == 0:
                return
            scores, problem = _evidence_of_more(
                plan, self.stage, found.n_distinct[rows], batch, positions[rows], advance
            )
            found.status.problem[rows] = problem
            pvalues, at = scores.pvalue, (rows, plan.k - 1)
            out.pvalues[at], out.statistics[at] = pvalues, scores.statistic
            out.bounds[at] = scores.pvalue_bound

            stops = (pvalues > self.alpha) & (out.by_splitting.counted[rows] <= plan.k)
            if stops.any():
                out.n_modes[rows[stops]] = plan.k
                yield plan.k, rows[stops], batch.take(np.flatnonzero(stops)).padded()
            going = np.flatnonzero(~stops & ~np.isnan(pvalues))
            rows, batch = rows[going], batch.take(going)
        found.status.refuse(rows, Problem.TOO_MANY_MODES, len(self.plans))
