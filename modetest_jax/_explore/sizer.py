"""SiZer (Chaudhuri and Marron, 1999): where the smoothed density clearly rises or falls."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Data, NanPolicy, Rng
from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._docstrings import described
from modetest_jax._engine.options import Options, public
from modetest_jax._explore import axes
from modetest_jax._kde.direct import KERNEL_REACH, PAIRS_A_VALUE, ROOT_2PI
from modetest_jax._printout import Explained
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import padded_width, running
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._samples.batch import Batch
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RULES = ("pointwise", "blocks", "bootstrap", "bootstrap-all")
_FEWEST_EFFECTIVE = 5  # A pixel with a smaller effective sample size is too sparse.
_BIN_FROM, _BINS_A_BANDWIDTH = 4096, 32  # Larger samples are binned, too finely to show.
_MOST_RESAMPLES = 10**6


@dataclass(frozen=True, eq=False, repr=False)
class SiZer(Explained):
    """The result of `sizer`. Maps are bandwidths × locations.

    Attributes:
        codes: A map of `DECREASING` (-1), `FLAT` (0: no significant slope), `INCREASING` (1) and
            `SPARSE` (2: an effective sample size under 5).
        bandwidths: In increasing order.
        grid: The locations.
        slope: A map of f'.
        standard_error: A map of its error.
        effective_size: A map of the local sample size.
        quantiles: The multiple of the standard error used at each bandwidth.
        rule: The name of the rule that gave those.
        alpha: Its level.
        scale: That of the bandwidths: "log" or "linear".

    Examples:
        >>> import modetest_jax as mt
        >>> mt.sizer(mt.datasets.load("faithful_eruptions"), [0.2, 0.4], rule=1).codes.shape
        (2, 256)
    """

    DECREASING: ClassVar[int] = -1
    FLAT: ClassVar[int] = 0
    INCREASING: ClassVar[int] = 1
    SPARSE: ClassVar[int] = 2

    codes: NDArray[np.int8]
    bandwidths: Floats
    grid: Floats
    slope: Floats
    standard_error: Floats
    effective_size: Floats
    quantiles: Floats
    rule: str
    alpha: float
    scale: str

    def _peaks(self) -> Indices:
        """At each bandwidth, how often a significant rise is followed by a significant fall."""
        slopes = (row[np.abs(row) == self.INCREASING] for row in self.codes)
        return np.array([np.sum(np.diff(signs) < 0) for signs in slopes])

    def _conclusion(self) -> str:
        most = plural(int(self._peaks().max()), "significant peak")
        return (
            f"SiZer map by the {self.rule} rule, at the {100 * self.alpha:g}% level\n"
            f"Up to {most} at one bandwidth."
        )

    def _next_step(self) -> str:
        return ".plot() draws it; find_modes gives one count for all bandwidths."

    def _as_table(self) -> Table:
        rows = axes.a_few(len(self.bandwidths))
        return table_of({"bandwidth": self.bandwidths[rows], "peaks": self._peaks()[rows]})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the codes over locations and bandwidths."""
        from modetest_jax._plots.maps import plot_sizer

        title = f"SiZer, {self.rule} rule, α = {self.alpha:g}"
        return plot_sizer(ax, self.grid, self.bandwidths, self.codes, self.scale, title)


class _Slopes(NamedTuple):
    """Each array is (bandwidths, locations), unless it says otherwise."""

    slope: Array
    error: Array
    effective: Array
    largest: Array  # (bandwidths, resamples): the largest standardised change in the slope.


@batched
def sizer_map(
    x: Array, w: Array, n: Array, bandwidths: Array, grid: Array, shifts: Array
) -> _Slopes:
    """A row of `shifts` is a resample's weights minus `w`."""

    def at_bandwidth(h: Array) -> _Slopes:
        z = xp.clip((grid - x[:, None]) / h, -KERNEL_REACH, KERNEL_REACH)
        bell = xp.exp(-z * z / 2)
        terms = -z * bell / ROOT_2PI
        effective = n * (w @ bell)
        slope = w @ terms
        error = xp.sqrt(w @ (terms - slope) ** 2 / (n - 1))
        weight = xp.where((effective >= _FEWEST_EFFECTIVE) & (error > 0), 1 / error, 0)
        largest = xp.abs(shifts @ terms * weight).max(1)
        return _Slopes(slope / h**2, error / h**2, effective, largest)

    return lax.map(at_bandwidth, bandwidths)


