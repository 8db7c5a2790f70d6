"""Row-by-row least squares on a sparse pattern."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import Batch, equal_widths
from bandvar._core.design.terms import Basis, Lagged, block_size
from bandvar._core.linalg.triangular import WEAK_PIVOT, cholesky, gathered_grams
from bandvar._core.types import Array, Mapper, serial

_NARROW = 12  # Up to this many regressors, one Gram matrix an equation beats a shared one.
_MAX_INFLATION = 1e5  # The trace of the inverse Gram matrix above which QR takes over.


@dataclass(frozen=True)
class LeastSquares:
    """The coefficients and the diagonal of inv(X'X), one an entry, and each equation's RSS."""

    values: Array
    unit_variance: Array
    rss: Array


def least_squares(
    y: Array, z: Array, pattern: Pattern, mapper: Mapper = serial, usable: Array | None = None
) -> LeastSquares:
    """
    Fit each equation on the dates where its response and its regressors are present.

    `usable`, p x (n - d), narrows each equation's dates further.

    Raises
    ------
    CollinearError
        If an equation's regressors are linearly dependent.
    """
    p, d = pattern.p, pattern.lags
    complete = usable is None and not np.isnan(z[d:]).any()
    basis = Basis.of(z[d:]) if complete else None
    width = int(pattern.counts.max())
    size = block_size(p, len(y) * (d + 1)) if width <= _NARROW else max(width // d, 48)
    starts = range(0, p, size)

    def task(start: int) -> tuple:
        own = np.arange(start, min(start + size, p))
        indptr = pattern.indptr[start : start + size + 1]
        lag, series = pattern.decode(pattern.columns[indptr[0] : indptr[-1]])
        # A band's columns are consecutive, so marking them is quicker than sorting them.
        needed = np.concatenate([own, series[lag > 0]])
        lowest = needed.min()
        marks = np.zeros(needed.max() - lowest + 1, dtype=bool)
        marks[needed - lowest] = True
        names, local = lowest + np.flatnonzero(marks), (np.cumsum(marks) - 1)[needed - lowest]
        series[lag > 0] = local[len(own) :]
        dates = None if usable is None else usable[own]
        block = _Block(local[: len(own)], indptr - indptr[0], lag, series, names, d, dates)
        columns = y[:, lowest : lowest + len(marks)] if marks.all() else y.T[names].T
        return columns, z, basis, block

    parts = zip(*mapper(_fit_block, map(task, starts), len(starts)), strict=True)
    return LeastSquares(*map(np.concatenate, parts))


@dataclass(frozen=True)
class _Block:
    """Some equations of a pattern, with series numbered within the columns that they need."""

    own: Array
    indptr: Array
    lag: Array
    series: Array
    names: Array
    lags: int
    dates: Array | None


def _fit_block(y: Array, z: Array, basis: Basis | None, block: _Block) -> tuple[Array, ...]:
    values, variance = np.empty((2, len(block.lag)))
    rss, counts = np.empty(len(block.own)), np.diff(block.indptr)
    hard = np.arange(len(block.own))
    if basis is not None and not np.isnan(y.sum()):
        hard = _by_cholesky(Lagged.of(y, block.lags, basis), basis, block, values, variance, rss)
    for members, width in equal_widths(counts[hard], len(y)):
        i = hard[members]
        at = block.indptr[i, None] + np.arange(width)
        dates = None if block.dates is None else block.dates[i]
        batch = Batch.gather(y, z, block.lags, block.own[i], block.lag[at], block.series[at], dates)
        values[at], variance[at], rss[i] = batch.solve(block.names[block.own[i]], block.names)
    return values, variance, rss


def _by_cholesky(
    lagged: Lagged, basis: Basis, block: _Block, values: Array, variance: Array, rss: Array
) -> Array:
    """Fill the three outputs from the normal equations; return the equations that need QR."""
    m, stride, pad = basis.q.shape[1], block.lags + 1, len(lagged.rows) - 1
    counts = np.diff(block.indptr) - m
    width = int(counts.max())
    shared = lagged.rows @ lagged.rows.T if width > _NARROW else None
    hard, size = [], max(2**18 // (width + 1) ** 2, 1)
    for a in range(0, len(counts), size):
        part = slice(a, a + size)
        first = block.indptr[:-1][part, None]
        real = np.arange(counts[part].max()) < counts[part, None]
        at = (first + m + np.arange(real.shape[1]))[real]
        index = np.full((len(real), real.shape[1] + 1), pad)
        index[:, :-1][real] = block.series[at] * stride + block.lag[at]
        index[:, -1] = block.own[part] * stride
        if shared is None:
            grams = gathered_grams(lagged.rows, index)
        else:
            grams = shared.take((index * len(shared))[:, :, None] + index[:, None, :])
        np.einsum("bii->bi", grams)[index == pad] = 1.0
        lower, weak = cholesky(grams)
        lower[weak] = np.eye(index.shape[1])
        inverse = _invert_lower(lower[:, :-1, :-1])
        slopes = np.einsum("bj,bji->bi", lower[:, -1, :-1], inverse)
        inflation = np.einsum("bji,bji->bi", inverse, inverse)
        weak |= inflation.sum(axis=1) > _MAX_INFLATION
        weak |= lower[:, -1, -1] ** 2 < WEAK_PIVOT**2 * (1 + (slopes**2).sum(axis=1))
        hard.append(a + np.flatnonzero(weak))

        scale, loadings = lagged.scale[index], lagged.loadings[index]
        values[at] = (slopes * scale[:, -1:] / scale[:, :-1])[real]
        variance[at] = (inflation / scale[:, :-1] ** 2)[real]
        rss[part] = (lower[:, -1, -1] * scale[:, -1]) ** 2
        terms, spread = first + np.arange(m), inverse @ loadings[:, :-1]
        explained = np.einsum("bi,bim->bm", slopes, loadings[:, :-1])
        values[terms] = (loadings[:, -1] - explained) * scale[:, -1:]
        variance[terms] = (basis.to_terms**2).sum(axis=1) + (spread**2).sum(axis=1)
    return np.concatenate(hard)


def _invert_lower(lower: Array) -> Array:
    """Invert a batch of lower triangular matrices, which NumPy has no routine for."""
    size = lower.shape[1]
    if len(lower) < 64 and size <= 32:
        return np.linalg.inv(lower)
    if size <= _NARROW:  # Forward substitution, with the batch along the fast axis.
        factor = np.ascontiguousarray(lower.transpose(1, 2, 0))
        inverse = np.zeros(factor.shape)
        for i, row in enumerate(factor):
            inverse[i, :i] = -np.einsum("jb,jkb->kb", row[:i], inverse[:i, :i])
            inverse[i, i] = 1.0
            inverse[i, : i + 1] /= row[i]
        return inverse.transpose(2, 0, 1)
    half = size // 2
    inverse = np.zeros(lower.shape)
    top = inverse[:, :half, :half] = _invert_lower(lower[:, :half, :half])
    bottom = inverse[:, half:, half:] = _invert_lower(lower[:, half:, half:])
    inverse[:, half:, :half] = -bottom @ lower[:, half:, :half] @ top
    return inverse
