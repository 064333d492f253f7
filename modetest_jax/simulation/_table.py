"""The tidy tables that a study returns."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np

from modetest_jax._extras import require

Key = tuple[str, int, int, str]  # Model, n, k, method.


class Table:
    """Rows with named columns: `table["rate"]` is a column, and iteration gives dicts."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self._rows = rows

    @property
    def columns(self) -> list[str]:
        return list(self._rows[0]) if self._rows else []

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(dict, self._rows)

    def __getitem__(self, column: str) -> Any:
        return np.array([row[column] for row in self._rows])

    def to_frame(self) -> Any:
        return require("pandas").DataFrame(self._rows)

    def __repr__(self) -> str:
        lines = [self.columns]
        lines += [
            [f"{v:.3f}" if isinstance(v, float) else str(v) for v in row.values()] for row in self
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _mean_and_error(values: Any) -> tuple[float, float]:
    if len(values) == 0:
        return np.nan, np.nan
    return float(values.mean()), float(values.std() / np.sqrt(len(values)))


class RejectionRates(Table):
    """Columns: model, n, k, method, alpha, rate, se and replications (those with a p-value)."""

    def __init__(self, pvalues: dict[Key, Any], levels: list[float]) -> None:
        self._pvalues, self._levels = pvalues, levels
        rows = []
        for (model, n, k, method), values in pvalues.items():
            valid = values[~np.isnan(values)]
            for alpha in levels:
                rate, se = _mean_and_error(valid <= alpha)
                cell = {"model": model, "n": n, "k": k, "method": method, "alpha": alpha}
                rows.append(cell | {"rate": rate, "se": se, "replications": len(valid)})
        super().__init__(rows)

    def compare(self, baseline: str) -> Table:
        """Each method's rate minus the baseline's, with the paired standard error."""
        methods = list(dict.fromkeys(key[3] for key in self._pvalues))
        if baseline not in methods:
            raise ValueError(f"baseline must be one of {methods}, not {baseline!r}.")
        rows = []
        for (model, n, k, method), values in self._pvalues.items():
            base = self._pvalues[model, n, k, baseline]
            both = ~np.isnan(values + base)
            for alpha in self._levels if method != baseline else ():
                gains = (values[both] <= alpha).astype(int) - (base[both] <= alpha)
                difference, se = _mean_and_error(gains)
                cell = {"model": model, "n": n, "k": k, "method": method, "alpha": alpha}
                rows.append(cell | {"difference": difference, "se": se})
        return Table(rows)

    def plot(self, ax: Any = None) -> Any:
        """Draw the actual rejection rate against the nominal level, up to the largest alpha."""
        from modetest_jax._plots.studies import plot_levels

        return plot_levels(self._pvalues, max(self._levels), ax)
