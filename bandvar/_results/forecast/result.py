"""A forecast with its standard errors."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bandvar._base.checks import probability
from bandvar._core.types import Array
from bandvar._data.labels import locate


class ForecastInterval(NamedTuple):
    """What `forecast_interval` returns."""

    point_forecast: Any
    forc_lower: Any
    forc_upper: Any


class Forecast:
    """
    Forecasts and their uncertainty, as `BandedVARResults.get_forecast` returns them.

    An interval covers one series at one date, with normal errors. It allows for future shocks,
    and for values that the model filled in at the end of the history. For a least squares fit it
    treats the coefficients, the bandwidth and the lags as known, as statsmodels does.

    Attributes
    ----------
    predicted_mean : DataFrame
        The forecasts, one row a date and one column a series.
    """

    def __init__(self, mean: pd.DataFrame, variance: Callable[[], Array]) -> None:
        self.predicted_mean, self._variance = mean, variance

    @cached_property
    def var_pred_mean(self) -> pd.DataFrame:
        """The variances of the forecast errors."""
        mean = self.predicted_mean
        return pd.DataFrame(self._variance(), mean.index, mean.columns)

    @property
    def se_mean(self) -> pd.DataFrame:
        """The standard deviations of the forecast errors."""
        return np.sqrt(self.var_pred_mean)

    def interval(self, alpha: float = 0.05) -> ForecastInterval:
        """Give the forecasts and the two ends of their intervals, as three frames."""
        half = special.ndtri(1 - probability(alpha, "alpha") / 2) * self.se_mean
        mean = self.predicted_mean
        return ForecastInterval(mean, mean - half, mean + half)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the intervals in statsmodels' columns: "lower A", "lower B", ..., "upper A", ..."""
        mean, lower, upper = self.interval(alpha)
        columns = [f"{end} {name}" for end in ("lower", "upper") for name in mean.columns]
        return pd.DataFrame(np.hstack([lower, upper]), mean.index, columns)

    def summary_frame(self, endog: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """
        Tabulate ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.

        Parameters
        ----------
        endog : label or list of labels, optional
            One series gives one row a date. Several, or all by default, give one row for each
            date and series.
        alpha : float
            One less the coverage.
        """
        mean, lower, upper = self.interval(alpha)
        at = np.arange(mean.shape[1]) if endog is None else locate(mean.columns, endog, "endog")
        index = mean.index
        if endog is None or isinstance(endog, list) or len(at) > 1:
            labels = [index, mean.columns.to_flat_index()[at]]
            index = pd.MultiIndex.from_product(labels, names=[index.name or "date", "series"])
        parts = {
            "mean": mean,
            "mean_se": self.se_mean,
            "mean_ci_lower": lower,
            "mean_ci_upper": upper,
        }
        return pd.DataFrame({name: x.to_numpy()[:, at].ravel() for name, x in parts.items()}, index)

    def __repr__(self) -> str:
        steps, count = self.predicted_mean.shape
        return f"<Forecast of {count:,} series, {steps} steps ahead: see summary_frame()>"
