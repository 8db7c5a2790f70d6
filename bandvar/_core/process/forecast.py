"""Forecast error variances, and the filling of missing values in the history."""

from __future__ import annotations

import numpy as np

from bandvar._core.linalg.triangular import upper_factor
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.types import Array

_CHUNK_DOUBLES = 2**22


def stand_ins(y: Array, trained: Array | None = None) -> Array:
    """Give each series' mean; for one with no value in `y`, its mean in the `trained` data."""
    counts = (~np.isnan(y)).sum(axis=0)
    means = np.nansum(y, axis=0) / np.maximum(counts, 1)
    if trained is not None:
        means[counts == 0] = np.nanmean(trained[:, counts == 0], axis=0)
    return means


def fill_gaps(process: Process, y: Array, drive: Array, means: Array) -> Array:
    """
    Replace each missing value by its one-step prediction, date by date.

    `drive` holds the terms' part of the dates after the first d. On those first dates there is
    nothing to predict from, and the series' `means` stand in.
    """
    d, y = process.lags, np.array(y, order="C")
    holes = np.isnan(y)
    y[:d] = np.where(holes[:d], means, y[:d])
    for t in np.flatnonzero(holes[d:].any(axis=1)):
        y[t + d] = np.where(holes[t + d], process.step(y[t : t + d]) + drive[t], y[t + d])
    return y


def first_needed(process: Process, holes: Array) -> int:
    """Find the earliest date with a missing value that a forecast depends on; n if none has."""
    n, d = len(holes), process.lags
    needed = np.zeros(holes.shape, dtype=bool)
    needed[n - d :] = holes[n - d :]
    first, t = n, n - 1
    while t >= max(min(first, n - 1) - d, 0):
        rows = np.flatnonzero(needed[t])
        if rows.size:
            first = t
            for lag, matrix in enumerate(process.matrices[:t]):
                feeds = matrix[rows].indices if not len(process.right) else slice(None)
                needed[t - 1 - lag, feeds] = holes[t - 1 - lag, feeds]
        t -= 1
    return first


def fill_errors(
    process: Process, holes: Array, root: Array, spread: Array
) -> list[tuple[Array, Array]]:
    """
    Describe the errors of the filled values on the last d dates, oldest first.

    Each date gets its missing series and their loadings on one common set of independent unit
    shocks. ``root @ root.T`` is the innovation covariance. A mean that stands in on the first d
    dates of `holes` has an independent error, whose standard deviation is the series' `spread`.
    """
    d = process.lags
    dates, series = np.nonzero(holes[:d])
    first = np.diag(spread[series])
    window = [(series[dates == t], first[dates == t]) for t in range(d)]
    for missing in holes[d:]:
        rows = np.flatnonzero(missing)
        carried = np.zeros((len(rows), window[0][1].shape[1]))
        for lag, (columns, loadings) in enumerate(reversed(window)):
            if rows.size and columns.size:
                carried += process.times(lag, loadings, rows, columns)
        cells = [*(columns for columns, _ in window[1:]), rows]
        older = [np.pad(loadings, ((0, 0), (0, root.shape[1]))) for _, loadings in window[1:]]
        stacked = np.vstack([*older, np.hstack([carried, root[rows]])])
        if not len(stacked):
            stacked = np.empty((0, 0))
        elif stacked.shape[1] > len(stacked):
            stacked = upper_factor(stacked.T).T
        parts = np.split(stacked, np.cumsum([len(columns) for columns in cells])[:-1])
        window = list(zip(cells, parts, strict=True))
    return window


def error_variance(
    process: Process, root: Array, steps: int, filled: list[tuple[Array, Array]] | None = None
) -> Array:
    """
    Compute each series' forecast error variance at each horizon, steps x p, exactly.

    Columns of `root` pass through the recursion a few at a time, so no p x p matrix is formed.
    `filled` is the output of `fill_errors`, for a history with missing values.
    """
    p, d = process.p, process.lags
    out, size = np.zeros((steps, p)), max(_CHUNK_DOUBLES // (p * (d + 1)), 1)
    for a in range(0, root.shape[1], size):
        impact = np.ascontiguousarray(root[:, a : a + size])
        for h, response in enumerate(process.responses(impact, steps - 1)):
            out[h] += np.einsum("ij,ij->i", response, response)
    out = np.cumsum(out, axis=0)
    if filled:
        count, size = filled[0][1].shape[1], max(_CHUNK_DOUBLES // (p * (d + steps)), 1)
        for a in range(0, count, size):
            start = np.zeros((d, p, min(size, count - a)))
            for state, (rows, loadings) in zip(start, filled, strict=True):
                state[rows] = loadings[:, a : a + size]
            out += (process.run(start, np.zeros((steps, *start.shape[1:]))) ** 2).sum(axis=2)
    return out
