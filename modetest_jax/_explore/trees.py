"""The mode tree (Minnotte and Scott, 1993) and the mode forest (Minnotte et al., 1998)."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Data, NanPolicy, Rng
from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._docstrings import described
from modetest_jax._engine.options import Options, public
from modetest_jax._explore import axes
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.counting import sign_changes
from modetest_jax._printout import Explained
from modetest_jax._runtime.chunks import Fetch, map_refining
from modetest_jax._runtime.devices import running
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._samples.batch import Batch
from modetest_jax._tidy import Table, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAIRS_AT_ONCE = 4096  # Of a resample and a bandwidth.
_FIRST_GRID = 1024
_FEWEST_CELLS = 12  # To a bandwidth, so that modes are placed well enough to draw.
_CELLS_A_POINT = 8  # Room for turning points; modes are over a bandwidth apart on average.
_MOST_RESAMPLES = 10**7


@dataclass(frozen=True, eq=False)
class Branch:
    """One mode, from the largest bandwidth at which it exists downwards."""

    bandwidths: Floats
    locations: Floats
    parent: int | None  # The index of the branch that it split from.


@dataclass(frozen=True, eq=False, repr=False)
class ModeTree(Explained):
    """The result of `mode_tree`.

    Attributes:
        bandwidths: In increasing order.
        modes: An array of locations for each bandwidth.
        branches: Each has `bandwidths`, `locations` and `parent`, an index or None.
        critical_bandwidths: By k, for those in the range of `bandwidths`.
        scale: That of the bandwidths: "log" or "linear".

    Examples:
        >>> import modetest_jax as mt
        >>> tree = mt.mode_tree([0, 0.1, 2, 2.1], [0.5, 2])
        >>> [len(modes) for modes in tree.modes]
        [2, 1]
    """

    bandwidths: Floats
    modes: list[Floats]
    branches: list[Branch]
    critical_bandwidths: dict[int, float]
    scale: str

    def _conclusion(self) -> str:
        low, high = self.bandwidths[[0, -1]]
        return (
            f"Mode tree with {len(self.branches)} branches, for bandwidths {low:.4g} to {high:.4g}"
        )

    def _next_step(self) -> str:
        return ".plot() draws it. A long branch is a lasting mode; find_modes tests which are real."

    def _as_table(self) -> Table:
        critical = self.critical_bandwidths
        return table_of({"modes": critical, "from the bandwidth": critical.values()})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the places of the modes against the bandwidth."""
        from modetest_jax._plots.maps import plot_tree

        branches = [(each.bandwidths, each.locations, each.parent) for each in self.branches]
        return plot_tree(ax, branches, self.critical_bandwidths, self.scale)


