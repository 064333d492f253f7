"""Tasks that count the modes of a block of samples, and place them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.spikes import NO_SPIKES
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.scales import LogScale, more_on_log_scale
from modetest_jax._engine.splitting import ModeCounts, Splitting
from modetest_jax._engine.testing import Scored, Scores, score
from modetest_jax._places.local_density import Bumps
from modetest_jax._places.placement import Placed, density_behind, place
from modetest_jax._places.spikes import spike_shares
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


def lone_sample(found: Prepared, batch: Batch, density: Bumps) -> Lone:
    """`density` is that of the values but the spikes, in the batch's units."""
    centres, weights, widths = density
    spikes = found.spikes.get(0, NO_SPIKES).values
    if batch.spikes is not None:
        weights = weights * (1 - spike_shares(batch).sum())
        if batch.circular:
            spikes = batch.rolled_up(batch.in_data_units(batch.spikes.values))[0, : len(spikes)]
    density = Bumps(batch.in_data_units(centres), weights, widths * batch.scale)
    return Lone(found.shown(), density, spikes)


def _place(
    out: Located,
    found: Prepared,
    rows: Indices,
    batch: Batch,
    k: int,
    how: Placement,
    least: float = 0.0,
    cuts: Floats | None = None,
) -> None:
    """Fill in `rows`, which `batch` holds. A spike under the `least` share is no mode."""
    placed = place(batch, k, how, least, cuts)
    put_rows(out.placed, rows, placed)
    if batch.alone:
        out.lone.append(lone_sample(found, batch, density_behind(placed, batch, k, least, cuts)))


class Selected(NamedTuple):
    located: Located
    n_modes: Floats  # NaN where no k was kept.
    pvalues: Floats  # (rows, most modes), NaN past the last k tested.
    statistics: Floats
    bounds: Floats
    by_splitting: ModeCounts
    log_scale: LogScale  # Only a lone sample is looked at.
    block: Block | None  # A lone sample, for a second opinion.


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
            _place(out, found, rows, batch, k, self.placement)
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
            block=block.copy() if self.alone else None,
        )
        for rows, batch in found.batches(self.alone):
            counts = splitting.count(batch.padded(), [splits[row] for row in rows])
            put_rows(out.by_splitting, rows, counts)
            for k, kept, part in self._select(found, rows, batch, block.positions, advance, out):
                cuts = splitting.cuts_for(k, found, part, [splits[row] for row in kept])
                _place(out.located, found, kept, part, k, self.placement, splitting.min_mass, cuts)
                # Splitting offers no cut that would leave a mode on a few stray values.
                placed = out.located.placed
                at_cuts = kept[placed.by_mass[kept] & (cuts is not None)]
                out.n_modes[at_cuts] = np.sum(~np.isnan(placed.places.modes[at_cuts]), 1)
        for row in found.peaks:
            found.hide_peaks(row, out.located.placed.places.modes[row])
        if self.alone:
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
            scores, problem, _ = _evidence_of_more(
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
