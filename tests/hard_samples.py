"""Made-up samples of the kinds that real columns get wrong."""

import numpy as np


def to(step, x):
    return np.round(x / step) * step


def heaped(rng, x, steps, shares):
    return to(rng.choice(steps, x.shape, p=shares), x)


def small_far_mode(rng):
    return np.r_[rng.normal(0, 1, 2000), rng.normal(5, 1, 800), rng.normal(12, 1.5, 150)]


def two_hills_and_strays(rng):
    return np.r_[rng.normal(0, 1, 3000), rng.normal(4, 1, 2000), 29, 30, 30.5]


def years_of_schooling(rng):
    counts = [15, 10, 15, 25, 30, 50, 90, 80, 250, 200, 300, 400, 3500, 650, 900, 400, 1600, 300]
    return rng.permutation(np.repeat(np.arange(20.0), [*counts, 1000, 50]))


def tight_clusters(rng):
    return 100 * rng.integers(0, 5, 1000) + rng.normal(0, 1e-3, 1000)


def imperfect_lattice(rng):
    """Steps of 0.16, kept to two decimals, with a tenth of the values off them."""
    x = rng.lognormal(0.7, 0.8, 250)
    return np.where(rng.random(250) < 0.1, x, 0.1613 * np.ceil(x / 0.1613)).round(2)


def tick_returns(rng):
    price = 40 + np.cumsum(rng.normal(0, 0.1, 2500))
    return np.round(rng.standard_t(4, 2500) * 3) / 8 / price


def scale_scores(rng):
    """Whole scores, whose spacing grows from 1.5 in the middle to 6 at the ends."""
    return np.round(30 * np.sinh(rng.binomial(400, 0.5, 4000) / 20 - 10) * np.sqrt(1.1))


def panel(rng):
    """Each of 150 firms, in five years."""
    return np.tile(rng.normal(5e5, 1e5, 150).round(), 5)


def steep_counts(rng):
    return np.repeat(np.arange(10.0), [3228, 1599, 733, 152, 66, 18, 13, 6, 4, 3])


def log_wages(rng):
    return np.log(
        heaped(rng, rng.lognormal(2.6, 0.4, 3000), [0.01, 0.25, 1, 5], [0.4, 0.2, 0.3, 0.1])
    )


def blood_pressures(rng):
    """Heaped at a period that is about the interquartile range."""
    return heaped(rng, rng.normal(80, 9, 3000), [2, 10], [0.5, 0.5])


def squeezed_ratings(rng):
    """Percentages in tens and some fives, squeezed into (0, 1) and kept to three decimals."""
    ratings = heaped(rng, 100 * rng.beta(4, 2.5, 150), [5, 10], [0.3, 0.7])
    return ((ratings * 1.03 + 0.5) / 104).round(3)


def raw_tag_counts(rng):
    bright = rng.random(4000) < 0.15
    return rng.poisson(
        np.where(bright, rng.lognormal(6.4, 0.9, 4000), rng.lognormal(2.7, 0.7, 4000))
    )


ONE_MODE = [
    imperfect_lattice,
    tick_returns,
    scale_scores,
    panel,
    squeezed_ratings,
    steep_counts,
    log_wages,
    blood_pressures,
]