@dataclass(frozen=True, eq=False, repr=False)
class ModeForest(Explained):
    """The result of `mode_forest`.

    Attributes:
        shares: Bandwidths × locations: the share of resamples with a mode in each cell.
        bandwidths: In increasing order.
        grid: The centres of the cells.
        n_resamples: The number of bootstrap resamples.
        scale: That of the bandwidths: "log" or "linear".

    Examples:
        >>> import modetest_jax as mt
        >>> mt.mode_forest(mt.datasets.load("acidity"), [0.3], n_resamples=20).shares.shape
        (1, 100)
    """

    shares: Floats
    bandwidths: Floats
    grid: Floats
    n_resamples: int
    scale: str

    def _conclusion(self) -> str:
        low, high = self.bandwidths[[0, -1]]
        return f"Mode forest of {self.n_resamples:,} resamples, bandwidths {low:.4g} to {high:.4g}"

    def _next_step(self) -> str:
        return ".plot() draws it. A dark streak is a stable mode; find_modes tests which are real."

    def _as_table(self) -> Table:
        rows = axes.a_few(len(self.bandwidths))
        mean_modes = self.shares[rows].sum(1)
        return table_of({"bandwidth": self.bandwidths[rows], "modes a resample": mean_modes})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the shares over locations and bandwidths."""
        from modetest_jax._plots.maps import plot_forest

        title = f"Mode forest, {self.n_resamples:,} resamples"
        return plot_forest(ax, self.grid, self.bandwidths, self.shares, self.scale, title)


@batched
def stationary_rows(x: Array, w: Array, h: Array, *, size: int) -> tuple[Array, Array]:
    """Mode, antimode, mode, ..., padded with NaN; and whether the grid sufficed."""
    spectrum = sp.transform(x, w, sp.COUNTING_REACH * h, size)
    wanted = 2 + xp.arange(size // _CELLS_A_POINT)
    positions, n_modes, _ = sign_changes(spectrum, h, wanted)
    points = xp.where(wanted <= 2 * n_modes, sp.from_grid(spectrum, x, positions), xp.nan)
    return points, (_FEWEST_CELLS * spectrum.cell <= h) & (2 * n_modes <= len(wanted))


def _stationary(batch: Batch, fetch: Fetch, rows: Indices) -> Floats:
    points, fine = map_refining(stationary_rows, fetch, rows, batch.width, _FIRST_GRID)
    if not fine.all():
        raise ValueError("The smallest bandwidth gives too many modes to locate; pass larger ones.")
    return batch.in_data_units(np.asarray(points))


def _weights(batch: Batch) -> Floats:
    return batch.weights[0] / batch.total[0]


def _join(bandwidths: Floats, stationary: list[Floats]) -> list[Branch]:
    """Follow the modes from the largest bandwidth down; a Gaussian KDE only gains them."""
    from scipy.optimize import linear_sum_assignment

    paths: list[list[tuple[float, float]]] = []
    parents: list[int | None] = []
    before, owners = np.empty(0), np.empty(0, int)
    for h, points in zip(bandwidths[::-1], stationary[::-1], strict=True):
        modes = points[::2]
        valleys = np.concatenate([[-np.inf], points[1::2], [np.inf]])
        old, new = linear_sum_assignment(((before[:, None] - modes) / h) ** 2)
        current = np.full(len(modes), -1)
        current[new] = owners[old]
        for i in np.flatnonzero(current < 0):
            # A mode is born together with an antimode, on the side that faces its parent.
            left, right = new[new < i], new[new > i]
            faces_left = modes[i] - valleys[i] < valleys[i + 1] - modes[i]
            nearest = left[-1:] if len(left) and (faces_left or not len(right)) else right[:1]
            parents.append(int(current[nearest[0]]) if len(nearest) else None)
            current[i] = len(paths)
            paths.append([])
        for owner, mode in zip(current, modes, strict=True):
            paths[owner].append((h, mode))
        before, owners = modes, current
    branches = []
    for path, parent in zip(paths, parents, strict=True):
        heights, locations = np.transpose(path)
        branches.append(Branch(heights, locations, parent))
    return branches


@public()
@described(axes.ARGUMENTS)
@running()
def mode_tree(
    x: Data,
    bandwidths: ArrayLike | None = None,
    *,
    bandwidth_range: tuple[float, float] | None = None,
    mode_range: tuple[int, int] | None = None,
    n_bandwidths: int = 200,
    scale: axes.Scale = "log",
    counts: Data | None = None,
    nan_policy: NanPolicy = "propagate",
) -> ModeTree:
    """The KDE's modes against its bandwidth, joined into branches (Minnotte and Scott, 1993).

    Returns:
        The modes at each bandwidth, their branches, and the critical bandwidths in the range.

    Examples:
        >>> import modetest_jax as mt
        >>> tree = mt.mode_tree(mt.datasets.load("galaxies"), mode_range=(1, 4), n_bandwidths=20)
        >>> round(tree.critical_bandwidths[3])
        936
    """
    batch = Options.checked(locals()).one_sample()
    widths = axes.bandwidth_axis(
        batch, bandwidths, bandwidth_range, mode_range, n_bandwidths, scale
    )
    w = _weights(batch)[None]

    def fetch(rows: Indices) -> list[object]:
        first = np.zeros_like(rows)
        return [batch.x[first], w[first], widths[rows] / batch.scale]

    stationary = [row[~np.isnan(row)] for row in _stationary(batch, fetch, np.arange(len(widths)))]
    modes = [points[::2] for points in stationary]
    ks = range(max(1, len(modes[-1]) - 1), min(len(modes[0]), arguments.MAX_K) + 1)
    critical = {k: axes.critical(batch, k) for k in ks}
    critical = {k: h for k, h in critical.items() if widths[0] <= h <= widths[-1]}
    return ModeTree(widths, modes, _join(widths, stationary), critical, scale)


@public()
@described(axes.ARGUMENTS)
@running()
def mode_forest(
    x: Data,
    bandwidths: ArrayLike | None = None,
    *,
    bandwidth_range: tuple[float, float] | None = None,
    mode_range: tuple[int, int] | None = None,
    n_bandwidths: int = 50,
    scale: axes.Scale = "log",
    grid: ArrayLike = 100,
    n_resamples: int = 200,
    rng: Rng = None,
    counts: Data | None = None,
    nan_policy: NanPolicy = "propagate",
) -> ModeForest:
    """How often ordinary bootstrap resamples have a mode at each location and bandwidth.

    Args:
        grid: The centres of the cells that modes are counted in, or their number.
        n_resamples: The number of bootstrap resamples.

    Returns:
        A map of shares, with its axes and a plot.

    Examples:
        >>> import modetest_jax as mt
        >>> x = mt.datasets.load("faithful_eruptions")
        >>> mt.mode_forest(x, [0.4], grid=[2, 3, 4.5], n_resamples=20, rng=0).shares
        array([[1., 0., 1.]])
    """
    options = Options.checked(locals())
    batch, seed = options.one_sample(), options.rng
    n_resamples = arguments.integer("n_resamples", n_resamples, _MOST_RESAMPLES)
    widths = axes.bandwidth_axis(
        batch, bandwidths, bandwidth_range, mode_range, n_bandwidths, scale
    )
    centres = axes.location_axis(batch, grid)
    if len(centres) < 2:
        raise ValueError("grid must have at least two distinct points.")
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    draw = functools.partial(axes.bootstrap_weights, _weights(batch), batch.total[0], seed)
    weights = functools.lru_cache(maxsize=8)(draw)

    def fetch(pairs: Indices) -> list[object]:
        resample, width = np.divmod(pairs, len(widths))
        w = np.stack([weights(number) for number in resample])
        return [batch.x[np.zeros_like(pairs)], w, widths[width] / batch.scale]

    hits = np.zeros((len(widths), len(edges) + 1))  # With a cell beyond each end.
    total = n_resamples * len(widths)
    for start in range(0, total, _PAIRS_AT_ONCE):
        pairs = np.arange(start, min(start + _PAIRS_AT_ONCE, total))
        cells = np.searchsorted(edges, _stationary(batch, fetch, pairs)[:, ::2])
        first_in_cell = np.diff(cells, prepend=-1) > 0
        np.add.at(hits, (pairs[:, None] % len(widths), cells), first_in_cell)
    return ModeForest(hits[:, 1:-1] / n_resamples, widths, centres, n_resamples, scale)
