"""The result of `find_modes`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import findings_fields, log_scale_note, result_fields, shaped
from modetest_jax._api.results.modes import Modes, counts_of_modes, samples_by_count
from modetest_jax._api.results.result import TestedResult
from modetest_jax._arrays import Floats
from modetest_jax._cells.spikes import MOST_SPIKES
from modetest_jax._engine.find_task import BlockFinding, Found
from modetest_jax._engine.pictures import ModePicture
from modetest_jax._places.described import Described
from modetest_jax._samples.blocks import Source
from modetest_jax._samples.transforms import Transform
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import in_columns, listed, plural, written

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_VALLEY = (
    "No valley is shown, so there is no cut point. "
    "A cut-off for a shoulder or a tail needs a rule of your own."
)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class FoundModes(TestedResult, Modes):
    """The result of `find_modes`, in the data's units. In a batch, lists are padded with NaN.

    Densities and `resolution` are on the scale that was tested.

    Attributes:
        n_modes: How many are counted, or NaN with the reason in `status`.
        intervals: 95% intervals for the places, (modes, 2). On a circle one may pass 0 or
            the period.
        pvalues: The evidence that each mode is apart from its neighbours, to compare with
            `alpha`. A sample's only mode needs none, and has 0.
        possible: The places of further modes that are suggested but not shown: by ACR alone,
            or by peaks in the recorded values that the inferred cells hide.
        alpha: The level that was asked for.
        transform: The name of the scale that was tested, or None.
        calibration: The name of the density that the robust test drew from.

    Examples:
        >>> import modetest_jax as mt
        >>> found = mt.find_modes(mt.datasets.load("faithful_eruptions"), rng=0)
        >>> found.shares.round(2), found.intervals.shape
        (array([0.35, 0.65]), (2, 2))
    """

    n_modes: int | float | Floats
    intervals: Floats
    pvalues: Floats
    possible: Floats
    alpha: float
    transform: str | None
    _scale: Transform
    _list_dims: ClassVar = Modes._list_dims | {
        "intervals": ("mode", "end"),
        "pvalues": ("mode",),
        "possible": ("possible_mode",),
    }

    def _columns(self) -> dict[str, ArrayLike]:
        names = "n n_modes modes intervals antimodes shares pvalues possible status"
        return {name: getattr(self, name) for name in names.split()} | self._design_columns()

    def _of_each_mode(self) -> dict[str, list[str]]:
        places = [
            written([mode, low, high], nearest=(high - low) / 2 or abs(mode) / 1e4)
            for mode, (low, high) in zip(self.modes, self.intervals, strict=True)
        ]
        columns = {
            "mode": [place[0] for place in places],
            "95% interval": [f"{place[1]} to {place[2]}" for place in places],
            "share": [f"{share:.1%}" for share in self.shares],
        }
        if len(self.modes) > 1:
            columns["p"] = [f"{p:.2g}" if p >= 1e-9 else "< 1e-9" for p in self.pvalues]
        return columns

    def _as_table(self) -> Table:
        return table_of(self._of_each_mode()) if self._single else super()._as_table()

    def _conclusion(self) -> str:
        scale = f" of {self._scale.of('x')}" if self.transform else ""
        heading = f"Modes{scale} by splitting, at the {100 * self.alpha:g}% level"
        hint = [self._log_scale_note] if self._log_scale_note else []
        if not self._single:
            suggested = int(np.sum(~np.isnan(self.possible).all(-1)))
            more = (
                [f"Further modes are possible in {suggested:,}; see .possible."]
                if suggested
                else []
            )
            return "\n".join(
                [heading, *samples_by_count(self.n_modes), *more, *hint, *self._flagged()]
            )
        lines = [f"{heading} (n = {self.n:,})"]
        if len(self.modes) == 0:
            return "\n".join([*lines, f"No result: {self.status}."])
        lines.append(f"{plural(len(self.modes), 'mode')} at {listed(self.modes)}")
        lines += in_columns(self._of_each_mode())
        if len(self.modes) == 1:
            lines.append(_NO_VALLEY)
        else:
            name = "Cut point" if len(self.antimodes) == 1 else "Cut points"
            lines.append(f"{name} at {listed(self.antimodes)}")
        if len(self.possible):
            kind = plural(len(self.possible), "further possible mode")
            lines.append(f"{kind}, suggested but not shown, at {listed(self.possible)}")
        return "\n".join(lines + self._notes())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data and their density, with each mode's interval and the possible modes."""
        from modetest_jax._plots.mode_plots import plot_found

        drawing, scale = self._drawing(with_hidden_peaks=len(self.possible) > 0), self._scale
        return plot_found(ax, drawing, scale(self.intervals), scale(self.possible), scale)


def found_result(found: Found, source: Source, task: BlockFinding) -> FoundModes:
    back, status = task.transform.back, found.findings.status
    for places in found.findings.spike_value, status.spike_values, status.hidden:
        places[:] = back(places)

    def lists(field: Callable[[Described], Floats], *entry: int) -> Floats:
        rows = [np.empty((0, *entry)) if part is None else field(part) for part in found.described]
        padded = np.full((len(rows), max(map(len, rows), default=0), *entry), np.nan)
        for row, values in zip(padded, rows, strict=True):
            row[: len(values)] = values
        return shaped(padded, source)

    counts = [np.nan if part is None else len(part.pvalues) for part in found.described]
    picture = None
    if source.alone and found.described[0] is not None:
        cuts, block = found.described[0].valleys, source.lone_block()
        k = len(cuts) + 1 + MOST_SPIKES  # However many spikes there are, every cut is used.
        picture = ModePicture(block, task.cleaning, k, cuts=cuts, transform=task.transform)
    return FoundModes(
        **result_fields(status, source, task.cleaning),
        **findings_fields(found.findings, source, task.splitting.robust),
        n_modes=counts_of_modes(np.array(counts, float), source),
        modes=back(lists(lambda part: part.places.modes)),
        antimodes=back(lists(lambda part: part.places.antimodes)),
        mode_density=lists(lambda part: part.places.mode_density),
        antimode_density=lists(lambda part: part.places.antimode_density),
        shares=lists(lambda part: part.places.shares),
        intervals=back(lists(lambda part: part.intervals, 2)),
        pvalues=lists(lambda part: part.pvalues),
        possible=back(lists(lambda part: part.possible)),
        alpha=task.splitting.alpha,
        transform=task.transform.name,
        _spikes=shaped(status.spike_values, source),
        _picture=picture,
        _scale=task.transform,
        _log_scale_note=log_scale_note(found.log_scale, source.alone),
    )
