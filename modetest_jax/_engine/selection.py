"""Tasks that count the modes of a block of samples, and place them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.testing import score
from modetest_jax._places.local_density import Bumps
from modetest_jax._places.placement import Placed, bumps_in_data_units, place
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.prepare import Cleaning, Findings, Prepared, prepare
from modetest_jax._samples.sources import Block
from modetest_jax._samples.status import Problem


class Located(NamedTuple):
    findings: Findings
    placed: Placed
    # For a lone sample's plot: its values, and its density if the places are by mass.
    data: Floats | None
    bumps: list[Bumps]

    @classmethod
    def blank(cls, found: Prepared, most: int, alone: bool) -> "Located":
        data = found.x[0, : found.findings.n[0]] if alone else None
        return cls(found.findings, Placed.blank(len(found.x), most), data, [])

    def place(self, rows: Indices, batch: Batch, k: int, placement: Placement) -> None:
        """Fill in `rows`, which `batch` holds."""
        placed = place(batch, k, placement)
        put_rows(self.placed, rows, placed)
        if batch.alone and placed.by_mass[0]:
            self.bumps.append(bumps_in_data_units(batch, k))


class Selected(NamedTuple):
    located: Located
    n_modes: Floats  # NaN where no k was kept.
    pvalues: Floats  # (rows, most modes), NaN past the last k tested.
    statistics: Floats


@dataclass(frozen=True)
class BlockLocation:
    cleaning: Cleaning
    placement: Placement
    alone: bool

    def __call__(self, block: Block, advance: Advance) -> Located:
        k = self.cleaning.k
        found = prepare(block, self.cleaning)
        out = Located.blank(found, k, self.alone)
        for rows, batch in found.batches(self.alone):
            out.place(rows, batch, k, self.placement)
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
        pvalues, statistics = np.full((2, size, most), np.nan)
        located = Located.blank(found, most, self.alone)
        out = Selected(located, np.full(size, np.nan), pvalues, statistics)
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
            found.require_room(plan.k, rows)
            usable = np.flatnonzero(found.status.usable[rows])
            if len(usable) == 0:
                return
            rows, batch = rows[usable], batch.take(usable)
            scores, tally = score(plan, self.stage, batch, positions[rows], advance)
            found.status.problem[rows] = tally.problem
            out.pvalues[rows, plan.k - 1] = scores.pvalue
            out.statistics[rows, plan.k - 1] = scores.statistic

            kept = np.flatnonzero(scores.pvalue > self.alpha)
            if len(kept):
                out.n_modes[rows[kept]] = plan.k
                out.located.place(rows[kept], batch.take(kept).padded(), plan.k, self.placement)
            rejected = np.flatnonzero(scores.pvalue <= self.alpha)
            rows, batch = rows[rejected], batch.take(rejected)
        found.status.refuse(rows, Problem.TOO_MANY_MODES, len(self.plans))
