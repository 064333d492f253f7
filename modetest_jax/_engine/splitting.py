"""Count modes by splitting: test a basin for one mode, cut it at its strongest valley, and repeat.

A basin is tested at the level α times its share of the values. That share is taken as at least a
quarter, or with m modes 1.5 / m if that is less. Its valley counts if the robust test rejects at
that level, or ACR at a quarter of it, since ACR rejects too often where a density is flat. It is
only possible if ACR rejects at the level, or the robust test at twice the level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._cells.spikes import NO_SPIKES
from modetest_jax._engine.one_test import score
from modetest_jax._engine.plan import Plan, Stage, with_method
from modetest_jax._engine.progress import Advance
from modetest_jax._places.in_basins import in_basins
from modetest_jax._places.local_density import fit_local_kde
from modetest_jax._places.mass import by_mass
from modetest_jax._places.spike_modes import own_modes
from modetest_jax._resampling.spread import spread
from modetest_jax._resampling.streams import splitmix
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.prepared import Prepared
from modetest_jax._samples.stretches import Basin, basin_batches, fewest_in_mode
from modetest_jax._taut_string.fitting import basins_of, valleys_between

_LEAST_SHARE = 0.25
_MOST_SHARES = 1.5  # With many modes, their basins' least shares add up to this.
_NEGLIGIBLE = 1e-4  # An excess mass. In a huge sample even less is significant, but only possible.
_ACR_PENALTY, _NEAR_MISS = 4, 2
# A basin can be rejected for its corners, or for a steep cell. A weaker valley is not the cause.
_LEAST_STRENGTH = 0.8
_RESAMPLES_PER_LEVEL = 50  # Over α: 999 at 0.05.


class Valley(NamedTuple):
    """A place at which a basin was cut in two, and the evidence for it."""

    cut: float  # In the units of the `Prepared` block.
    excess: float  # What a mode on each side adds to the excess mass, as a share of the sample.
    share: float = 1.0  # Of the sample, in the basin that it split.
    # Of that basin's tests. In a finished `Split` they are adjusted, and so compare with α.
    robust_pvalue: float = np.inf
    acr_pvalue: float = np.inf

    @property
    def pvalue(self) -> float:
        return min(self.robust_pvalue, _ACR_PENALTY * self.acr_pvalue)


class Split(NamedTuple):
    """One sample's valleys, counted or possible, and the basins that they leave."""

    valleys: list[Valley]
    basins: list[Basin]


class ModeCounts(NamedTuple):
    """Each sample's number of modes, by three standards of evidence."""

    robust: Indices  # That the robust test alone shows.
    counted: Indices
    suggested: Indices  # Counted or possible.


def valley_arrays(splits: Sequence[Split]) -> Floats:
    """(3, samples, most): the cuts in order, their p-values and robust ones; padded with inf."""
    out = np.full((3, len(splits), max(len(split.valleys) for split in splits)), np.inf)
    for row, split in enumerate(splits):
        for column, valley in enumerate(sorted(split.valleys)):
            out[:, row, column] = valley.cut, valley.pvalue, valley.robust_pvalue
    return out


