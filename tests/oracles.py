"""Slow, plain versions of the numerics, which share no code with the package."""

import csv
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
METHODS = [
    "acr",
    "silverman",
    "hall-york",
    "fisher-marron",
    "dip",
    "cheng-hall",
    "adaptive",
    "robust",
]
BACKENDS = ["numpy", "numba", "jax"]


def reference_rows(name):
    with (REFERENCE / name).open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["k"] = int(row["k"])
        row["support"] = tuple(map(float, row["support"].split(".."))) if row["support"] else None
    return rows


def run_python(*arguments, env=None, **options):
    command, env = [sys.executable, *map(str, arguments)], os.environ | (env or {})
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, env=env, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def two_clusters(rng, n, distance=4.0):
    return rng.normal(size=n) + distance * (np.arange(n) % 2)


def shortest_covers(x, most):
    """lengths[j, c]: the least total length of at most j intervals that hold c of the points."""
    x, n = np.sort(x), len(x)
    closed = np.full((most + 1, n + 1), np.inf)
    closed[:, 0] = 0
    ending_here = np.full_like(closed, np.inf)
    for gap in np.diff(x, prepend=x[0]):
        ending_here[1:, 1:] = np.minimum(ending_here[1:, :-1] + gap, closed[:-1, :-1])
        closed = np.minimum(closed, ending_here)
    return closed


def excess_mass(x, k):
    """By trying every level at which two covers tie."""
    lengths, counts = shortest_covers(x, k + 1), np.arange(len(x) + 1)
    pairs = itertools.product(lengths[k:], itertools.combinations(counts, 2))
    levels = np.array([(b - a) / (row[b] - row[a]) for row, (a, b) in pairs if row[b] > row[a]])
    levels = np.append(levels, 2 * levels.max(initial=1))
    fewer, more = ((counts - levels[:, None] * row).max(1) for row in lengths[k:])
    return (more - fewer).max() / len(x)


def kde(x, h, points, order=0):
    z = (np.asarray(points)[..., None] - x) / h
    factor = [1, -z, z * z - 1][order]
    return (factor * np.exp(-z * z / 2)).mean(-1) / np.sqrt(2 * np.pi) / h ** (order + 1)


def modes(x, h, per_bandwidth=300, edges=()):
    """By the sign of f' on a fine grid; every mode is within a bandwidth of some value."""
    cells = np.unique(np.floor(x / h)[:, None] + np.arange(-1, 2))
    grid = h * (cells[:, None] + (np.arange(per_bandwidth) + 0.37) / per_bandwidth).ravel()
    grid = np.union1d(grid, [edge for edge in edges if np.isfinite(edge)])
    rising = np.concatenate([kde(x, h, part, 1) > 0 for part in np.array_split(grid, len(cells))])
    return grid[:-1][rising[:-1] & ~rising[1:]]


def circular_excess_mass(x, k, period):
    """Arcs leave some gap uncovered, so they are intervals once the circle is cut there."""
    x, counts = np.sort(np.mod(x, period)), np.arange(len(x) + 1)
    cuts = [shortest_covers(np.append(x[i:], x[:i] + period), k + 1) for i in range(len(x))]
    lengths = np.min(cuts, axis=0)
    pairs = itertools.product(lengths[k:], itertools.combinations(counts, 2))
    levels = np.array([(b - a) / (row[b] - row[a]) for row, (a, b) in pairs if row[b] > row[a]])
    levels = np.append(levels, 2 * levels.max(initial=1))
    fewer, more = ((counts - levels[:, None] * row).max(1) for row in lengths[k:])
    return (more - fewer).max() / len(x)


def circular_cell_excess_mass(counts, widths, k):
    """By trying every set of cells, and every level at which two sets tie."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(counts))))
    arcs = (sets > np.roll(sets, 1, axis=1)).sum(1)
    masses, lengths = sets @ counts, sets @ widths
    with np.errstate(all="ignore"):
        levels = np.unique((masses[:, None] - masses) / (lengths[:, None] - lengths))
    gains = masses - levels[(levels > 0) & (levels < 1e9), None] * lengths
    return (gains[:, arcs <= k + 1].max(1) - gains[:, arcs <= k].max(1)).max() / sum(counts)


def wrapped_kde(x, h, period, points, order=0):
    return 11 * kde(np.add.outer(x, period * np.arange(-5, 6)).ravel(), h, points, order)


def wrapped_modes(x, h, period, points=4000):
    grid = np.arange(points) * period / points
    rising = wrapped_kde(x, h, period, grid, 1) > 0
    return grid[rising & ~np.roll(rising, -1)]
