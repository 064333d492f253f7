"""Tasks that count the modes of a block of samples, and place them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.spikes import NO_SPIKES
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.testing import Scored, Scores, score
from modetest_jax._places.local_density import Bumps
from modetest_jax._places.placement import Placed, density_behind, place
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepare import prepare
from modetest_jax._samples.prepared import Findings, Prepared, Shown
from modetest_jax._samples.status import Problem


class Lone(NamedTuple):
    """What the plot of a lone sample's modes needs."""

    shown: Shown
    density: Bumps
    spikes: Floats  # Where they are.


class Located(NamedTuple):
    findings: Findings
    placed: Placed
    lone: list[Lone]  # Filled for a lone sample that has been placed.

    @classmethod
    def blank(cls, found: Prepared, most: int) -> "Located":
        circular = found.cleaning.period is not None
        return cls(found.findings, Placed.blank(len(found.x), most, circular), [])


def _place(
    out: Located, found: Prepared, rows: Indices, batch: Batch, k: int, how: Placement, least: float
) -> None:
    """Fill in `rows`, which `batch` holds. A spike under the `least` share is no mode."""
    placed = place(batch, k, how, least)
    put_rows(out.placed, rows, placed)
    if batch.alone:
        spikes = found.spikes.get(0, NO_SPIKES).values
        if batch.circular and batch.spikes is not None:
            spikes = batch.rolled_up(batch.in_data_units(batch.spikes.values))[0, : len(spikes)]
        out.lone.append(Lone(found.shown(), density_behind(placed, batch, k, least), spikes))


class Selected(NamedTuple):
    located: Located
    n_modes: Floats  # NaN where no k was kept.
    pvalues: Floats  # (rows, most modes), NaN past the last k tested.
    statistics: Floats
    bounds: Floats
    block: Block | None  # A lone sample, for a second opinion.


def evidence_of_more(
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
        put_rows(out, rows, scored._replace(table=None))
    return out


@dataclass(frozen=True)
class BlockLocation:
    cleaning: Cleaning
    placement: Placement
    alone: bool

    def __call__(self, block: Block, advance: Advance) -> Located:
        k = self.cleaning.k
        found = prepare(block, self.cleaning)
        out = Located.blank(found, k)
        for rows, batch in found.batches(self.alone):
            _place(out, found, rows, batch, k, self.placement, 0)
        found.status.refuse(np.isnan(out.placed.places.modes[:, 0]), Problem.NO_PLACES, k)
        return out


@dataclass(frozen=True)
class BlockSelection:
    plans: Sequence[Plan]  # For k = 1, 2, ...
    stage: Stage
    alpha: float
    placement: Placement
    alone: bool

    def __call__(self, block: Block, advance: Advance) -> Selected:
        size, most = len(block.positions), len(self.plans)
        found = prepare(block, self.plans[0].cleaning)
        pvalues, statistics, bounds = np.full((3, size, most), np.nan)
        lone = block.copy() if self.alone else None
        located, n_modes = Located.blank(found, most), np.full(size, np.nan)
        out = Selected(located, n_modes, pvalues, statistics, bounds, lone)
        for rows, batch in found.batches(self.alone):
            self._select(found, rows, batch, block.positions, advance, out)
        return out

    def _select(
        self,
        found: Prepared,
        rows: Indices,
        batch: Batch,
        positions: Indices,
        advance: Advance,
        out: Selected,
    ) -> None:
        """Raise k until each of `rows`, which `batch` holds, is no longer rejected."""
        for plan in self.plans:
            if len(rows) == 0:
                return
            scores, problem, _ = evidence_of_more(
                plan, self.stage, found.n_distinct[rows], batch, positions[rows], advance
            )
            found.status.problem[rows] = problem
            pvalues, at = scores.pvalue, (rows, plan.k - 1)
            out.pvalues[at], out.statistics[at] = pvalues, scores.statistic
            out.bounds[at] = scores.pvalue_bound

            kept = np.flatnonzero(pvalues > self.alpha)
            if len(kept):
                out.n_modes[rows[kept]] = plan.k
                part = batch.take(kept).padded()
                _place(out.located, found, rows[kept], part, plan.k, self.placement, plan.min_mass)
            rejected = np.flatnonzero(pvalues <= self.alpha)
            rows, batch = rows[rejected], batch.take(rejected)
        found.status.refuse(rows, Problem.TOO_MANY_MODES, len(self.plans))
