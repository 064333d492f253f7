"""The base classes of all results: their tables, and the notes that they print."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.pickles import Versioned
from modetest_jax._arrays import Floats, Indices, Texts
from modetest_jax._docstrings import inherit_attributes
from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.second_opinion import SecondOpinion
from modetest_jax._extras import needing
from modetest_jax._geometry import Geometry, Line
from modetest_jax._printout import Explained
from modetest_jax._samples.blocks import Axes, Labels
from modetest_jax._samples.status import OK
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import plural

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SHOWN = 10  # Rows or names in a summary.


_CELLS = {
    "rounded": "The data are rounded to {:.6g}; the test allows for it",
    "uneven": "The ties were read as uneven cells, typically {:.3g} wide",
    "heaped": "The data are heaped on some values, so they were read in cells of {:.3g}",
    "binned": "The bins are typically {:.3g} wide",
}
_FINER = ", and finer modes cannot be seen."
# Degrees under a period in radians pass the first, and radians under one in degrees the second.
_MOST_TURNS, _LEAST_TURNS = 2, 0.02


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Result(Versioned, Explained):
    """The base of the results that have a status for each sample, and make tables.

    Attributes:
        status: "ok", the reason for a NaN, or a doubt, such as a spike or dependence.
        labels: The samples' names, if the input had any.
        period: That of circular data, or None.
    """

    status: str | Texts
    labels: "Labels | None" = None
    period: float | None = None
    _geometry: Geometry = field(default_factory=Line)
    _axes: Axes | None = None
    # The further dimensions of the columns that hold a list for each sample.
    _list_dims: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __init_subclass__(cls) -> None:
        inherit_attributes(cls)

    @property
    def _single(self) -> bool:
        return isinstance(self.status, str)

    def _title(self, method: str) -> str:
        return METHODS[method].title + self._geometry.adjective

    def _columns(self) -> dict[str, ArrayLike]:
        """The columns of `to_frame`, by name."""
        raise NotImplementedError

    def _flat(
        self, column: ArrayLike, rows: Indices | slice = slice(None)
    ) -> np.ndarray | list[Floats]:
        """An entry for each sample; where that is a list, without its padding."""
        values = np.asarray(column)
        entry_shape = values.shape[np.ndim(self.status) :]
        values = values.reshape(np.size(self.status), *entry_shape)[rows]
        if not entry_shape:
            return values
        return [row[~np.isnan(row).any(tuple(range(1, row.ndim)))] for row in values]

    def _names(self) -> list[Hashable]:
        if self.labels is not None:
            return list(self.labels)
        shape = np.shape(self.status)
        return list(np.ndindex(shape)) if len(shape) > 1 else list(range(np.size(self.status)))

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each sample."""
        with needing("pandas"):
            import pandas as pd
        index = self.labels
        if index is None and np.ndim(self.status) > 1:
            index = pd.MultiIndex.from_product([range(size) for size in np.shape(self.status)])
        columns = {name: self._flat(column) for name, column in self._columns().items()}
        frame = pd.DataFrame(columns, index=index)
        if self._axes is not None and self._axes.by_group:
            return frame.reset_index(level=1, allow_duplicates=True)
        return frame

    def to_xarray(self) -> "xr.Dataset":
        """A variable for each column of `to_frame`, on the input's other dimensions.

        Lists, such as the modes, have one more dimension, and are padded with NaN.
        """
        with needing("xarray"):
            import xarray as xr
        rank = np.ndim(self.status)
        names = ("sample",) if rank == 1 else tuple(f"dim_{number}" for number in range(rank))
        plain = Axes(names, {} if self.labels is None else {"sample": np.asarray(self.labels)})
        dims, coords, _ = self._axes or plain
        variables = {}
        for name, column in self._columns().items():
            values = np.asarray(column)
            own = dims if values.ndim == rank else (*dims, *self._list_dims[name])
            variables[name] = own, values.astype(str) if values.dtype == object else values
        return xr.Dataset(variables, coords)

    def _flagged(self) -> list[str]:
        count = int(np.sum(self.status != OK))
        return [f"{count:,} flagged; see .status."] if count else []

    def _shown_rows(self) -> Indices:
        return np.arange(min(np.size(self.status), SHOWN))

    def _as_table(self) -> Table:
        rows, names = self._shown_rows(), self._names()
        columns = {name: self._flat(column, rows) for name, column in self._columns().items()}
        return table_of(columns if self._single else {"": [names[row] for row in rows]} | columns)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class TestedResult(Result):
    """A result that says how the test read each sample.

    Attributes:
        n: The number of values tested.
        resolution: The rounding step allowed for, or the width of a typical cell; or 0.
        cells: How ties were read: "none", "rounded", "uneven", "heaped" or "binned".
        spike_value: The place of the largest spike, or NaN if there is none.
        spike_share: Its share of the data, or 0.
        effective_n: How many independent values of equal weight the sample is worth.
        block_length: With `serial`, that of a block, which is 1 for no dependence; or else 0.
        n_subjects: With `subjects`, their number; or else 0.
        calibration: The name of the density that resamples were drawn from.
    """

    n: int | Indices
    resolution: float | Floats
    cells: str | Texts = ""
    spike_value: float | Floats
    spike_share: float | Floats
    effective_n: float | Floats = np.nan
    block_length: int | Indices = 0
    n_subjects: int | Indices = 0
    calibration: str | Texts = ""
    _design_notes: tuple[str, ...] = ()
    _turns: float | Floats = np.nan
    _spikes_left_out: bool = False
    _log_scale_note: str = ""
    _second_opinion: SecondOpinion | None = None

    @property
    def robust_pvalue(self) -> float:
        """The robust test's p-value at the last k that ACR rejected for one sample, or NaN.

        Unless the printout quotes it, that test runs when this is first read.
        """
        return np.nan if self._second_opinion is None else self._second_opinion.pvalue

    def _design_columns(self) -> dict[str, ArrayLike]:
        """Those that the call's weights, serial or subjects gave a meaning to."""
        names = ("effective_n", "block_length", "n_subjects") if self._design_notes else ()
        columns = {name: getattr(self, name) for name in names if np.any(getattr(self, name))}
        return columns | ({"calibration": self.calibration} if names else {})

    def _on_design(self) -> list[str]:
        if not self._design_notes:
            return []
        names = " or ".join(np.unique(self.calibration).tolist())
        return [*self._design_notes, f"Resamples came from the {names} calibration."]

    def _flagged(self) -> list[str]:
        return self._on_design() + super()._flagged()

    def _dissent(self) -> list[str]:
        opinion = self._second_opinion
        if opinion is None or opinion.dissent is None:
            return []
        return [
            f"The robust test does not reject {plural(opinion.plan.k, 'mode')} "
            f"(p = {opinion.dissent:.3g}), so a flat stretch may be the cause."
        ]

    def _notes(self) -> list[str]:
        """For one sample."""
        notes = [self._log_scale_note] if self._log_scale_note else []
        notes += self._on_design()
        if self.cells in _CELLS:
            notes.append(_CELLS[str(self.cells)].format(self.resolution) + _FINER)
        if self.spike_share > 0 and self._spikes_left_out:
            notes.append(
                f"A spike at {self.spike_value:.6g} ({self.spike_share:.1%} of values) "
                "was left out."
            )
        if self._turns > _MOST_TURNS:
            notes.append(f"The values span {self._turns:,.1f} periods, and were wrapped into one.")
        if self._turns < _LEAST_TURNS:
            notes.append(
                f"The values span {100 * self._turns:.2g}% of the period; check its units."
            )
        if self.status != OK:
            notes.append(f"Status: {self.status}.")
        return notes
