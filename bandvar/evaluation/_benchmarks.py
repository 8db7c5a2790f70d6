"""The mean, the random walk and an autoregression for each series, all as one recursion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bandvar._core.forecast.transform import Transform
from bandvar._core.types import Array
from bandvar._data.sample import Sample

BENCHMARKS = ("autoregression", "mean", "random walk")


@dataclass(frozen=True)
class Univariate:
    """
    For each series, x_t = intercept + sum_l coefs[l - 1] x_{t-l} + e_t, where x = y - centre.

    `coefs` is lags x p, and `variance` is that of e.
    """

    centre: Array
    intercept: Array
    coefs: Array
    variance: Array

    def forecast(self, history: Array, steps: int) -> tuple[Array, Array]:
        """Return forecasts and their standard errors. Both allow for filling a gap."""
        lags, p = self.coefs.shape
        start = len(history) - lags
        if np.isnan(history[start:]).any():
            seen = sliding_window_view(np.isfinite(history), lags, axis=0)
            start -= seen[::-1].all(axis=2).argmax(axis=0).max()
        path = np.vstack([history[start:] - self.centre, np.full((steps, p), np.nan)])
        variance = np.zeros(path.shape)
        recent = np.zeros((lags, lags, p))  # The covariance of the latest errors, newest first.
        for t in range(lags, len(path)):
            unknown = np.isnan(path[t])
            terms = np.where(self.coefs != 0, self.coefs * path[t - lags : t][::-1], 0)
            path[t] = np.where(unknown, self.intercept + terms.sum(axis=0), path[t])
            carried = np.where(unknown, np.einsum("lp,lmp->mp", self.coefs, recent), 0)
            variance[t] = np.where(unknown, (self.coefs * carried).sum(axis=0) + self.variance, 0)
            recent = np.roll(recent, 1, axis=(0, 1))
            recent[0] = recent[:, 0] = np.vstack([variance[t], carried[:-1]])
        return path[-steps:] + self.centre, np.sqrt(variance[-steps:])

    def integrated(self, diff: Array) -> Univariate:
        """Turn the model of differences, of an order for each series, into that of the levels."""
        if not diff.any():
            return self
        polynomial = np.vstack([np.ones(len(diff)), -self.coefs, np.zeros((diff.max(), len(diff)))])
        intercept = self.intercept + self.centre * polynomial.sum(axis=0)
        for order in range(diff.max()):
            polynomial[1:] -= np.where(diff > order, polynomial[:-1], 0.0)
        return Univariate(0 * self.centre, intercept, -polynomial[1:], self.variance)


@dataclass(frozen=True)
class Benchmark:
    """
    A benchmark under the model's options: `model` describes the levels less `offset`.

    `offset` is the seasonal and other deterministic part, from the first date of the fit on.
    """

    model: Univariate
    transform: Transform
    offset: Array | None = None

    @classmethod
    def on(cls, name: str, sample: Sample, dates: pd.Index, max_lags: int) -> Benchmark:
        """Fit on the model's scale. `dates` run from the first of the fit to the last of all."""
        transform, y, offset = sample.transform, sample.y, None
        if sample.exog is not None:
            empty = dates.get_loc(sample.given.index[0])
            terms = sample.terms_at("n", transform.order, dates[empty + transform.order :], None)
            effect = _effect(y, terms)
            y, offset = y - effect[: len(y)], np.pad(effect, ((empty + transform.order, 0), (0, 0)))
            for order in range(transform.order):
                offset = np.where(transform.diff > order, offset.cumsum(axis=0), offset)
        if name != "random walk":
            return cls(
                fit_benchmark(name, y, max_lags).integrated(transform.diff), transform, offset
            )
        levels = np.array(transform.forward(sample.given.y))
        levels[transform.order + sample.outlier_rows] = np.nan
        levels = levels if offset is None else levels - offset[empty : empty + len(levels)]
        return cls(fit_benchmark(name, levels, max_lags), transform, offset)

    def forecast(self, history: Array, steps: int) -> tuple[Array, Array]:
        """Return forecasts of the levels, from data as given, and their standard errors."""
        levels, n = self.transform.forward(history), len(history)
        if self.offset is None:
            return self.model.forecast(levels, steps)
        mean, se = self.model.forecast(levels - self.offset[:n], steps)
        return mean + self.offset[n : n + steps], se


