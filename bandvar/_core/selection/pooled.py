"""
The pooled rule: evidence for each ring and each lag, summed over the equations.

A *step* adds one ring to a cell, or one lag to a cell of bandwidth 0. It scores the sum of the
equations' likelihood ratios, less the mean that the sum would have if the new regressors were
idle, less ``sqrt(2 log n)`` of its standard deviations. A cell scores the steps that lead to it.

The mean and the deviation come from the residuals of a pilot fit, so that the rule needs neither
independent errors nor a constant variance.
"""

from __future__ import annotations

import contextlib

import numpy as np

from bandvar._core.design.pattern import band_width
from bandvar._core.design.terms import Basis
from bandvar._core.linalg.triangular import CollinearError
from bandvar._core.selection.common_errors import MAX_FACTORS, remove_common, standardised_residuals
from bandvar._core.selection.criteria import best_cell, marginal_bic
from bandvar._core.selection.grid import Grid, rss_grid
from bandvar._core.selection.null_moments import dependence, null_moments
from bandvar._core.types import Array, Mapper, serial

#: The factors and their lags may take one regressor for this many dates.
DATES_A_FACTOR = 10


def pooled_scores(y: Array, z: Array, grid: Grid, mapper: Mapper = serial) -> Array:
    """
    Score every cell of a search.

    Parameters
    ----------
    y, z : ndarray
        The series and the terms from which `grid` was computed.
    grid : Grid
        The search grid, without weights.
    mapper : callable
        Runs the blocks of equations.

    Returns
    -------
    ndarray
        Indexed (position in ``grid.lags``, bandwidth). Higher is better, the first cell scores
        0, and a cell that is not allowed scores minus infinity.
    """
    allowed, held = grid.allowed, int(grid.lags[-1])
    if allowed.sum() <= 1:
        return np.where(allowed, 0.0, -np.inf)

    # The joint BIC takes in the strong links and no others, which is all that residuals need.
    position, bandwidth = best_cell(marginal_bic(grid, None).sum(axis=2), allowed)
    skip = held - int(grid.lags[position])
    resid, seen = standardised_residuals(y[skip:], z[skip:], int(bandwidth), held - skip, mapper)
    # A band that spans nearly all the series would hold the factors' lags already.
    factor_lags = held - skip + 1 if grid.p > 2 * grid.max_bandwidth + MAX_FACTORS else 0
    room = int(seen.sum(axis=1).min()) // DATES_A_FACTOR
    factors, weights = remove_common(resid, seen, room, factor_lags)
    if factors.size or weights is not None:
        cleaned = np.hstack([z, np.pad(factors, ((held, 0), (0, 0)))])
        padded = None if weights is None else np.r_[np.ones(held), weights]
        with contextlib.suppress(CollinearError):  # The factors may be all of some series' error.
            grid = rss_grid(
                y, cleaned, grid.lags, grid.max_bandwidth, weights=padded, mapper=mapper
            )
            z = cleaned

    dates = np.asarray(np.isfinite(z[held:]).all(axis=1))
    basis = Basis.of(np.where(dates[:, None], z[held:], z[held:][dates][0]), weights)
    mean, variance = null_moments(y, resid, seen, basis, grid.max_bandwidth, mapper)
    mean, variance = _by_step(mean, grid.lags), _by_step(variance, grid.lags)
    # A few large residuals can make the estimate as low as 0: never go below the chi-squared's.
    variance = np.maximum(variance, 2 * _gained(grid)) * dependence(resid, seen)

    # A step that the factors left no room for has no evidence, and pays its margin all the same.
    steps = np.nan_to_num(_likelihood_ratios(grid) - mean) - np.sqrt(2 * np.log(len(y)) * variance)
    steps[0, 0] = 0.0
    steps[:, 0] = np.cumsum(steps[:, 0])
    return np.where(allowed, np.cumsum(steps, axis=1), -np.inf)


def _by_step(values: Array, lags: Array) -> Array:
    """Turn sums by (lag - 1, ring) into sums by step: a ring enters with all its lags at once."""
    steps = np.cumsum(values, axis=0)
    steps[:, 0] = values[:, 0]
    return steps[lags - 1]


def _gained(grid: Grid) -> Array:
    """Count the regressors that the step into each cell adds, over all the equations."""
    rings = np.arange(grid.max_bandwidth + 1)
    each_lag = np.where(rings > 0, 2 * (grid.p - rings), grid.p)
    return _by_step(np.tile(each_lag, (grid.lags[-1], 1)), grid.lags)


def _likelihood_ratios(grid: Grid) -> Array:
    """Sum, for the step into each cell, the equations' ratios with Bartlett's correction."""
    shape = grid.log_rss.shape
    widths = band_width(grid.p, np.arange(shape[1])[:, None])
    total = np.zeros(shape[:2])
    for position, lags in enumerate(grid.lags):
        log_rss = grid.log_rss[position]
        gained = np.vstack([np.ones(grid.p), lags * np.diff(widths, axis=0)])
        fall = -np.diff(log_rss, axis=0, prepend=grid.log_rss[max(position - 1, 0), :1])
        left = np.broadcast_to(grid.rows, shape)[position] - grid.n_terms - lags * widths
        total[position] = ((left + gained / 2 - 1) * fall).sum(axis=1)
    return total
