"""Learn, from some of the rows, a direction along which the others may show two modes."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask

_ROUND_OFF = 1e-14  # Of the largest variance. A direction with less is null.
_MOST_COMPONENTS, _ROWS_A_COMPONENT = 256, 5
_EM_STEPS = 12
_BINS_A_SD, _FARTHEST_SD, _WINDOWS = 8, 12, (3, 6, 9)
_ANSCOMBE = 3 / 8  # The root of a count plus this has a variance near 1/4.
_LEAST = 1e-6  # Of a normal's share, and of the variance within the two.


class PrincipalAxes(NamedTuple):
    """The directions in which a cloud varies, with the largest variance first."""

    variances: Floats
    axes: Floats  # (columns, components)


def principal_axes(centred: Floats) -> PrincipalAxes:
    rows, columns = centred.shape
    is_wide = columns > rows
    products = centred @ centred.T if is_wide else centred.T @ centred
    squares, vectors = (own[..., ::-1] for own in np.linalg.eigh(products))
    kept = squares > _ROUND_OFF * max(rows, columns) * squares[0]
    squares, vectors = squares[kept], vectors[:, kept]
    axes = centred.T @ vectors / np.sqrt(squares) if is_wide else vectors
    return PrincipalAxes(squares / rows, axes)


def most_bimodal_direction(points: Floats) -> Floats | None:
    """Among the principal components, and the discriminants of two normals on the first few.

    Each candidate pays for the freedom with which it was chosen. None if the rows do not vary.
    """
    centred = points - points.mean(0)
    variances, axes = principal_axes(centred)
    if len(variances) == 0:
        return None
    whitening = axes[:, :_MOST_COMPONENTS] / np.sqrt(variances[:_MOST_COMPONENTS])
    z = centred @ whitening
    count = z.shape[1]
    own_scores = valley_scores(z)
    candidates, merits = np.eye(count), own_scores**2 - 2 * np.log(np.arange(1, count + 1))

    most = min(count, len(z) // _ROWS_A_COMPONENT)
    sizes = sorted({min(2**power, most) for power in range(1, most.bit_length() + 1)} - {1})
    if sizes:
        starts = np.hstack([_starts(z[:, :size], own_scores[:size], most) for size in sizes])
        freedom = np.repeat(sizes, starts.shape[1] // len(sizes))
        fitted = _discriminants(z[:, :most], starts, np.arange(most)[:, None] < freedom)
        merits = np.append(merits, valley_scores(z[:, :most] @ fitted) ** 2 - freedom)
        candidates = np.hstack([candidates, np.pad(fitted, [(0, count - most), (0, 0)])])
    return whitening @ candidates[:, merits.argmax()]


def _starts(z: Floats, scores: Floats, length: int) -> Floats:
    """(length, 3): the directions of least kurtosis, of skewness, and of the best component."""
    weighted = z * np.sum(z**2, axis=1, keepdims=True)
    flattest = np.linalg.eigh(weighted.T @ z)[1][:, 0]
    starts = np.column_stack([flattest, weighted.sum(0), np.arange(len(scores)) == scores.argmax()])
    return np.pad(starts, [(0, length - len(scores)), (0, 0)])


def _discriminants(z: Floats, starts: Floats, used: Mask) -> Floats:
    """By EM for two normals with one covariance, from a split along each of `starts`.

    In whitened data, the discriminant lies along the difference of the two means.
    """
    in_first = (z @ starts > 0).astype(float)
    for _ in range(_EM_STEPS):
        share = np.clip(in_first.mean(0), _LEAST, 1 - _LEAST)
        balance = share * (1 - share)
        apart = used * (z.T @ in_first) / (len(z) * balance)
        squared = np.sum(apart**2, axis=0)
        within = np.maximum(1 - balance * squared, _LEAST)
        log_odds = (z @ apart - (0.5 - share) * squared) / within + np.log(share / (1 - share))
        in_first = (1 + np.tanh(log_odds / 2)) / 2
    return apart / np.maximum(np.sqrt(squared), _LEAST)


def valley_scores(z: Floats) -> Floats:
    """For each standardised column, by how many standard errors its deepest valley stands out."""
    reach = _BINS_A_SD * _FARTHEST_SD
    size = 2 * reach + 2  # The outermost bins take all beyond, and are dropped.
    bins = np.clip(np.floor(z * _BINS_A_SD) + reach + 1, 0, size - 1).astype(np.intp)
    flat = (bins + size * np.arange(z.shape[1])).ravel()
    counts = np.bincount(flat, minlength=size * z.shape[1]).reshape(-1, size)
    up_to = counts[:, :-1].cumsum(1)
    best = np.zeros(z.shape[1])
    for window in _WINDOWS:
        roots = np.sqrt(up_to[:, window:] - up_to[:, :-window] + _ANSCOMBE)
        left = np.maximum.accumulate(roots, axis=1)
        right = np.maximum.accumulate(roots[:, ::-1], axis=1)[:, ::-1]
        best = np.maximum(best, 2**0.5 * (np.minimum(left, right) - roots).max(1))
    return best


def discriminant(first: Floats, second: Floats) -> Floats | None:
    """Fisher's, with the covariance shrunk by OAS (Chen, Wiesel, Eldar and Hero, 2010)."""
    if len(first) == 0 or len(second) == 0:
        return None
    apart = second.mean(0) - first.mean(0)
    centred = np.vstack([first - first.mean(0), second - second.mean(0)])
    (rows, columns), (variances, axes) = centred.shape, principal_axes(centred)
    trace, squares = variances.sum(), np.sum(variances**2)
    unevenness = (rows + 1) * (squares - trace**2 / columns)
    if not unevenness > 0:
        return apart
    shrinkage = min((squares + trace**2) / unevenness, 1)
    floor, along = shrinkage * trace / columns, axes.T @ apart
    inside = axes @ (along / ((1 - shrinkage) * variances + floor))
    return np.asarray(inside + (apart - axes @ along) / floor)
