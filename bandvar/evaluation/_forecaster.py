"""Fit one method on a stretch of dates, and forecast from later origins with the past alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bandvar import BandedVAR, BandedVARResults
from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.labels import date_text
from bandvar.evaluation._benchmarks import Univariate, fit_benchmark
from bandvar.evaluation._schedule import Stretch
from bandvar.seasonal import SeasonalMeans


@dataclass(frozen=True)
class Setup:
    """The checked data, and the settings that every method shares."""

    data: pd.DataFrame
    exog: pd.DataFrame | None
    missing: str
    seasonal: int | str | None
    steps: int
    ar_lags: int
    intervals: bool


@dataclass(frozen=True)
class Fitted:
    """A fit, the seasonal means removed before it, and the data's columns in the fit's order."""

    results: Any
    season: SeasonalMeans | None
    columns: Array


def fit_stretch(setup: Setup, name: Hashable, fit: Callable | None, stretch: Stretch) -> Fitted:
    """Fit a model with `fit`, or else the benchmark called `name`."""
    rows = slice(stretch.start, stretch.stop)
    data, labels = setup.data.iloc[rows], setup.data.columns
    first, last = map(date_text, data.index[[0, -1]])
    try:
        season = None if setup.seasonal is None else SeasonalMeans(data, setup.seasonal)
        data = data if season is None else season.remove(data)
        if fit is None:
            benchmark = fit_benchmark(str(name), data.to_numpy(), setup.ar_lags)
            return Fitted(benchmark, season, np.arange(len(labels)))
        exog = None if setup.exog is None else setup.exog.iloc[rows]
        results = fit(BandedVAR(data, exog, missing=setup.missing))
    except ValueError as error:
        dates = f"the {len(data):,} dates from {first} to {last}"
        raise ValueError(f"Fitting {name!r} on {dates} failed. {error}") from error
    if not isinstance(results, BandedVARResults):
        raise TypeError(
            f"The function for {name!r} must return a BandedVARResults, as "
            f"lambda model: model.fit(1) does; it returned {type(results).__name__}."
        )
    used = results.model.to_frame()
    if used.index[-1] in setup.data.index[stretch.stop :]:
        raise ValueError(
            f"The function for {name!r} fitted dates after {last}, which it is to "
            "forecast. Fit the model that it is handed, as in lambda model: model.fit(1)."
        )
    odd = labels.symmetric_difference(used.columns, sort=False)
    if len(odd):
        raise ValueError(
            f"The fit of {name!r} up to {last} and the data differ in the series "
            f"{listing(odd)}. Every fit must hold every series: leave out of the data any series "
            "that has no values on the dates of a fit."
        )
    columns = labels.get_indexer(used.columns)
    # Some values may differ, as when outliers were trimmed for the fit.
    change = np.abs(used.reindex(data.index).to_numpy() - data.to_numpy()[:, columns])
    if (change > 0).sum() > (change == 0).sum():
        raise ValueError(
            f"The function for {name!r} fitted other values than it was handed, so its forecasts "
            "would be on another scale. Take differences, logarithms or standard scores before "
            "the backtest, and use seasonal= for seasonal means."
        )
    return Fitted(results, season, columns)


def forecast_stretch(
    setup: Setup, name: Hashable, fit: Callable | None, stretch: Stretch, fitted: Fitted | None
) -> Array:
    """Return forecasts and standard errors as 2 x origins x steps x p, NaN past the last date."""
    fitted = fitted or fit_stretch(setup, name, fit, stretch)
    start, origins, n = stretch.start, stretch.origins, len(setup.data)
    data = setup.data.iloc[start : origins[-1] + 1, fitted.columns]
    if fitted.season is not None:
        data = fitted.season.remove(data)
    filled = np.flatnonzero(data.notna().any(axis=1)) + start
    out = np.full((2, len(origins), setup.steps, len(fitted.columns)), np.nan)
    forecast = _forecaster(setup, fitted.results, start)
    for row, origin in enumerate(origins):
        # After dates that are wholly empty, the forecast runs from the last one that is not.
        last, end = filled[filled <= origin][-1], min(origin + setup.steps + 1, n)
        both = forecast(data.iloc[: last + 1 - start], end)[:, origin - last :]
        if fitted.season is not None:
            future = pd.DataFrame(both[0], setup.data.index[origin + 1 : end], data.columns)
            both[0] = fitted.season.restore(future)
        out[:, row, : end - origin - 1] = both
    return out[..., np.argsort(fitted.columns)]


def _forecaster(setup: Setup, results: Any, start: int) -> Callable[[pd.DataFrame, int], Array]:
    """Make a function that continues a history, which begins at row `start`, up to row `end`."""

    def forecast(history: pd.DataFrame, end: int) -> Array:
        nonlocal results
        stop = start + len(history)
        if isinstance(results, Univariate):
            return np.stack(results.forecast(history.to_numpy(), end - stop))
        past = future = None
        if setup.exog is not None and results.exog is not None:
            past, future = setup.exog.iloc[start:stop], setup.exog.iloc[stop:end].to_numpy()
        # Each applied fit hands its error covariance on to the next, which saves computing it.
        results = results.apply(history, past)
        ahead = results.get_forecast(end - stop, exog_future=future)
        mean = ahead.predicted_mean
        return np.stack([mean, ahead.se_mean if setup.intervals else np.full(mean.shape, np.nan)])

    return forecast
