"""The results of `locate_modes` and `select_modes`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import (
    NO_LIMIT,
    findings_fields,
    log_scale_note,
    placement_names,
    report_unsound,
    result_fields,
    shaped,
)
from modetest_jax._api.results.result import Result, TestedResult
from modetest_jax._arrays import Floats, Indices, Mask, Texts
from modetest_jax._engine.pictures import ModePicture
from modetest_jax._engine.second_opinion import SecondOpinion
from modetest_jax._engine.select_task import BlockSelection, Located, Selected
from modetest_jax._engine.splitting import ModeCounts
from modetest_jax._places.places import Places
from modetest_jax._samples.blocks import Block, Source
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.conversion import to_floats
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import listed, plural, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from modetest_jax._plots.mode_plots import Drawing

_NOT_SPLIT = ModeCounts(np.array(0), np.array(0), np.array(np.iinfo(np.intp).max))


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Modes(Result):
    """A result that has modes, and cut points between them.

    Attributes:
        modes: Their places, in increasing order. On a circle they lie from 0 up to the `period`.
        antimodes: The cut points between them. On a circle, antimode i is the one that follows
            mode i, so the last may have wrapped around.
        mode_density: The estimated density at each mode.
        antimode_density: The estimated density at each antimode.
        shares: The share of the data that belongs to each mode.
    """

    modes: Floats
    antimodes: Floats
    mode_density: Floats
    antimode_density: Floats
    shares: Floats
    _spikes: Floats = field(default_factory=lambda: np.empty(0))  # Places, padded with NaN.
    _picture: ModePicture | None = None
    _list_dims: ClassVar = {"modes": ("mode",), "shares": ("mode",), "antimodes": ("antimode",)}

    def assign(self, x: ArrayLike) -> Indices:
        """Say which mode each value belongs to.

        Args:
            x: Values in the data's units. For a batch, their last axes are those of the batch.

        Returns:
            An index into `modes` for each value, or -1 for a missing one.
        """
        values = to_floats(x)
        index = self._geometry.mode_of(values, self.antimodes)
        return np.where(np.isnan(values) | np.isnan(self.modes).all(-1), -1, index)

    def _next_step(self) -> str:
        if not self._single:
            return ".to_frame() lists each sample's modes."
        if len(self.modes) > 1:
            return ".plot() shows them over the data; .assign(values) gives each value its mode."
        return ".plot() shows it over the data." if len(self.modes) else ""

    def _as_table(self) -> Table:
        if not self._single:
            return super()._as_table()
        shares = [f"{share:.1%}" for share in self.shares]
        return table_of({"mode": written(self.modes), "share": shares})

    @property
    def _is_spike(self) -> Mask:
        """For each mode of one sample."""
        return np.asarray(np.isclose(self.modes[:, None], self._spikes, 1e-12, atol=0).any(1))

    def _drawing(self, with_hidden_peaks: bool = False) -> Drawing:
        from modetest_jax._plots.mode_plots import Drawing

        if not self._single:
            raise ValueError(
                "Only one sample's modes can be plotted; call this on that sample alone."
            )
        if self._picture is None or len(self.modes) == 0:
            raise ValueError(f"There is no result to plot: {self.status}.")
        scale, h = self._picture.transform, self._picture.bandwidth
        heights = self.mode_density, self.antimode_density
        places = Places(scale(self.modes), scale(self.antimodes), *heights, self.shares)
        name = "local KDE" if h is None else f"KDE, h = {h:.3g}"
        sample, density = self._picture.sample_and_density(with_hidden_peaks)
        return Drawing(sample, density, name, places, self._is_spike)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeLocations(Modes):
    """The result of `locate_modes`. In a batch, the last axis is padded with NaN.

    Attributes:
        bandwidth: The critical bandwidth, whether or not it placed the modes.
        placement: What did: "critical-bandwidth" or "mass"; "" where there are none.

    Examples:
        >>> import modetest_jax as mt
        >>> mt.locate_modes(mt.datasets.load("faithful_eruptions"), 2).assign([2.0, 4.5])
        array([0, 1])
    """

    bandwidth: float | Floats
    placement: str | Texts = "critical-bandwidth"

    def _columns(self) -> dict[str, ArrayLike]:
        names = ("modes", "antimodes", "shares", "bandwidth", "status", "placement")
        return {name: getattr(self, name) for name in names}

    def _places(self) -> list[str]:
        lines = [f"{plural(len(self.modes), 'mode')} at {listed(self.modes)}"]
        if len(self.antimodes):
            name = "Antimode" if len(self.modes) == 1 else "Antimodes"
            lines.append(f"{name} at {listed(self.antimodes)}")
        if len(self.modes) > 1:
            lines.append("Shares of the data: " + ", ".join(f"{s:.1%}" for s in self.shares))
        spikes = self.modes[self._is_spike]
        if len(spikes):
            lines.append(f"Of these, {plural(len(spikes), 'spike')} at {listed(spikes)}")
        if self.placement == "mass":
            lines.append("Placed by mass, not by the critical bandwidth.")
        return lines

    def _conclusion(self) -> str:
        if not self._single:
            heading = f"Modes of {plural(np.size(self.status), 'sample')}"
            return "\n".join([heading, *self._flagged()])
        if len(self.modes) == 0:
            return f"No result: {self.status}."
        if self.placement == "mass":
            return "\n".join(self._places())
        return "\n".join([*self._places(), f"Critical bandwidth: {self.bandwidth:.4g}"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the density with its modes and antimodes; for circular data, on polar axes."""
        from modetest_jax._plots.mode_plots import plot_modes

        return plot_modes(ax, self._drawing())


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeSelection(TestedResult, ModeLocations):
    """The result of `select_modes`. In a batch, the last axis is padded with NaN.

    Attributes:
        n_modes: The first k that is not rejected, and is no less than `find_modes` counts,
            less any that would rest on a few stray values. It is NaN with the reason in `status`.
        pvalues: For k = 1, 2, ..., as far as was tested.
        statistics: Those of the same tests.
        alpha: The level of each test.
        method: The name of the test.
        n_resamples: The most that each test drew.

    Examples:
        >>> import modetest_jax as mt
        >>> chosen = mt.select_modes(mt.datasets.load("stamps"), rng=0)
        >>> (chosen.pvalues <= chosen.alpha).tolist()
        [True, True, True, False]
    """

    n_modes: int | float | Floats
    pvalues: Floats
    statistics: Floats
    alpha: float
    method: str
    n_resamples: int
    _by_splitting: ModeCounts = _NOT_SPLIT
    _list_dims: ClassVar = Modes._list_dims | {"pvalues": ("test",)}

    def _columns(self) -> dict[str, ArrayLike]:
        first = ("n", "n_modes", "pvalues")
        columns = {name: getattr(self, name) for name in first}
        return columns | super()._columns() | self._design_columns()

    def _verdict(self, k: int) -> str:
        _, counted, _ = self._by_splitting
        if self.pvalues[k - 1] <= self.alpha:
            return "rejected"
        return (
            f"not rejected, but splitting shows {counted} modes" if k < counted else "not rejected"
        )

    def _as_table(self) -> Table:
        if not self._single:
            return super()._as_table()
        tested = range(1, len(self.pvalues) + 1)
        return table_of({"k": tested, "p": self.pvalues, "k modes": map(self._verdict, tested)})

    def _conclusion(self) -> str:
        heading = f"{self._title(self.method)} tests at the {100 * self.alpha:g}% level"
        if not self._single:
            beyond = int(np.sum(self.n_modes > self._by_splitting.suggested))
            doubt = (
                [f"Splitting finds fewer modes in {beyond:,}; see find_modes."] if beyond else []
            )
            return "\n".join([heading, *samples_by_count(self.n_modes), *doubt, *self._flagged()])
        lines = [f"{heading} (n = {self.n:,}, {plural(self.n_resamples, 'resample')})"]
        suggested = self._by_splitting.suggested
        for k, pvalue in enumerate(self.pvalues, 1):
            lines.append(f"  k = {k}: p = {pvalue:<7.3g} {self._verdict(k)}")
        if len(self.modes):
            lines += self._places()
        if self.n_modes < len(self.pvalues):
            lines.append("A further mode would rest on a few stray values, and is not counted.")
        if self.n_modes > suggested:
            lines.append(
                f"Splitting counts or suggests only {plural(int(suggested), 'mode')}, "
                "so the rest are in doubt; see find_modes."
            )
        advice = [NO_LIMIT] if "max_modes" in self.status else []
        return "\n".join(lines + self._dissent() + self._notes() + advice)


