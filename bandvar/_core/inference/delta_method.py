"""Delta-method variances of impulse responses, without the covariance of all coefficients."""

from __future__ import annotations

import numpy as np

from bandvar._core.inference.sandwich import Sandwich
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.types import Array


def reached_equations(rows: Array) -> Array:
    """List the equations whose errors can move the responses with these rows of Phi."""
    return np.flatnonzero(rows.any(axis=(0, 1)))


def coefficient_variance(
    sandwich: Sandwich,
    scores: Array,
    equations: Array,
    rows: Array,
    path: Array,
    cumulate: bool,
    process: Process,
    responses: Array,
) -> Array:
    """
    Give the variance of the responses to one impulse that is due to the coefficients.

    An error in equation a's coefficients acts like a shock to series a at each date r, whose
    size is that error times the response path before r. Those shocks then spread through Phi.

    Parameters
    ----------
    sandwich : Sandwich
        The covariance of the fit.
    scores : ndarray
        The scores of all entries of `equations`, which are the equations that matter.
    rows : ndarray
        The responses' rows of Phi_0, ..., Phi_{H-1}, restricted to `equations`.
    path : ndarray
        The response of every series to the impulse, at horizons 0 to H - 1.
    cumulate : bool
        Whether the responses are summed over horizons.
    process, responses
        The lag polynomial, and the series that `rows` belong to.

    Returns
    -------
    ndarray
        Indexed (horizon 1 to H, response).
    """
    pattern, (steps, count, _) = sandwich.pattern, rows.shape
    lag, series = pattern.decode(pattern.columns[pattern.entries(equations)])
    padded = np.vstack([np.zeros((pattern.lags, path.shape[1])), path])
    when = np.arange(1, steps + 1)[:, None] - np.maximum(lag, 1) + pattern.lags
    shocks, dates, owners = _shock_scores(
        pattern.counts[equations], scores, padded[when, np.where(lag > 0, series, 0)] * (lag > 0)
    )
    covariance = sandwich.cross(shocks, equations[owners])
    rows = np.cumsum(rows, axis=0) if cumulate else rows
    out, spread = np.zeros((steps, count)), None
    if 2 * count > process.p and count * len(dates) > 100 * len(pattern.columns):
        # With many responses, the sparse recursion is cheaper than their dense rows of Phi.
        drive = np.zeros((steps, process.p, len(dates)))
        drive[dates, equations[owners]] = covariance
        spread = process.run(np.zeros((1, 1, 1)), drive)
        spread = np.cumsum(spread, axis=0, out=spread) if cumulate else spread
    for h in range(steps):
        used = np.searchsorted(dates, h, side="right")
        weights = rows[h - dates[:used], :, owners[:used]]
        if spread is None:
            out[h] = np.einsum("ir,ir->r", covariance[:used, :used] @ weights, weights)
        else:
            out[h] = np.einsum("ri,ir->r", spread[h, responses, :used], weights)
    return out


def long_run_variance(
    sandwich: Sandwich, scores: Array, equations: Array, rows: Array, effect: Array
) -> Array:
    """Do the same for the long-run `effect`, given rows of inv(I - A_1 - ... - A_d)."""
    pattern = sandwich.pattern
    lag, series = pattern.decode(pattern.columns[pattern.entries(equations)])
    regressors = effect[np.where(lag > 0, series, 0)] * (lag > 0)
    shocks, _, owners = _shock_scores(pattern.counts[equations], scores, regressors[None])
    weights = rows[:, owners]
    return np.einsum("ri,ri->r", weights @ sandwich.cross(shocks, equations[owners]), weights)


def _shock_scores(counts: Array, scores: Array, regressors: Array) -> tuple[Array, Array, Array]:
    """Give the scores of the nonzero shocks, with the date and the equation of each."""
    ends = np.cumsum(counts)
    dates, owners = np.nonzero(np.logical_or.reduceat(regressors != 0, ends - counts, axis=1))
    shocks = np.empty((len(dates), scores.shape[1]))
    for a in np.unique(owners):
        own, entries = owners == a, slice(ends[a] - counts[a], ends[a])
        shocks[own] = regressors[dates[own], entries] @ scores[entries]
    return shocks, dates, owners


def cholesky_variance(orthogonal: Array) -> Array:
    """
    Give T times the variance that is due to the Cholesky factor, under normal errors.

    `orthogonal` holds whole rows of the orthogonal responses, with impulses along the last axis.
    """
    squares = orthogonal**2
    return np.cumsum(squares[..., ::-1], axis=-1)[..., ::-1] - squares / 2


def generalized_variance(total: Array, generalized: Array) -> Array:
    """Do the same for generalized responses, given each row's ``phi' Sigma phi`` as `total`."""
    return np.maximum(total[..., None] - generalized**2 / 2, 0.0)