def _effect(y: Array, terms: Array) -> Array:
    """Regress on a constant and the first rows of `terms`, and give the terms' part in each."""
    terms = terms - terms[: len(y)].mean(axis=0)
    terms = terms / np.maximum(terms[: len(y)].std(axis=0), 1e-300)
    design = np.column_stack([np.ones(len(y)), terms[: len(y)]])
    patterns, which = np.unique(np.isnan(y), axis=1, return_inverse=True)
    y, coefs = y - mean_of_seen(y), np.zeros((design.shape[1], y.shape[1]))
    for at, absent in enumerate(patterns.T):
        if (~absent).sum() < design.shape[1] + 2:  # Too short a series gets no such part.
            continue
        series = which.ravel() == at
        coefs[:, series] = np.linalg.lstsq(design[~absent], y[~absent][:, series], rcond=None)[0]
    return terms @ coefs[1:]


def fit_benchmark(name: str, y: Array, max_lags: int) -> Univariate:
    """Fit one of `BENCHMARKS` to the columns of `y`, which may have gaps."""
    centre, zeros = mean_of_seen(y), np.zeros((1, y.shape[1]))
    x = y - centre
    if name == "mean":
        count = np.isfinite(y).sum(axis=0)
        variance = mean_of_seen(x**2) * count / np.maximum(count - 1, 1)
        return Univariate(centre, zeros[0], zeros, variance)
    if name == "random walk":
        return Univariate(centre, zeros[0], zeros + 1, mean_of_seen(np.diff(y, axis=0) ** 2))
    scale = np.sqrt(mean_of_seen(x**2))
    scale = np.where(scale > 0, scale, 1.0)
    params, variance = _autoregressions(x / scale, max(min(max_lags, (len(y) - 2) // 3), 1))
    return Univariate(centre, params[0] * scale, params[1:], variance * scale**2)


def mean_of_seen(values: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Average the values that are not NaN, and give NaN without a warning if there are none."""
    count = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def _autoregressions(x: Array, max_lags: int) -> tuple[Array, Array]:
    """Choose each order by BIC on common dates, then refit it on all the dates that it can use."""
    p, orders = x.shape[1], range(1, max_lags + 1)
    scores = np.empty((max_lags, p))
    for order in orders:
        _, rss, rows = _least_squares(x, order, max_lags)
        rows = np.maximum(rows, 1)
        bic = np.log(np.maximum(rss, 1e-20)) + order * np.log(rows) / rows
        scores[order - 1] = np.where(rows >= 2 * (order + 1), bic, np.inf)
    chosen = scores.argmin(axis=0) + 1
    params, variance = np.zeros((max_lags + 1, p)), np.empty(p)
    for order in np.unique(chosen):
        series = chosen == order
        fitted, rss, rows = _least_squares(x[:, series], order, order)
        params[: order + 1, series] = fitted.T
        variance[series] = rss / np.maximum(rows - order - 1, 1)
    return params, variance


def _least_squares(x: Array, order: int, held: int) -> tuple[Array, Array, Array]:
    """Regress on a constant and `order` lags, on the dates that have `held` lags."""
    windows = sliding_window_view(x.T, held + 1, axis=1)[:, :, ::-1]
    used = np.isfinite(windows).all(axis=2, keepdims=True)
    design = np.where(used, windows[:, :, : order + 1], 0.0)
    response = design[:, :, :1].copy()
    design[:, :, :1] = used
    across = design.transpose(0, 2, 1)
    params = np.linalg.pinv(across @ design, 1e-13, hermitian=True) @ (across @ response)
    rss = ((response - design @ params) ** 2).sum(axis=(1, 2))
    return params[:, :, 0], rss, used.sum(axis=(1, 2))
