"""The results of `modetest` and `screen`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._api.reporting import findings_fields, result_fields, shaped
from modetest_jax._api.results.hits import HitTable, Screened, hit_table
from modetest_jax._api.results.result import SHOWN, TestedResult
from modetest_jax._arguments import Placement, Progress
from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._engine.one_test import Outcome
from modetest_jax._engine.options import Options, public
from modetest_jax._engine.pictures import NullPicture
from modetest_jax._engine.plan import Plan
from modetest_jax._engine.second_opinion import SecondOpinion
from modetest_jax._samples.blocks import Source
from modetest_jax._wording import listed, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from modetest_jax._plots.style import Panels

_LEVEL = 0.05  # Of the printed verdict.


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ModeTestResult(TestedResult):
    """The result of `modetest`: scalars for one sample, and arrays for a batch.

    Attributes:
        statistic: The test's statistic. For tied data it is that of the cells, or the mean over
            the jitters. Where spikes alone decide the test, it is a spike's share of the data.
        pvalue: (1 + exceedances) / (1 + resamples), or 10 / resamples after an early stop.
            It is 1, with no resamples, where a further mode is under `min_mass`.
        pvalue_bound: For the excess-mass tests, a p-value that needs no resamples and holds
            for every density with k modes. It is small only for strong signals, and NaN
            for the other tests, and for unequal weights or dependent values.
        n_resamples: The number of resamples used.
        bandwidth: The calibration's bandwidth, or NaN if it has none.
        method: The name of the test.
        k: The number of modes under the null hypothesis.
        null_distribution: The resamples' statistics, with `keep_null=True`.
        modal_interval: For the dip test, (low, high) in data units.

    Examples:
        >>> import modetest_jax as mt
        >>> result = mt.modetest(mt.datasets.load("acidity"), rng=0)
        >>> round(result.statistic, 3), result.pvalue < 0.01, result.status
        (0.079, True, 'ok')
    """

    statistic: float | Floats
    pvalue: float | Floats
    n_resamples: int | Indices
    bandwidth: float | Floats
    method: str
    k: int
    pvalue_bound: float | Floats = np.nan
    null_distribution: Floats | None = None
    modal_interval: Floats | None = None
    _statistic_name: str = "statistic"
    _picture: NullPicture | None = None
    _min_mass: float = 0.0

    def _columns(self) -> dict[str, ArrayLike]:
        names = ("n", "statistic", "pvalue", "n_resamples", "bandwidth", "resolution", "status")
        columns = {name: getattr(self, name) for name in (*names, "pvalue_bound")}
        return columns | self._design_columns()

    @property
    def _by_spikes(self) -> bool:
        return bool(self.n_resamples == 0 and self.pvalue < 1 and np.isnan(self.pvalue_bound))

    def _why_no_resamples(self) -> str:
        if self._by_spikes:
            return "Each spike is a mode, and the other values have at least one more."
        if self.pvalue < 1:
            return "The p-value is a bound that holds for every density with so few modes."
        if self._min_mass > 0:
            return f"A further mode's excess mass is under min_mass={self._min_mass:g}."
        return "The cells show no further mode."

    def _heading(self) -> str:
        return f"{self._title(self.method)} test of {plural(self.k, 'mode')} against more"

    def _conclusion(self) -> str:
        if not self._single:
            heading = f"{self._heading()}, on {plural(np.size(self.pvalue), 'sample')}"
            small = np.sum(self.pvalue <= _LEVEL)
            count = f"{small:,} have p <= {_LEVEL}, uncorrected for multiplicity."
            return "\n".join([heading, count, *self._flagged()])
        if np.isnan(self.pvalue):
            return f"{self._heading()} (n = {self.n:,})\nNo result: {self.status}."
        name = "spike's share" if self._by_spikes else self._statistic_name
        verdict = "Evidence" if self.pvalue <= _LEVEL else "No evidence"
        lines = [
            f"{self._heading()} (n = {self.n:,}, {plural(int(self.n_resamples), 'resample')})",
            f"{name} = {self.statistic:.4g}, p = {self.pvalue:.3g}",
            f"{verdict} of more than {plural(self.k, 'mode')} at the {_LEVEL:.0%} level.",
        ]
        lines += self._dissent()
        if self.n_resamples == 0:
            lines.append(self._why_no_resamples())
        if self.modal_interval is not None:
            lines.append(f"Modal interval: {listed(self.modal_interval, ' to ')}")
        return "\n".join(lines + self._notes())

    def _next_step(self) -> str:
        if not self._single:
            return "screen controls the false discovery rate; .to_frame() lists these tests."
        if np.isnan(self.pvalue):
            return ""
        if self.pvalue <= _LEVEL:
            return "find_modes says how many modes there are, and where."
        return "a weak mode can be missed; find_modes also seeks small, distant and possible ones."

    def plot(self, ax: "Panels | None" = None) -> "Panels":
        """Draw the data with the density resampled from, and the null distribution.

        `ax` is a pair of Axes, or one for the first panel alone. A batch shows the
        histogram of its p-values. Circular data are drawn as a rose, on polar axes.
        """
        from modetest_jax._plots import significance, style

        if not self._single:
            return significance.plot_pvalues(style.get_axes(ax)[0], self.pvalue)
        if self._picture is None:
            raise ValueError(f"There is no result to plot: {self.status}.")
        first, *others = style.get_axes(ax, 2)
        first = significance.plot_sample(first, *self._picture.sample_and_null(), self._heading())
        if not others:
            return first
        self._plot_null(others[0])
        return np.array([first, *others])

    def _plot_null(self, ax: "Axes") -> None:
        from modetest_jax._plots.significance import plot_null

        assert self._picture is not None
        kept, name = self.null_distribution, self._statistic_name
        values = self._picture.null_distribution() if kept is None else kept
        plot_null(ax, values, float(self.statistic), name, self.k, float(self.pvalue))


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class ScreenResult(ModeTestResult):
    """The result of `screen`, with an entry for each sample.

    Attributes:
        rejected: Whether it has more than k modes, at the false discovery rate.
        qvalue: The least such rate at which these p-values reject it.
        fdr: The rate that was asked for.
        pvalue: Valid whenever the test stopped. For a rejected test it is an upper bound.

    Examples:
        >>> import modetest_jax as mt
        >>> names = "acidity", "faithful_eruptions"
        >>> mt.screen({name: mt.datasets.load(name) for name in names}, rng=0).rejected
        array([ True,  True])
    """

    qvalue: float | Floats
    rejected: bool | Mask
    fdr: float
    _screened: Screened | None = None

    @public()
    def locate(
        self,
        *,
        alpha: float = 0.01,
        max_modes: int = 10,
        placement: Placement = "auto",
        progress: Progress = "auto",
    ) -> HitTable:
        """Where each hit's modes are, and how large: a table with a row for each mode.

        A hit has as many modes as `find_modes` counts at `alpha`, and at least k + 1.
        The data are read again, so leave them unchanged.

        Returns:
            A table. `name`, `qvalue`, `n_modes` and `placement` are those of the hit. `mode` is a
            place, and `share` the share of the data that belongs to it. `cut_point` parts it from
            the next mode, and is NaN for the last, except on a circle. `valley_depth` is the
            density there over the lower of the two peaks: 0 for an empty valley, and 1 for none.
            `excess_mass` is that of the hit's smallest mode, as `min_mass` measures it.
        """
        options = Options.checked(locals())
        if self._screened is None:
            raise ValueError("A pickled result holds no data; call locate before pickling it.")
        hits, names = np.flatnonzero(self.rejected), self._names()
        described = self._screened.describe(hits, options)
        qvalues = np.ravel(self.qvalue)[hits].tolist()
        return hit_table(described, [names[hit] for hit in hits], qvalues)

    def _columns(self) -> dict[str, ArrayLike]:
        first = ("n", "statistic", "pvalue", "qvalue", "rejected")
        return {name: getattr(self, name) for name in first} | super()._columns()

    def _top_hits(self) -> Indices:
        order = np.lexsort(np.reshape([-self.statistic, self.pvalue_bound, self.pvalue], (3, -1)))
        return order[np.ravel(self.rejected)[order]][:SHOWN]

    def _conclusion(self) -> str:
        names, hits = self._names(), self._top_hits()
        lines = [
            f"{self._heading()}, on {plural(len(names), 'sample')}",
            f"{np.sum(self.rejected):,} rejected at a false discovery rate of {self.fdr:g}.",
        ]
        if len(hits):
            lines.append("Top hits: " + ", ".join(str(names[hit]) for hit in hits))
        return "\n".join(lines + self._flagged())

    def _next_step(self) -> str:
        if np.any(self.rejected):
            return ".locate() places the hits' modes; .to_frame() lists every test."
        return ".to_frame() lists every test; sort it by pvalue for the nearest misses."

    def _shown_rows(self) -> Indices:
        return self._top_hits()

    def plot(self, ax: "Panels | None" = None) -> "Panels":
        """Draw the histogram of p-values and the top hits. `ax` is one Axes or a pair."""
        from modetest_jax._plots import significance, style

        first, *others = style.get_axes(ax, 2)
        significance.plot_pvalues(first, self.pvalue)
        if not others:
            return first
        hits, names, qvalues = self._top_hits(), self._names(), np.ravel(self.qvalue)
        ticks = [f"{str(names[hit])[:24]} (q = {qvalues[hit]:.2g})" for hit in hits]
        title = f"Top hits: {np.sum(self.rejected):,} rejected at FDR {self.fdr:g}"
        statistics = np.ravel(self.statistic)[hits]
        significance.plot_hits(others[0], ticks, statistics, self._statistic_name, title)
        return np.array([first, *others])


def test_result(outcome: Outcome, source: Source, plan: Plan) -> ModeTestResult:
    findings, scores, picture, opinion = outcome.findings, outcome.scores, None, None
    if source.alone and findings.status.usable[0]:
        picture = NullPicture(source.lone_block(), plan, int(scores.n_resamples[0]))
        if scores.pvalue[0] <= _LEVEL and picture.n_resamples > 0 and not findings.has_design[0]:
            bound = float(scores.pvalue_bound[0])
            opinion = SecondOpinion.on(picture.block, plan, picture.n_resamples, _LEVEL, bound)
    return ModeTestResult(
        **result_fields(findings.status, source, plan.cleaning),
        **findings_fields(findings, source, plan),
        statistic=shaped(scores.statistic, source),
        pvalue=shaped(scores.pvalue, source),
        pvalue_bound=shaped(scores.pvalue_bound, source),
        n_resamples=shaped(scores.n_resamples, source),
        bandwidth=shaped(scores.bandwidth, source),
        method=plan.method,
        k=plan.k,
        null_distribution=shaped(scores.null_distribution, source),
        modal_interval=shaped(scores.modal_interval, source),
        _statistic_name=plan.statistic.name,
        _picture=picture,
        _second_opinion=opinion,
        _min_mass=plan.min_mass,
    )
