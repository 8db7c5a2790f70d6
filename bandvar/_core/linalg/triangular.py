"""Triangular factors of regressions: Cholesky where it is accurate, QR where it is not."""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import linalg

from bandvar._core.types import Array

#: A Gram matrix squares the condition number. With columns of unit length, a Cholesky pivot
#: below this has lost six digits, and its equation goes through QR.
WEAK_PIVOT = 1e-3
#: A QR pivot below this is rounding noise: the column is a combination of earlier ones.
ZERO_PIVOT = 1e-10
_CACHE_DOUBLES = 2**16


class CollinearError(ValueError):
    """
    The regressors of an equation are linearly dependent, or fit its response exactly.

    The arguments are the equation, the series involved, and whether the fit is exact.
    """


def gathered_grams(rows: Array, index: Array, dates: Array | None = None) -> Array:
    """Give the Gram matrix of each line of `index`, on the `dates` marked for it."""
    count, size = index.shape
    grams, step = np.empty((count, size, size)), max(_CACHE_DOUBLES // (size * rows.shape[1]), 1)
    for a in range(0, count, step):
        x = rows.take(index[a : a + step], axis=0)
        if dates is not None:
            x *= dates[a : a + step, None, :].astype(float)
        np.matmul(x, x.transpose(0, 2, 1), out=grams[a : a + step])
    return grams


def lower_factors(grams: Array) -> Array:
    """Factor a batch of Gram matrices, with zeros for one that is not positive definite."""
    try:
        return np.linalg.cholesky(grams)
    except np.linalg.LinAlgError:
        lower = np.zeros_like(grams)
        for gram, out in zip(grams, lower, strict=True):
            with contextlib.suppress(np.linalg.LinAlgError):
                out[:] = np.linalg.cholesky(gram)
        return lower


def cholesky(grams: Array) -> tuple[Array, Array]:
    """Give `lower_factors`, and which of them to distrust."""
    lower = lower_factors(grams)
    return lower, ~(lower.diagonal(0, 1, 2).min(axis=1) >= WEAK_PIVOT)


def upper_factor(x: Array) -> Array:
    """Give the triangular factor of the QR decomposition of one matrix or a batch."""
    return np.asarray(np.linalg.qr(x, mode="r"))


def nested_rss(last: Array) -> Array:
    """From the response's row of a factor, give the RSS on the first 0, 1, 2, ... regressors."""
    return np.cumsum(last[..., ::-1] ** 2, axis=-1)[..., ::-1]


def involved(upper: Array, column: int) -> Array:
    """List a dependent column of a QR factor, and the earlier columns that it is made of."""
    if column == 0:
        return np.array([0])
    weights = linalg.solve_triangular(upper[:column, :column], upper[:column, column])
    size = np.abs(weights) * np.linalg.norm(upper[:column, :column], axis=0)
    return np.append(np.flatnonzero(size > max(1e-6 * size.max(), 100 * ZERO_PIVOT)), column)


def nested_rss_by_qr(rows: Array, series: Array, equation: int) -> Array:
    """Do `nested_rss` by QR on scaled regressors, one a row, with the response last."""
    upper = upper_factor(rows.T)
    zero = np.flatnonzero(np.abs(np.diag(upper)) < ZERO_PIVOT)
    if zero.size:
        members = np.unique(series[involved(upper, zero[0])]).tolist()
        raise CollinearError(equation, members, bool(zero[0] == len(rows) - 1))
    return nested_rss(upper[:, -1])
