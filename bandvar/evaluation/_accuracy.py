"""The Diebold-Mariano test of equal forecast accuracy."""

from __future__ import annotations

import numpy as np
from scipy import stats

from bandvar._core.types import Array
from bandvar.evaluation._benchmarks import mean_of_seen


def diebold_mariano(differences: Array, horizon: int) -> Array:
    """
    Test that each column of loss differences, which may have gaps, has mean zero.

    Returns
    -------
    ndarray
        One row a column: the mean, the statistic, its two-sided p-value and the number of dates.
        The test is NaN if the differences are constant, or number fewer than 2 `horizon` + 1.
    """
    count = np.isfinite(differences).sum(axis=0)
    n, mean = np.where(count > 2 * horizon, count, np.nan), mean_of_seen(differences)
    centred = np.nan_to_num(differences - mean)
    lags = np.arange(min(horizon, len(centred)))
    sums = np.array([(centred[lag:] * centred[: len(centred) - lag]).sum(axis=0) for lag in lags])
    weights = np.where(lags == 0, 1.0, 2.0)
    flat, bartlett = weights @ sums, (weights * (1 - lags / horizon)) @ sums
    variance = np.where(flat > 0, flat, bartlett) / n**2
    variance = np.where(variance > (1e-12 * mean) ** 2, variance, np.nan)
    statistic = mean * np.sqrt((n - horizon) * (n - horizon + 1) / n**2 / variance)
    return np.column_stack([mean, statistic, 2 * stats.t.sf(np.abs(statistic), n - 1), count])
