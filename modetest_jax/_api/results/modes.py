"""The results of `locate_modes` and `select_modes`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import cell_names, placement_names, report, report_unsound, shaped
from modetest_jax._api.results.base import Result, TestedResult
from modetest_jax._arguments import UserObject
from modetest_jax._arrays import Floats, Indices, Texts
from modetest_jax._engine.second_opinion import SecondOpinion
from modetest_jax._engine.selection import BlockSelection, Located, Lone, Selected
from modetest_jax._places.circle import mode_of
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.conversion import to_floats
from modetest_jax._wording import listed, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeLocations(Result):
    """The result of `locate_modes`. In a batch, the last axis is padded with NaN.

    Attributes:
        modes, antimodes: In increasing order. The antimodes are the cut points. On a circle
            both lie from 0 up to the `period`, and antimode i is the one that follows mode i,
            so the last may have wrapped around.
        mode_density, antimode_density: The estimated density at each.
        shares: The share of the data that belongs to each mode.
        bandwidth: The critical bandwidth, whether or not it placed the modes.
        placement: What did: "critical-bandwidth" or "mass"; "" where there are none.
    """

    modes: Floats
    antimodes: Floats
    mode_density: Floats
    antimode_density: Floats
    shares: Floats
    bandwidth: float | Floats
    placement: str | Texts = "critical-bandwidth"
    _lone: Lone | None = None

    def assign(self, x: UserObject) -> Indices:
        """The index of the mode that each value belongs to, or -1 for a missing value.

        For a batch, the last axes of `x` are those of the batch.
        """
        values = to_floats(x)
        if self.period is None:
            index = (values[..., None] > self.antimodes).sum(-1)
        else:
            index = mode_of(values, self.antimodes, self.period)
        return np.where(np.isnan(values) | (np.asarray(self.placement) == ""), -1, index)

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
        spikes = self.modes[np.isin(self.modes, self._lone.spikes if self._lone else [])]
        if len(spikes):
            lines.append(f"Of these, {plural(len(spikes), 'spike')} at {listed(spikes)}")
        if self.placement == "mass":
            lines.append("Placed by mass, not by the critical bandwidth.")
        return lines

    def __repr__(self) -> str:
        if not self._single:
            heading = f"Modes of {plural(np.size(self.status), 'sample')}"
            return "\n".join([heading, *self._flagged()])
        if len(self.modes) == 0:
            return f"No result: {self.status}."
        if self.placement == "mass":
            return "\n".join(self._places())
        return "\n".join([*self._places(), f"Critical bandwidth: {self.bandwidth:.4g}"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the density with its modes and antimodes; for circular data, on polar axes."""
        from modetest_jax._plots.results import plot_locations

        return plot_locations(self, ax)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeSelection(TestedResult, ModeLocations):
    """The result of `select_modes`: `locate_modes`'s fields at the chosen k, and these.

    Attributes:
        n_modes: The first k not rejected, or NaN with the reason in `status`.
        pvalues, statistics: For k = 1, 2, ..., as far as was tested.
    """

    n_modes: int | float | Floats
    pvalues: Floats
    statistics: Floats
    alpha: float
    method: str
    n_resamples: int

    def _columns(self) -> dict[str, ArrayLike]:
        first = ("n", "n_modes", "pvalues")
        return {name: getattr(self, name) for name in first} | super()._columns()

    def __repr__(self) -> str:
        heading = f"{self._title(self.method)} tests at the {100 * self.alpha:g}% level"
        if not self._single:
            n_modes = np.asarray(self.n_modes)
            found, counts = np.unique(n_modes[~np.isnan(n_modes)], return_counts=True)
            lines = [
                f"{plural(int(k), 'mode')}: {plural(count, 'sample')}"
                for k, count in zip(found, counts, strict=True)
            ]
            return "\n".join([heading, *lines, *self._flagged()])
        lines = [f"{heading} (n = {self.n:,}, {plural(self.n_resamples, 'resample')})"]
        for k, pvalue in enumerate(self.pvalues, 1):
            verdict = "rejected" if pvalue <= self.alpha else "not rejected"
            lines.append(f"  k = {k}: p = {pvalue:<7.3g} {verdict}")
        if len(self.modes):
            lines += self._places()
        return "\n".join(lines + self._dissent() + self._notes())


def _lists(values: Floats, source: Source) -> Floats:
    """Like `shaped`, but one sample's list has no padding."""
    return values[~np.isnan(values)] if source.alone else shaped(values, source)


def locations_result(located: Located, source: Source, period: float | None) -> ModeLocations:
    places = located.placed.places
    report_unsound(located.placed.unsound, source.alone)
    return ModeLocations(
        status=report(located.findings.status, source),
        labels=source.labels,
        period=period,
        _axes=source.axes,
        modes=_lists(places.modes, source),
        antimodes=_lists(places.antimodes, source),
        mode_density=_lists(places.mode_density, source),
        antimode_density=_lists(places.antimode_density, source),
        shares=_lists(places.shares, source),
        bandwidth=shaped(located.placed.bandwidth, source),
        placement=shaped(placement_names(located.placed), source),
        _lone=located.lone[0] if located.lone else None,
    )


def _second_opinion(selected: Selected, task: BlockSelection) -> SecondOpinion | None:
    """On the last k that was rejected for a lone sample."""
    block = selected.block
    rejected = int(np.sum(selected.pvalues[:1] <= task.alpha))
    if block is None or rejected == 0:
        return None
    bound = float(selected.bounds[0, rejected - 1])
    return SecondOpinion.on(block, task.plans[rejected - 1], task.stage.stop, task.alpha, bound)


def selection_result(selected: Selected, source: Source, task: BlockSelection) -> ModeSelection:
    findings, plan = selected.located.findings, task.plans[0]
    n_modes = shaped(selected.n_modes, source)
    if source.alone and not np.isnan(n_modes):
        n_modes = int(n_modes)
    return ModeSelection(
        **vars(locations_result(selected.located, source, plan.cleaning.period)),
        n=shaped(findings.n, source),
        resolution=shaped(findings.resolution, source),
        cells=shaped(cell_names(findings.cells), source),
        spike_value=shaped(findings.spike_value, source),
        spike_share=shaped(findings.spike_share, source),
        n_modes=n_modes,
        pvalues=_lists(selected.pvalues, source),
        statistics=_lists(selected.statistics, source),
        alpha=task.alpha,
        method=plan.method,
        n_resamples=task.stage.stop,
        _turns=shaped(findings.turns, source),
        _spikes_left_out=plan.cleaning.spikes == "exclude",
        _second_opinion=_second_opinion(selected, task),
    )
