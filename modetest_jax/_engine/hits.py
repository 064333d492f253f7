"""A task that counts, places and sizes the modes of samples that a screen has rejected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.selection import evidence_of_more
from modetest_jax._places.placement import Placed, place
from modetest_jax._places.size import smallest_mode
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.prepare import prepare


class Described(NamedTuple):
    """A row for each hit."""

    placed: Placed
    excess_mass: Floats  # Of its smallest mode.
    has_more: Mask  # Even the most modes allowed were rejected.
    checksum: Seeds


@dataclass(frozen=True)
class BlockHits:
    screened: Plan
    plans: Sequence[Plan]  # For each number of modes above the screen's k, in turn.
    stage: Stage
    alpha: float
    placement: Placement

    def __call__(self, block: Block, advance: Advance) -> Described:
        size = len(block.positions)
        found = prepare(block, self.screened.cleaning)
        placed = Placed.blank(size, self.plans[-1].k, found.cleaning.period is not None)
        out = Described(placed, np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, "u8"))
        for rows, batch in found.batches():
            out.checksum[rows] = batch.checksum()
            for plan in self.plans:
                scores, _, _ = evidence_of_more(
                    plan, self.stage, found.n_distinct[rows], batch, block.positions[rows], advance
                )
                more = scores.pvalue <= self.alpha
                if plan is self.plans[-1]:
                    out.has_more[rows], more = more, np.zeros_like(more)
                settled = np.flatnonzero(~more)
                if len(settled):
                    self._describe(plan, rows[settled], batch.take(settled).padded(), out)
                if not more.any():
                    break
                rows, batch = rows[more], batch.take(np.flatnonzero(more))
        return out

    def _describe(self, plan: Plan, rows: Indices, batch: Batch, out: Described) -> None:
        put_rows(out.placed, rows, place(batch, plan.k, self.placement, plan.min_mass))
        out.excess_mass[rows] = smallest_mode(batch, plan.k, plan.statistic.backend, plan.min_mass)