@dataclass(frozen=True)
class Splitting:
    """The tests and the level by which samples are split. Call it on a prepared block."""

    robust: Plan
    acr: Plan
    stage: Stage
    alpha: float
    min_mass: float

    @classmethod
    def like(cls, plan: Plan, alpha: float, n_resamples: int | None = None) -> "Splitting":
        """With the seed, back end and `min_mass` of `plan`."""
        plain = replace(plan, n_jitters=None, min_mass=0.0)
        stop = n_resamples or math.ceil(_RESAMPLES_PER_LEVEL / alpha) - 1
        stage = Stage.for_a_decision(stop)
        tests = with_method(plain, "robust", 1), with_method(plain, "acr", 1)
        return cls(*tests, stage, alpha, plan.min_mass)

    @property
    def least_level(self) -> float:
        return self.alpha * _LEAST_SHARE

    def count(self, batch: Batch, splits: Sequence[Split]) -> ModeCounts:
        """For the rows of `batch`, with their spikes. Only modes in its support count."""
        cuts, pvalues, robust = valley_arrays(splits)
        inside = np.ones((len(cuts), cuts.shape[1] + 1), bool)
        if batch.support is not None:
            sample = in_basins(batch, inside.shape[1], batch.in_own_units(cuts))
            anywhere = replace(batch, support=None)
            modes = batch.in_own_units(by_mass(anywhere, sample, fit_local_kde(sample)).modes)
            inside = (modes >= batch.support[:, :1]) & (modes <= batch.support[:, 1:])
        # A valley parts two modes that count if it has one on each side.
        between = (inside.cumsum(1) > 0)[:, :-1] & (inside[:, ::-1].cumsum(1) > 0)[:, -2::-1]
        least = 1 + own_modes(batch, self.min_mass).sum(1)
        kinds = robust <= self.alpha, pvalues <= self.alpha, np.isfinite(cuts)
        return ModeCounts(*(least + (kind & between).sum(1) for kind in kinds))

    def __call__(self, found: Prepared, positions: Indices, advance: Advance) -> list[Split]:
        """For each row. Spikes are not among its values."""
        splits = [Split([], []) for _ in positions]
        basins = [
            Basin(row, 0, int(found.entries[row]), int(positions[row]))
            for row in np.flatnonzero(found.status.usable).tolist()
        ]
        are_whole = True
        while basins:
            basins = [basin.without_strays(found, _fewest(found, basin)) for basin in basins]
            valleys = self._test(found, basins, are_whole, advance)
            next_round = []
            for basin, valley in zip(basins, valleys, strict=True):
                parts = _parts(found, basin, valley)
                if len(parts) == 2 and valley is not None:
                    splits[basin.row].valleys.append(valley)
                if not parts:
                    splits[basin.row].basins.append(basin)
                next_round += parts
            basins, are_whole = next_round, False
        return [split._replace(valleys=self._adjusted(split.valleys)) for split in splits]

    def _adjusted(self, valleys: list[Valley]) -> list[Valley]:
        """Each p-value over its basin's part of the level, which the least one still reaches."""
        least = max(_MOST_SHARES / (len(valleys) + 1), self.stage.sure / self.alpha)
        adjusted = []
        for valley in valleys:
            weight = max(valley.share, min(least, _LEAST_SHARE))
            robust, acr = valley.robust_pvalue / weight, valley.acr_pvalue / weight
            if valley.excess < _NEGLIGIBLE:
                robust = acr = np.inf
            adjusted.append(valley._replace(robust_pvalue=robust, acr_pvalue=acr))
        return adjusted

    def _test(
        self, found: Prepared, basins: Sequence[Basin], are_whole: bool, advance: Advance
    ) -> list[Valley | None]:
        """The strongest valley of each basin that is rejected."""
        valleys: list[Valley | None] = [None] * len(basins)
        open_ones = [at for at, basin in enumerate(basins) if _can_split(found, basin)]
        for members, batch in basin_batches(found, [basins[at] for at in open_ones], are_whole):
            tested = [basins[open_ones[member]] for member in members]
            totals = np.array([_total(found, basin.row) for basin in tested])
            masses = np.array([basin.mass(found) for basin in tested])
            shares = np.ones(len(tested)) if are_whole else masses / totals
            alphas = self.alpha * np.maximum(shares, _LEAST_SHARE)
            cuts, excess, strength = _strongest_valleys(batch)
            excess *= masses / batch.total
            excess /= totals + [_in_spikes(found, basin.row) for basin in tested]

            positions = np.array([basin.position for basin in tested])
            matters = (strength >= _LEAST_STRENGTH) & (excess >= self.min_mass)
            if batch.weighted is not None:
                matters &= batch.weighted.design.has_enough_subjects
            robust = self._pvalues(self.robust, batch, matters, positions, advance)
            acr = self._pvalues(self.acr, batch, matters & (robust > alphas), positions, advance)
            for row in np.flatnonzero(np.minimum(robust / _NEAR_MISS, acr) <= alphas):
                valley = Valley(cuts[row], excess[row], shares[row], robust[row], acr[row])
                valleys[open_ones[members[row]]] = valley
        return valleys

    def _pvalues(
        self, plan: Plan, batch: Batch, chosen: Mask, positions: Indices, advance: Advance
    ) -> Floats:
        """Those that are not `chosen` are not tested, and get inf."""
        pvalues, rows = np.full(len(chosen), np.inf), np.flatnonzero(chosen)
        if len(rows):
            scores = score(plan, self.stage, batch.take(rows), positions[rows], advance).scores
            pvalues[rows] = scores.pvalue_or_bound
        return pvalues

    def cuts_for(
        self, k: int, found: Prepared, batch: Batch, splits: Sequence[Split]
    ) -> Floats | None:
        """(rows, k - 1): where to part k modes, proved or not, for `place`; inf for nowhere."""
        if batch.support is not None:  # Splitting takes no account of one.
            return None
        cuts = np.full((len(splits), k - 1), np.inf)
        wanted = k - 1 - own_modes(batch, self.min_mass).sum(1)
        for row, (split, count) in enumerate(zip(splits, wanted.tolist(), strict=True)):
            best = self._strongest_cuts(found, split, count)[: max(count, 0)]
            cuts[row, : len(best)] = best
        return batch.in_own_units(cuts)

    def _strongest_cuts(self, found: Prepared, split: Split, count: int) -> list[float]:
        """At least `count`, if so many can be found."""

        def rank(valley: Valley) -> tuple[bool, float]:
            return valley.pvalue > self.alpha, -valley.excess

        cuts = [valley.cut for valley in sorted(split.valleys, key=rank)]
        spare: list[tuple[Valley, list[Basin]]] = []
        basins = split.basins
        while len(cuts) < count:
            spare += _spare_valleys(found, basins)
            if not spare:
                break
            valley, basins = spare.pop(int(np.argmax([valley.excess for valley, _ in spare])))
            if len(basins) == 2:
                cuts.append(valley.cut)
        return cuts