def samples_by_count(n_modes: float | Floats) -> list[str]:
    every = np.asarray(n_modes)
    found, counts = np.unique(every[~np.isnan(every)], return_counts=True)
    pairs = zip(found, counts, strict=True)
    return [f"{plural(int(k), 'mode')}: {plural(count, 'sample')}" for k, count in pairs]


def counts_of_modes(n_modes: Floats, source: Source) -> int | float | Floats:
    """Like `shaped`, but one sample's count is an integer if it has one."""
    is_count = source.alone and not np.isnan(n_modes[0])
    return int(n_modes[0]) if is_count else shaped(n_modes, source)


def _lists(values: Floats, source: Source) -> Floats:
    """Like `shaped`, but one sample's list has no padding."""
    return values[~np.isnan(values)] if source.alone else shaped(values, source)


def locations_result(located: Located, source: Source, cleaning: Cleaning) -> ModeLocations:
    places = located.placed.places
    report_unsound(located.placed.unsound, source.alone)
    picture = None
    if source.alone:
        h = None if located.placed.by_mass[0] else float(located.placed.bandwidth[0])
        picture = ModePicture(source.lone_block(), cleaning, cleaning.k, h)
    return ModeLocations(
        **result_fields(located.findings.status, source, cleaning),
        modes=_lists(places.modes, source),
        antimodes=_lists(places.antimodes, source),
        mode_density=_lists(places.mode_density, source),
        antimode_density=_lists(places.antimode_density, source),
        shares=_lists(places.shares, source),
        bandwidth=shaped(located.placed.bandwidth, source),
        placement=shaped(placement_names(located.placed), source),
        _spikes=shaped(located.findings.status.spike_values, source),
        _picture=picture,
    )


