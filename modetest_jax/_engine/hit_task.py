"""A task that counts, places and sizes the modes of samples that a screen has rejected."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Mask, Seeds
from modetest_jax._engine.plan import Plan
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.splitting import Splitting
from modetest_jax._places.placement import Placed, place
from modetest_jax._places.size import smallest_mode
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.blocks import Block


class Hits(NamedTuple):
    """The modes of each hit of a screen."""

    placed: Placed
    excess_mass: Floats  # Of its smallest mode.
    has_more: Mask  # It has more modes than are allowed.
    checksum: Seeds


@dataclass(frozen=True)
class BlockHits:
    """A task that counts, places and sizes the modes of a block of hits."""

    screened: Plan
    splitting: Splitting
    most: int  # Modes.
    placement: Placement

    def __call__(self, block: Block, advance: Advance) -> Hits:
        size, plan = len(block.positions), self.screened
        found = plan.cleaning.prepare(block)
        splits = self.splitting(found, block.positions, advance)
        placed = Placed.blank(size, self.most, plan.cleaning.geometry.wraps)
        out = Hits(placed, np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, "u8"))
        for rows, batch in found.batches():
            out.checksum[rows] = batch.checksum()
            batch = batch.padded()
            counted = self.splitting.count(batch, [splits[row] for row in rows]).counted
            out.has_more[rows] = counted > self.most
            n_modes = np.clip(counted, plan.k + 1, self.most)  # The screen has rejected k.
            for k in np.unique(n_modes).tolist():
                chosen, part = rows[n_modes == k], batch.take(np.flatnonzero(n_modes == k))
                cuts = self.splitting.cuts_for(k, found, part, [splits[row] for row in chosen])
                put_rows(out.placed, chosen, place(part, k, self.placement, plan.min_mass, cuts))
                out.excess_mass[chosen] = smallest_mode(part, k, plan.min_mass)
        return out