def _spare_valleys(found: Prepared, basins: list[Basin]) -> list[tuple[Valley, list[Basin]]]:
    """Each basin's strongest, untested, with the parts that it would leave."""
    basins = [basin for basin in basins if _can_split(found, basin)]
    spare = []
    for members, batch in basin_batches(found, basins, are_whole=False):
        cuts, excesses, _ = _strongest_valleys(batch)
        for member, cut, excess, total in zip(members, cuts, excesses, batch.total, strict=True):
            valley = Valley(cut, excess * basins[member].mass(found) / total)
            if parts := _parts(found, basins[member], valley):
                spare.append((valley, parts))
    return spare


def _total(found: Prepared, row: int) -> float:
    return float(found.frequencies(row).sum())


def _in_spikes(found: Prepared, row: int) -> float:
    return float(found.spikes.get(row, NO_SPIKES).counts.sum())


def _fewest(found: Prepared, basin: Basin) -> int:
    return fewest_in_mode(basin.size(found), _total(found, basin.row))


def _can_split(found: Prepared, basin: Basin) -> bool:
    """For two modes and a valley between them."""
    values = basin.values(found)
    least = max(_fewest(found, basin), _NEGLIGIBLE * _total(found, basin.row))
    if basin.size(found) < 2 * least or values[0] == values[-1]:
        return False
    if basin.row not in found.cell_grids:
        return True
    lows, widths = cell_of(found.cell_grids[basin.row], values[[0, -1]])
    return bool(lows[1] - lows[0] - widths[0] > min(widths) / 2)


def _strongest_valleys(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Each one's place in data units, or NaN for none; its excess mass in values; its strength."""
    x, n, _ = batch.once(spread)
    n_modes, bounds = basins_of(x, n, 2)
    above = np.minimum(bounds[:, 1:2], n[:, None] - 1)
    cuts = (np.take_along_axis(x, above - 1, 1) + np.take_along_axis(x, above, 1)) / 2
    cuts = np.where(n_modes == 2, batch.in_data_units(cuts)[:, 0], np.nan)
    excess, strength = (figure[:, 0] for figure in valleys_between(x, bounds, batch.design_effect))
    each = batch.total / n  # A quantile of a histogram stands for so many values.
    return cuts, (1 + excess) * each, strength * np.sqrt(each)


def _parts(found: Prepared, basin: Basin, valley: Valley | None) -> list[Basin]:
    """Those on either side of the valley that hold enough values for a mode."""
    if valley is None or np.isnan(valley.cut):
        return []
    cut = valley.cut
    if basin.row in found.cell_grids:  # A cell stays whole.
        (low,), (width,) = cell_of(found.cell_grids[basin.row], np.array([cut]))
        cut = low if cut < low + width / 2 else low + width
    middle = basin.start + int(np.searchsorted(basin.values(found), cut))
    if middle in (basin.start, basin.stop):
        return []
    first, second = splitmix(np.array([basin.position]).view(np.uint64), np.arange(2)).view(np.intp)
    parts = [
        basin._replace(stop=middle, position=first),
        basin._replace(start=middle, position=second),
    ]
    return [part for part in parts if part.size(found) >= _fewest(found, basin)]