def _second_opinion(selected: Selected, task: BlockSelection, block: Block) -> SecondOpinion | None:
    """On the last k that was rejected for a lone sample."""
    rejected = np.flatnonzero(selected.pvalues[0] <= task.alpha)
    if len(rejected) == 0 or selected.located.findings.has_design[0]:
        return None
    bound = float(selected.bounds[0, rejected[-1]])
    plan, n_modes = task.plans[rejected[-1]], int(selected.by_splitting.robust[0])
    return SecondOpinion.on(block, plan, task.stage.stop, task.alpha, bound, n_modes)


def selection_result(selected: Selected, source: Source, task: BlockSelection) -> ModeSelection:
    plan, opinion = task.plans[0], None
    located = locations_result(selected.located, source, plan.cleaning)
    if located._picture is not None:
        k = int(np.sum(~np.isnan(selected.pvalues)))
        cuts = selected.cuts[0] if plan.cleaning.support is None else None
        picture = replace(located._picture, k=k, cuts=cuts, min_mass=plan.min_mass)
        located = replace(located, _picture=picture)
        opinion = _second_opinion(selected, task, picture.block)
    return ModeSelection(
        **vars(located),
        **findings_fields(selected.located.findings, source, plan),
        n_modes=counts_of_modes(selected.n_modes, source),
        pvalues=_lists(selected.pvalues, source),
        statistics=_lists(selected.statistics, source),
        alpha=task.alpha,
        method=plan.method,
        n_resamples=task.stage.stop,
        _second_opinion=opinion,
        _by_splitting=ModeCounts(*(shaped(counts, source) for counts in selected.by_splitting)),
        _log_scale_note=log_scale_note(selected.log_scale, source.alone),
    )
