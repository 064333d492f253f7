"""SiZer (Chaudhuri and Marron, 1999): where the smoothed density clearly rises or falls."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax
import numpy as np

from modetest_jax._api import arguments
from modetest_jax._explore import axes
from modetest_jax._kernels.batching import padded_width
from modetest_jax._kernels.samples import Batch, Floats
from modetest_jax._kernels.scale_space import FEWEST_EFFECTIVE, sizer_map

RULES = ("pointwise", "blocks", "bootstrap", "bootstrap-all")
_BIN_FROM = 4096  # Larger samples are binned, at a thirty-second of the smallest bandwidth.


@dataclass(frozen=True, eq=False)
class SiZer:
    """The result of `sizer`. Maps are bandwidths × locations.

    Attributes:
        codes: -1 decreasing, 0 no significant slope, 1 increasing, 2 too sparse.
        bandwidths, grid: The axes.
        slope, standard_error, effective_size: f', its error, and the local sample size.
        quantiles: The multiple of the standard error used at each bandwidth.
    """

    DECREASING: ClassVar[int] = -1
    FLAT: ClassVar[int] = 0
    INCREASING: ClassVar[int] = 1
    SPARSE: ClassVar[int] = 2

    codes: Any = field(repr=False)
    bandwidths: Floats = field(repr=False)
    grid: Floats = field(repr=False)
    slope: Floats = field(repr=False)
    standard_error: Floats = field(repr=False)
    effective_size: Floats = field(repr=False)
    quantiles: Floats = field(repr=False)
    rule: str
    alpha: float
    scale: str

    def plot(self, ax: Any = None) -> Any:
        from modetest_jax._plots.maps import plot_sizer

        return plot_sizer(self, ax)


def _atoms(batch: Batch, smallest: float) -> tuple[Floats, Floats]:
    """Values and weights, padded with weight 0."""
    x, w = batch.x[0, : batch.n[0]], np.full(batch.n[0], 1 / batch.n[0])
    if len(x) > _BIN_FROM:
        _, starts, counts = np.unique(
            np.round((x - x[0]) / smallest * 32), return_index=True, return_counts=True
        )
        x, w = np.add.reduceat(x, starts) / counts, counts / len(x)
    padding = 0, padded_width(len(x)) - len(x)
    return np.pad(x, padding), np.pad(w, padding)


def _quantiles(rule: str, alpha: float, n: int, effective: Floats, largest: Floats) -> Floats:
    from scipy.special import ndtri

    if rule == "bootstrap":
        return np.quantile(largest, 1 - alpha, axis=1)
    if rule == "bootstrap-all":
        return np.full(len(effective), np.quantile(largest.max(0), 1 - alpha))
    blocks = np.ones(len(effective))
    if rule == "blocks":
        dense = effective >= FEWEST_EFFECTIVE
        blocks = np.maximum(n * dense.sum(1) / np.maximum((effective * dense).sum(1), 1), 1)
    return np.asarray(ndtri((1 + (1 - alpha) ** (1 / blocks)) / 2))


def sizer(
    x: Any,
    bandwidths: Any = None,
    *,
    bandwidth_range: tuple[float, float] | None = None,
    mode_range: tuple[int, int] | None = None,
    n_bandwidths: int = 50,
    scale: str = "log",
    grid: Any = 256,
    rule: str | int = "bootstrap",
    alpha: float = 0.05,
    n_resamples: int = 500,
    rng: Any = None,
    counts: Any = None,
    nan_policy: str = "propagate",
) -> SiZer:
    """The SiZer map: the sign of the KDE's slope where that is significant.

    Args:
        bandwidths: As in `mode_tree`; the default is 1/100 to 1/2 of the sample's range.
        grid: The locations, or their number.
        rule: The quantile rule, by name or number: 1 "pointwise"; 2 "blocks", roughly
            simultaneous over locations; 3 "bootstrap", simultaneous over locations;
            4 "bootstrap-all", over locations and bandwidths.
        n_resamples, rng: For the two bootstrap rules.
    """
    rule = arguments.choice("rule", rule, (*RULES, 1, 2, 3, 4))
    name = rule if isinstance(rule, str) else RULES[rule - 1]
    alpha, seed = arguments.probability("alpha", alpha), arguments.root_seed(rng)
    n_resamples = arguments.integer("n_resamples", n_resamples, 10**6)
    batch = axes.explored_sample(x, counts, nan_policy)
    n, unit = int(batch.n[0]), float(batch.scale[0])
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

    with jax.enable_x64(True):
        inputs = values, w, n, widths / unit, (points - batch.centre) / unit, shifts or [0 * w]
        slope, error, effective, largest = map(np.asarray, sizer_map(*map(np.asarray, inputs)))
    quantiles = _quantiles(name, alpha, n, effective, largest)
    signs = np.sign(slope) * (np.abs(slope) > quantiles[:, None] * error)
    codes = np.where(effective < FEWEST_EFFECTIVE, SiZer.SPARSE, signs).astype(np.int8)
    with np.errstate(over="ignore"):
        slope, error = slope / unit / unit, error / unit / unit
    return SiZer(codes, widths, points, slope, error, effective, quantiles, name, alpha, scale)
