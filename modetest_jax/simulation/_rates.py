"""The table of rejection rates that a study returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._tidy import Table
from modetest_jax._wording import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Key(NamedTuple):
    """What names one cell of a study."""

    model: str
    n: int
    k: int
    method: str


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    if len(values) == 0:
        return np.nan, np.nan
    return float(values.mean()), float(values.std() / np.sqrt(len(values)))


def older_note(count: int) -> str:
    return (
        f"{plural(count, 'cell')} came from an older release, whose results for tied data "
        "have since been corrected; use a new checkpoint directory to compute them again."
    )


class RejectionRates(Table):
    """The result of `rejection_rates`: a table with a row for each model, n, method and level.

    Its columns are model, n, k, method, alpha, rate, se (the rate's standard error) and
    replications (those with a p-value).

    Attributes:
        older: The (model, n, k, method) of each cell that an earlier release stored.

    Examples:
        >>> import modetest_jax as mt
        >>> study = mt.simulation.rejection_rates("M4", 50, ["acr", "dip"], 0.05, replications=5)
        >>> study.compare("acr").columns
        ['model', 'n', 'k', 'method', 'alpha', 'difference', 'se']
    """

    def __init__(
        self, pvalues: dict[Key, Floats], levels: list[float], older: Sequence[Key] = ()
    ) -> None:
        self._pvalues = {Key._make(key): values for key, values in pvalues.items()}
        self._levels = levels
        self.older = [tuple(key) for key in older]
        rows = []
        for key, values in self._pvalues.items():
            valid = values[~np.isnan(values)]
            for alpha in levels:
                rate, se = _mean_and_error(valid <= alpha)
                figures = {"alpha": alpha, "rate": rate, "se": se, "replications": len(valid)}
                rows.append(key._asdict() | figures)
        super().__init__(rows)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Early pickles have plain tuples for keys."""
        RejectionRates.__init__(self, state["_pvalues"], state["_levels"], state.get("older", ()))

    def __repr__(self) -> str:
        if not self.older:
            return super().__repr__()
        return f"{super().__repr__()}\n{older_note(len(self.older))}"

    def _repr_html_(self) -> str:
        note = f"<p>{older_note(len(self.older))}</p>" if self.older else ""
        return super()._repr_html_() + note

    def compare(self, baseline: str) -> Table:
        """Each method's rate minus that of the one named `baseline`, with the paired error."""
        methods = list(dict.fromkeys(key.method for key in self._pvalues))
        if baseline not in methods:
            raise ValueError(f"baseline must be one of {methods}, not {baseline!r}.")
        rows = []
        for key, values in self._pvalues.items():
            if key.method == baseline:
                continue
            base = self._pvalues[key._replace(method=baseline)]
            both = ~np.isnan(values) & ~np.isnan(base)
            for alpha in self._levels:
                gains = (values[both] <= alpha).astype(int) - (base[both] <= alpha)
                difference, se = _mean_and_error(gains)
                rows.append(key._asdict() | {"alpha": alpha, "difference": difference, "se": se})
        return Table(rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the actual rejection rate against the nominal level, up to the largest alpha."""
        from modetest_jax._plots.studies import plot_levels

        cells = [(str(key.method), pvalues) for key, pvalues in self._pvalues.items()]
        return plot_levels(ax, cells, max(self._levels))
