"""The results of `locate_modes` and `select_modes`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import report, shaped
from modetest_jax._api.results.base import Result, TestedResult
from modetest_jax._arguments import UserObject
from modetest_jax._arrays import Floats, Indices
from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.selection import BlockSelection, Located, Selected
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.sources import Source
from modetest_jax._wording import listed, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeLocations(Result):
    """The result of `locate_modes`. In a batch, the last axis is padded with NaN.

    Attributes:
        modes, antimodes: In increasing order. The antimodes are the cut points.
        mode_density, antimode_density: The KDE at each.
        shares: The share of the data that belongs to each mode.
        bandwidth: The critical bandwidth.
    """

    modes: Floats
    antimodes: Floats
    mode_density: Floats
    antimode_density: Floats
    shares: Floats
    bandwidth: float | Floats
    _data: Floats | None = None

    def assign(self, x: UserObject) -> Indices:
        """The index of the mode that each value belongs to, or -1 for a missing value.

        For a batch, the last axes of `x` are those of the batch.
        """
        values = to_floats(x)
        index = (values[..., None] > self.antimodes).sum(-1)
        return np.where(np.isnan(values) | np.isnan(self.bandwidth), -1, index)

    def _columns(self) -> dict[str, ArrayLike]:
        names = ("modes", "antimodes", "shares", "bandwidth", "status")
        return {name: getattr(self, name) for name in names}

    def _places(self) -> list[str]:
        lines = [f"{plural(len(self.modes), 'mode')} at {listed(self.modes)}"]
        if len(self.antimodes):
            lines.append(f"Antimodes at {listed(self.antimodes)}")
            lines.append("Shares of the data: " + ", ".join(f"{s:.1%}" for s in self.shares))
        return lines

    def __repr__(self) -> str:
        if not self._single:
            heading = f"Modes of {plural(np.size(self.status), 'sample')}"
            return "\n".join([heading, *self._flagged()])
        if len(self.modes) == 0:
            return f"No result: {self.status}."
        return "\n".join([*self._places(), f"Critical bandwidth: {self.bandwidth:.4g}"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the density with its modes and antimodes."""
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
        heading = f"{METHODS[self.method].title} tests at the {100 * self.alpha:g}% level"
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
        return "\n".join(lines + self._notes())


def _lists(values: Floats, source: Source) -> Floats:
    """Like `shaped`, but one sample's list has no padding."""
    return values[~np.isnan(values)] if source.alone else shaped(values, source)


def locations_result(located: Located, source: Source) -> ModeLocations:
    places = located.places
    return ModeLocations(
        status=report(located.findings.status, source),
        labels=source.labels,
        modes=_lists(places.modes, source),
        antimodes=_lists(places.antimodes, source),
        mode_density=_lists(places.mode_density, source),
        antimode_density=_lists(places.antimode_density, source),
        shares=_lists(places.shares, source),
        bandwidth=shaped(places.bandwidth, source),
        _data=located.data,
    )


def selection_result(selected: Selected, source: Source, task: BlockSelection) -> ModeSelection:
    findings, plan = selected.located.findings, task.plans[0]
    n_modes = shaped(selected.n_modes, source)
    if source.alone and not np.isnan(n_modes):
        n_modes = int(n_modes)
    return ModeSelection(
        **vars(locations_result(selected.located, source)),
        n=shaped(findings.n, source),
        resolution=shaped(findings.resolution, source),
        spike_value=shaped(findings.spike_value, source),
        spike_share=shaped(findings.spike_share, source),
        n_modes=n_modes,
        pvalues=_lists(selected.pvalues, source),
        statistics=_lists(selected.statistics, source),
        alpha=task.alpha,
        method=plan.method,
        n_resamples=task.stage.stop,
        _spikes_left_out=plan.cleaning.spikes == "exclude",
    )
