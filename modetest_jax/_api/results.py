"""Result objects. Fields are scalars for one sample, and arrays shaped like the batch for many."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from modetest_jax._api.conversion import to_floats
from modetest_jax._api.prepare import OK
from modetest_jax._engine.methods import METHODS
from modetest_jax._extras import require
from modetest_jax._kernels.batching import map_rows, rows_of
from modetest_jax._kernels.kde import density_rows

_SHOWN = 10


def _plural(count: int, noun: str = "mode") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _numbers(values: Any) -> str:
    """Enough digits to tell the values apart."""
    digits = next(
        (d for d in range(3, 15) if len({f"{v:.{d}g}" for v in values}) == len(values)), 15
    )
    return ", ".join(f"{float(f'{value:.{digits}g}'):.15g}" for value in values)


def _notes(resolution: float, status: str, spike_value: float, spike_share: float) -> list[str]:
    notes = [f"The data are rounded to {resolution:.6g}; the test allows for it."] * (
        resolution > 0
    )
    if spike_share > 0 and "spike" not in status:
        notes.append(f"A spike at {spike_value:.6g} ({spike_share:.1%} of values) was left out.")
    return notes + [f"Status: {status}."] * (status != OK)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class _Result:
    status: Any
    labels: Any = None

    @property
    def _single(self) -> bool:
        return isinstance(self.status, str)

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _flat_columns(self) -> dict[str, Any]:
        rank = np.ndim(self.status)
        flat = {}
        for name, values in self._columns().items():
            values = np.asarray(values)
            values = values.reshape(np.size(self.status), *values.shape[rank:])
            flat[name] = values if values.ndim == 1 else [row[~np.isnan(row)] for row in values]
        return flat

    def _names(self) -> list[Any]:
        if self.labels is not None:
            return list(self.labels)
        shape = np.shape(self.status)
        return list(np.ndindex(shape)) if len(shape) > 1 else list(range(np.size(self.status)))

    def to_frame(self) -> Any:
        """A pandas frame with a row for each sample."""
        pandas, index = require("pandas"), self.labels
        if np.ndim(self.status) > 1:
            index = pandas.MultiIndex.from_product([range(size) for size in np.shape(self.status)])
        return pandas.DataFrame(self._flat_columns(), index=index)

    def _flagged(self) -> list[str]:
        count = int(np.sum(self.status != OK))
        return [f"{count:,} flagged; see .status."] * (count > 0)

    def _repr_html_(self) -> str:
        text = f"<pre>{html.escape(repr(self))}</pre>"
        try:
            return text if self._single else text + str(self.to_frame().to_html(max_rows=_SHOWN))
        except ImportError:
            return text


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeTestResult(_Result):
    """The result of `modetest`.

    Attributes:
        statistic: For rounded data, the mean over the jitters.
        pvalue: (1 + exceedances) / (1 + resamples), or 10 / resamples after an early stop.
        n: The number of values tested.
        n_resamples: The number of resamples used.
        bandwidth: The calibration's bandwidth, or NaN if it has none.
        resolution: The rounding step allowed for, or 0.
        status: "ok", the reason for a NaN, or a spike that was tested with the rest.
        spike_value, spike_share: The largest spike; NaN and 0 if there is none.
        null_distribution: The resamples' statistics, with `keep_null=True`.
        modal_interval: For the dip test, (low, high) in data units.
        labels: The samples' names, if the input had any.
    """

    statistic: Any
    pvalue: Any
    n: Any
    n_resamples: Any
    bandwidth: Any
    resolution: Any
    spike_value: Any
    spike_share: Any
    method: str
    k: int
    null_distribution: Any = None
    modal_interval: Any = None
    _statistic_name: str = "statistic"
    _picture: Any = None

    def _columns(self) -> dict[str, Any]:
        names = ("n", "statistic", "pvalue", "n_resamples", "bandwidth", "resolution", "status")
        return {name: getattr(self, name) for name in names}

    def _heading(self) -> str:
        return f"{METHODS[self.method].title} test of {_plural(self.k)} against more"

    def __repr__(self) -> str:
        if not self._single:
            count = f"{np.sum(self.pvalue <= 0.05):,} have p <= 0.05, uncorrected for multiplicity."
            heading = f"{self._heading()}, on {_plural(self.pvalue.size, 'sample')}"
            return "\n".join([heading, count, *self._flagged()])
        if np.isnan(self.pvalue):
            return f"{self._heading()} (n = {self.n:,})\nNo result: {self.status}."
        verdict = "Evidence" if self.pvalue <= 0.05 else "No evidence"
        lines = [
            f"{self._heading()} (n = {self.n:,}, {_plural(self.n_resamples, 'resample')})",
            f"{self._statistic_name} = {self.statistic:.4g}, p = {self.pvalue:.3g}",
            f"{verdict} of more than {_plural(self.k)} at the 5% level.",
        ]
        if self.modal_interval is not None:
            lines.append(f"Modal interval: {_numbers(self.modal_interval).replace(', ', ' to ')}")
        notes = _notes(self.resolution, self.status, self.spike_value, self.spike_share)
        return "\n".join(lines + notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data with the density resampled from, and the null distribution.

        `ax` is a pair of Axes, or one for the first panel alone. A batch shows the
        histogram of its p-values.
        """
        from modetest_jax._plots.results import plot_test

        return plot_test(self, ax)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ScreenResult(ModeTestResult):
    """The result of `screen`: `modetest`'s fields, with `qvalue` and `rejected`."""

    qvalue: Any
    rejected: Any
    fdr: float

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        first = {name: columns[name] for name in ("n", "statistic", "pvalue")}
        return first | {"qvalue": self.qvalue, "rejected": self.rejected} | columns

    def _top_hits(self) -> Any:
        order = np.lexsort((-np.ravel(self.statistic), np.ravel(self.pvalue)))
        return order[np.ravel(self.rejected)[order]][:_SHOWN]

    def __repr__(self) -> str:
        names, hits = self._names(), self._top_hits()
        lines = [
            f"{self._heading()}, on {_plural(len(names), 'sample')}",
            f"{np.sum(self.rejected):,} rejected at a false discovery rate of {self.fdr:g}.",
        ]
        if len(hits):
            lines.append("Top hits: " + ", ".join(str(names[hit]) for hit in hits))
        return "\n".join(lines + self._flagged())

    def plot(self, ax: Any = None) -> Any:
        """Draw the histogram of p-values and the top hits. `ax` is one Axes or a pair."""
        from modetest_jax._plots.results import plot_screen

        return plot_screen(self, ax)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeLocations(_Result):
    """The result of `locate_modes`. In a batch, the last axis is padded with NaN.

    Attributes:
        modes, antimodes: In increasing order. The antimodes are the cut points.
        mode_density, antimode_density: The KDE at each.
        shares: The share of the data that belongs to each mode.
        bandwidth: The critical bandwidth.
    """

    modes: Any
    antimodes: Any
    mode_density: Any
    antimode_density: Any
    shares: Any
    bandwidth: Any
    _data: Any = None

    def assign(self, x: Any) -> Any:
        """The index of the mode that each value belongs to, or -1 for a missing value.

        For a batch, the last axes of `x` are those of the batch.
        """
        values = to_floats(x)
        index = (values[..., None] > self.antimodes).sum(-1)
        return np.where(np.isnan(values) | np.isnan(self.bandwidth), -1, index)

    def _columns(self) -> dict[str, Any]:
        names = ("modes", "antimodes", "shares", "bandwidth", "status")
        return {name: getattr(self, name) for name in names}

    def _density(self, points: Any) -> Any:
        rows = rows_of(
            points[None] - self._data[0],
            self._data[None] - self._data[0],
            len(self._data),
            self.bandwidth,
        )
        return map_rows(density_rows, rows, np.arange(1), 1)[0]

    def _places(self) -> list[str]:
        lines = [f"{_plural(len(self.modes))} at {_numbers(self.modes)}"]
        if len(self.antimodes):
            lines.append(f"Antimodes at {_numbers(self.antimodes)}")
            lines.append("Shares of the data: " + ", ".join(f"{s:.1%}" for s in self.shares))
        return lines

    def __repr__(self) -> str:
        if not self._single:
            return "\n".join([f"Modes of {_plural(self.status.size, 'sample')}", *self._flagged()])
        if len(self.modes) == 0:
            return f"No result: {self.status}."
        return "\n".join([*self._places(), f"Critical bandwidth: {self.bandwidth:.4g}"])

    def plot(self, ax: Any = None) -> Any:
        """Draw the density with its modes and antimodes."""
        from modetest_jax._plots.results import plot_locations

        return plot_locations(self, ax)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeSelection(ModeLocations):
    """The result of `select_modes`: `locate_modes`'s fields at the chosen k, and these.

    Attributes:
        n_modes: The first k not rejected, or NaN with the reason in `status`.
        pvalues, statistics: For k = 1, 2, ..., as far as was tested.
    """

    n_modes: Any
    pvalues: Any
    statistics: Any
    n: Any
    resolution: Any
    spike_value: Any
    spike_share: Any
    alpha: float
    method: str
    n_resamples: int

    def _columns(self) -> dict[str, Any]:
        return {"n": self.n, "n_modes": self.n_modes, "pvalues": self.pvalues} | super()._columns()

    def __repr__(self) -> str:
        heading = f"{METHODS[self.method].title} tests at the {100 * self.alpha:g}% level"
        if not self._single:
            found, counts = np.unique(self.n_modes[~np.isnan(self.n_modes)], return_counts=True)
            lines = [
                f"{_plural(int(k))}: {_plural(c, 'sample')}"
                for k, c in zip(found, counts, strict=True)
            ]
            return "\n".join([heading, *lines, *self._flagged()])
        lines = [f"{heading} (n = {self.n:,}, {_plural(self.n_resamples, 'resample')})"]
        for k, p in enumerate(self.pvalues, 1):
            lines.append(f"  k = {k}: p = {p:<7.3g} {'' if p <= self.alpha else 'not '}rejected")
        lines += self._places() if len(self.modes) else []
        notes = _notes(self.resolution, self.status, self.spike_value, self.spike_share)
        return "\n".join(lines + notes)
