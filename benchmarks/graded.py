"""Random mixtures, whose valleys are graded by how plain a sample of n would make them.

A valley has z = √(2n KL), where KL is the divergence to the nearest density with that valley
filled; the weakest is filled first. It is plain from z = 6, and faint from z = 2.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

PLAIN, FAINT = 6, 2
# Each has its mode near 0 and a width near 1.
FAMILIES = [
    lambda rng: stats.norm(),
    lambda rng: stats.norm(),
    lambda rng: stats.t(rng.uniform(3, 8)),
    lambda rng: stats.laplace(),
    lambda rng: stats.gamma(shape := rng.uniform(1, 6), (1 - shape) / shape**0.5, shape**-0.5),
    lambda rng: stats.lognorm(sigma := rng.uniform(0.3, 0.8), -1 / sigma, 1 / sigma),
    lambda rng: stats.beta(rng.uniform(1.5, 4), rng.uniform(1.5, 4), -2.5, 5),
]


class Component(NamedTuple):
    law: object
    place: float
    width: float  # It is negative for a mirrored law.


class Mixture:
    def __init__(self, rng):
        size = rng.integers(1, 6)
        widths = rng.lognormal(0, 0.5, size)
        gaps = rng.uniform(2, 7, size - 1) * (widths[1:] + widths[:-1]) / 2
        self.shares = 0.03 + (1 - 0.03 * size) * rng.dirichlet(np.full(size, 1.5))
        self.components = [
            Component(
                FAMILIES[rng.integers(len(FAMILIES))](rng), place, width * rng.choice([-1, 1])
            )
            for place, width in zip(np.append(0, gaps.cumsum()), widths, strict=True)
        ]
        self.grid = np.linspace(-8 * widths.max(), gaps.sum() + 8 * widths.max(), 8001)
        self.density = sum(
            share * law.pdf((self.grid - place) / width) / abs(width)
            for share, (law, place, width) in zip(self.shares, self.components, strict=True)
        )

    def sample(self, n, rng):
        parts = zip(rng.multinomial(n, self.shares), self.components, strict=True)
        x = [place + width * law.rvs(size, random_state=rng) for size, (law, place, width) in parts]
        return rng.permutation(np.concatenate(x))


class Truth(NamedTuple):
    modes: np.ndarray  # All of them, however faint.
    valleys: np.ndarray
    plain: list  # The ends of each plain mode's basin.
    faint: list  # For each faint valley: the far end of a basin, the valley, and the other's end.


def grade(mixture, n):
    grid, f = mixture.grid, mixture.density
    peaks = list(np.flatnonzero((f[1:-1] > f[:-2]) & (f[1:-1] >= f[2:])) + 1)
    ends = [0, *(a + f[a:b].argmin() for a, b in itertools.pairwise(peaks)), len(f) - 1]
    modes, valleys, faint = grid[peaks], grid[ends[1:-1]], []

    def cost(start, stop, increasing):
        part = np.maximum(f[start:stop], 1e-300)
        filled = optimize.isotonic_regression(part, increasing=increasing).x
        return np.sqrt(max(2 * n * part @ np.log(part / filled) * (grid[1] - grid[0]), 0))

    while len(peaks) > 1:
        options = [(cost(ends[j], peaks[j + 1], True), j, j) for j in range(len(peaks) - 1)]
        options += [(cost(peaks[j], ends[j + 2], False), j, j + 1) for j in range(len(peaks) - 1)]
        z, valley, lost = min(options)
        if z >= PLAIN:
            break
        if z >= FAINT:
            faint.append(grid[ends[valley : valley + 3]])
        del peaks[lost], ends[valley + 1]
    return Truth(modes, valleys, list(itertools.pairwise(grid[ends])), faint)