def _atoms(batch: Batch, smallest: float) -> tuple[Floats, Floats]:
    """Values and weights, padded with weight 0."""
    x = batch.x[0, : batch.n[0]]
    counts = batch.weights[0, : len(x)]
    if len(x) > _BIN_FROM:
        bins = np.round((x - x[0]) / smallest * _BINS_A_BANDWIDTH)
        _, starts = np.unique(bins, return_index=True)
        sums, counts = np.add.reduceat(x * counts, starts), np.add.reduceat(counts, starts)
        x = sums / counts
    padding = 0, padded_width(len(x)) - len(x)
    return np.pad(x, padding), np.pad(counts / batch.total[0], padding)


def _quantiles(rule: str, alpha: float, n: int, effective: Floats, largest: Floats) -> Floats:
    from scipy.special import ndtri

    if rule == "bootstrap":
        return np.quantile(largest, 1 - alpha, axis=1)
    if rule == "bootstrap-all":
        return np.full(len(effective), np.quantile(largest.max(0), 1 - alpha))
    blocks = np.ones(len(effective))
    if rule == "blocks":
        dense = effective >= _FEWEST_EFFECTIVE
        blocks = np.maximum(n * dense.sum(1) / np.maximum((effective * dense).sum(1), 1), 1)
    return np.asarray(ndtri((1 + (1 - alpha) ** (1 / blocks)) / 2))


@public()
@described(axes.ARGUMENTS)
@running()
def sizer(
    x: Data,
    bandwidths: ArrayLike | None = None,
    *,
    bandwidth_range: tuple[float, float] | None = None,
    mode_range: tuple[int, int] | None = None,
    n_bandwidths: int = 50,
    scale: axes.Scale = "log",
    grid: ArrayLike = 256,
    rule: str | int = "bootstrap",
    alpha: float = 0.05,
    n_resamples: int = 500,
    rng: Rng = None,
    counts: Data | None = None,
    nan_policy: NanPolicy = "propagate",
) -> SiZer:
    """The SiZer map: the sign of the KDE's slope where that is significant.

    Args:
        bandwidths: The bandwidths themselves. The default is 1/100 to 1/2 of the sample's range.
        grid: The locations, or their number.
        rule: The quantile rule, by name or number: 1 "pointwise"; 2 "blocks", roughly
            simultaneous over locations; 3 "bootstrap", simultaneous over locations;
            4 "bootstrap-all", over locations and bandwidths.
        alpha: The chance of a false slope, over whatever the rule is simultaneous over.
        n_resamples: For the two bootstrap rules.

    Returns:
        The map of signs, with the slopes and their errors.

    Examples:
        >>> import modetest_jax as mt
        >>> x = mt.datasets.load("faithful_eruptions")
        >>> mt.sizer(x, [0.3], grid=[1.5, 2.5, 3.8, 5], rng=0).codes.tolist()
        [[1, -1, 1, -1]]
    """
    options = Options.checked(locals())
    rules: tuple[str | int, ...] = (*RULES, 1, 2, 3, 4)
    rule = arguments.choice("rule", rule, rules)
    name = rule if isinstance(rule, str) else RULES[rule - 1]
    n_resamples = arguments.integer("n_resamples", n_resamples, _MOST_RESAMPLES)
    batch, alpha, seed = options.one_sample(), options.alpha, options.rng
    n, unit = int(batch.total[0]), float(batch.scale[0])
    spread = float(np.ptp(batch.x)) * unit
    widths = axes.bandwidth_axis(
        batch,
        bandwidths,
        bandwidth_range,
        mode_range,
        n_bandwidths,
        scale,
        (spread / 100, spread / 2),
    )
    points = axes.location_axis(batch, grid)
    values, w = _atoms(batch, widths[0] / unit)
    resamples = n_resamples if name.startswith("bootstrap") else 0
    if len(w) * max(len(points), resamples) > arguments.MAX_KEPT:
        raise ValueError(
            "The map is too large; pass larger bandwidths, or fewer points or resamples."
        )
    shifts = [axes.bootstrap_weights(w, n, seed, number) - w for number in range(resamples)]
    changes = np.array(shifts) if shifts else np.zeros((1, len(w)))

    locations = (points - batch.centre) / unit
    given = values, w, np.asarray(n), widths / unit, locations, changes
    fetch = rows_of(*(field[None] for field in given))
    width = len(w) * len(points) * len(widths) // PAIRS_A_VALUE
    found = map_rows(sizer_map, fetch, batch.rows, width, 1)
    slope, error, effective, largest = (np.asarray(part[0]) for part in found)
    quantiles = _quantiles(name, alpha, n, effective, largest)
    signs = np.sign(slope) * (np.abs(slope) > quantiles[:, None] * error)
    codes = np.where(effective < _FEWEST_EFFECTIVE, SiZer.SPARSE, signs).astype(np.int8)
    with np.errstate(over="ignore"):
        slope, error = slope / unit / unit, error / unit / unit
    return SiZer(codes, widths, points, slope, error, effective, quantiles, name, alpha, scale)
