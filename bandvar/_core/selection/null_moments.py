"""
The mean and variance of the likelihood ratio of an idle regressor, whatever the volatility.

With the error e and the regressor x scaled to unit length, the ratio is close to
``n (sum_t e_t x_t)^2``. Its terms in two different dates have mean zero. Those in one date add up
to ``n sum_t e_t^2 x_t^2``, which is near 1 only if the sizes of e and x are unrelated.
Persistent series add to it, up to 1 more at a unit root: see `_persistence_excess`.
"""

from __future__ import annotations

import numpy as np

from bandvar._core.design.pattern import ring_offsets
from bandvar._core.design.terms import Basis, Lagged
from bandvar._core.types import Array, Mapper

#: How many neighbours on each side count towards `dependence`.
NEIGHBOURS = 5
_BLOCK = 48
_TASK = 16 * _BLOCK


def null_moments(
    y: Array, resid: Array, seen: Array, basis: Basis, max_bandwidth: int, mapper: Mapper
) -> tuple[Array, Array]:
    """
    Sum the means and the variances over the equations.

    Parameters
    ----------
    y : ndarray
        The series, n x p. The dates before those of `resid` are the lags.
    resid, seen : ndarray
        The standardised residuals, one row an equation, and which of them exist.
    basis : Basis
        The terms, and the weights that `resid` already carries.
    max_bandwidth : int
        The last ring.
    mapper : callable
        Runs the blocks of equations.

    Returns
    -------
    mean, variance : ndarray
        Indexed (lag - 1, ring). Independent normal errors give about 1 and 2 a regressor.
    """
    starts, reach = range(0, len(resid), _TASK), max_bandwidth
    tasks = (
        (
            y[:, max(a - reach, 0) : a + _TASK + reach],
            resid[a : a + _TASK],
            seen[a : a + _TASK],
            basis,
            min(a, reach),
            reach,
        )
        for a in starts
    )
    total = np.sum(list(mapper(_task, tasks, len(starts))), axis=0)
    mean, variance = np.add.reduceat(total, np.r_[0, 1 : 2 * reach : 2], axis=2)
    return mean, variance


def dependence(resid: Array, seen: Array) -> float:
    """
    Give the factor by which correlated neighbours raise the variance of a sum of ratios.

    Two ratios are correlated by the squared correlation of their errors times that of their
    regressors. The errors' correlation stands in for both.
    """
    lengths, total = np.sqrt(seen.sum(axis=1)), 0.0
    for gap in range(1, min(NEIGHBOURS + 1, len(resid))):
        products = np.einsum("it,it->i", resid[gap:], resid[:-gap])
        total += float(((products / (lengths[gap:] * lengths[:-gap])) ** 4).sum())
    return 1 + 2 * total / len(resid)


def _task(y: Array, resid: Array, seen: Array, basis: Basis, first: int, reach: int) -> Array:
    """Sum both moments by (lag, offset), for equations that begin at column `first` of `y`."""
    lags, offsets = len(y) - resid.shape[1], ring_offsets(reach)
    total = np.zeros((2, lags, len(offsets)))
    step = max(_BLOCK, reach)
    for a in range(0, len(resid), step):
        errors, used = resid[a : a + step] ** 2, seen[a : a + step]
        low = max(first + a - reach, 0)
        lagged = Lagged.of(y[:, low : first + a + step + reach], lags, basis)
        roots = _roots(lagged, lags)
        squares, present = _squared_news(lagged, lags)
        own = np.arange(len(errors))[:, None]
        series = own + (first + a - low) + offsets
        inside = (series >= 0) & (series < squares.shape[1])
        series = np.where(inside, series, 0)
        pairs = np.s_[:, series, own]

        same_date = (squares @ errors.T)[pairs]
        fourth = (squares**2 @ (errors**2).T)[pairs]
        if present.all() and used.all():
            scale = np.full(same_date.shape, 1 / errors.shape[1])
        else:  # Each pair has its own dates, on which neither has mean square 1.
            here, there = used.T.astype(float), present.astype(float)
            lengths = (squares @ here)[pairs] * (there @ errors.T)[pairs]
            scale = (there @ here)[pairs] / np.where(lengths > 0, lengths, np.inf)
        scale *= inside
        scale[0, :, 1:] *= 1 + _persistence_excess(roots[series] * inside, used.sum(axis=1), basis)
        total[0] += (scale * same_date).sum(axis=1)
        total[1] += 2 * (scale**2 * (same_date**2 - fourth)).sum(axis=1)
    return total


def _roots(lagged: Lagged, lags: int) -> Array:
    """Bound each series' AR(1) coefficient: undo its bias, and go one standard error outwards."""
    now, before = lagged.rows[0 : -1 : lags + 1], lagged.rows[1 : -1 : lags + 1]
    if lagged.observed is not None:
        before = before * lagged.observed[0 : -1 : lags + 1]
    dates = np.maximum(np.count_nonzero(before, axis=1), 1)
    root = np.clip(np.einsum("it,it->i", now, before) / _length2(before), -1.0, 1.0)
    root += (1 + 3 * root) / dates + np.sign(root) * np.sqrt((1 - root**2) / dates)
    return np.clip(root, -0.9999, 0.9999)


def _persistence_excess(roots: Array, rows: Array, basis: Basis) -> Array:
    """
    Give the share by which persistence raises the mean ratio of each neighbour's first lag.

    In an equation with the root r, a regressor with the root f biases the t statistic of the own
    lag by ``b / sqrt(S)``, where ``b = f / (1 - r f)`` and ``S = rows / (1 - r^2)``; the own lag
    counts twice. These biases add up, and the square of their sum is a spurious fall in the RSS.
    The rise u in that square holds to first order in 1 / rows. ``u / (1 + |u|)`` agrees with it
    there, and also has the right limit, 1, for random walks.

    `roots` has a row for each equation: its own root, then its neighbours' by ring.
    """
    own = roots[:, :1]
    term_roots = np.einsum("tm,tm->m", basis.q[1:], basis.q[:-1])
    bias = roots / (1 - own * roots)
    start = 2 * bias[:, :1] + (term_roots / (1 - own * term_roots)).sum(axis=1, keepdims=True)
    rings = bias[:, 1::2] + bias[:, 2::2]
    midway = np.repeat(start + np.cumsum(rings, axis=1) - rings / 2, 2, axis=1)
    rise = 2 * bias[:, 1:] * midway * (1 - own**2) / rows[:, None]
    return rise / (1 + np.abs(rise))


def _squared_news(lagged: Lagged, lags: int) -> tuple[Array, Array]:
    """Square what each lag of a series adds to its nearer lags; indexed (lag, series, date)."""

    def by_lag(rows: Array) -> Array:
        return rows[:-1].reshape(-1, lags + 1, rows.shape[1]).transpose(1, 0, 2)[1:]

    news = by_lag(lagged.rows).copy()
    present = np.ones(news.shape, dtype=bool)
    if lagged.observed is not None:
        present = np.logical_and.accumulate(by_lag(lagged.observed), axis=0)
        news *= present
    for lag, rows in enumerate(news):
        for nearer in news[:lag]:
            if lagged.observed is not None:
                nearer = nearer * present[lag]
            rows -= (np.einsum("it,it->i", rows, nearer) / _length2(nearer))[:, None] * nearer
    return news**2 * (news.shape[2] / _length2(news))[..., None], present


def _length2(rows: Array) -> Array:
    """Give the squared length of each row, with infinity for a row of zeros."""
    squares = np.einsum("...t,...t->...", rows, rows)
    return np.where(squares > 0, squares, np.inf)
