"""Seasonal means: learned on some dates, removed from any, and added back to forecasts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import listing, one_of, whole
from bandvar._core.types import Array

__all__ = ["SeasonalMeans"]

_CALENDAR: dict[str, Callable[[pd.DatetimeIndex], Any]] = {
    "quarter": lambda dates: dates.quarter,
    "month": lambda dates: dates.month,
    "week": lambda dates: np.minimum(dates.isocalendar().week.to_numpy(dtype=int), 52),
    "dayofyear": lambda dates: dates.day_of_year - dates.is_leap_year * (dates.day_of_year >= 60),
    "dayofweek": lambda dates: dates.day_of_week,
    "hour": lambda dates: dates.hour,
}


class SeasonalMeans:
    """
    The mean of each series in each season, as in section 5.2 of Guo, Wang and Yao (2016).

    Parameters
    ----------
    data : DataFrame
        The dates to learn from, one column a series. Give only the dates that the model is fitted
        on, or later values leak into its forecasts. Missing values are skipped.
    period : int or str
        The number of dates in a cycle, counted from the first date of `data`, or a part of the
        calendar: "quarter", "month", "week", "dayofyear", "dayofweek" or "hour". Week 53 counts as
        week 52, and 29 February as 28 February.

    Attributes
    ----------
    means : DataFrame
        One row a season, one column a series.
    period : int or str
        As given.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"a": [1.0, 10.0, 3.0, 12.0]})
    >>> season = SeasonalMeans(data, 2)
    >>> season.remove(data)["a"].tolist()
    [-1.0, -1.0, 1.0, 1.0]
    >>> season.restore(pd.DataFrame({"a": [0.5]}, index=[5]))["a"].tolist()
    [11.5]
    """

    def __init__(self, data: pd.DataFrame, period: int | str) -> None:
        self.period: int | str = (
            one_of(period, "The seasonal period (unless a number of dates)", _CALENDAR)
            if isinstance(period, str)
            else whole(period, "The seasonal period", 2)
        )
        data = _numbers(data)
        if len(data) < 2:
            raise ValueError(f"Seasonal means need two full cycles; data has {len(data)} dates.")
        self._first = data.index.min()
        self._step: Any = _step(data.index) if isinstance(self.period, int) else None
        groups = data.groupby(self._seasons(data.index))
        self.means: pd.DataFrame = groups.mean().rename_axis("season")
        if groups.size().median() < 2:
            raise ValueError(
                f"Seasonal means need two full cycles, but with period={self.period!r} most "
                f"seasons occur once in these {len(data):,} dates. Use more dates or fewer seasons."
            )
        if len(self.means) == 1:
            raise ValueError(
                f"With period={self.period!r}, every date is in the same season. Choose a period "
                "that changes from date to date."
            )

    def __repr__(self) -> str:
        seasons, p = self.means.shape
        return f"<SeasonalMeans: period={self.period!r}, {seasons} seasons, {p:,} series>"

    def remove(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return `data`, on any dates and for any of the series, less the seasonal means."""
        data = _numbers(data)
        return data - self._means_like(data)

    def restore(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return `data`, such as dated forecasts, plus the seasonal means."""
        data = _numbers(data)
        return data + self._means_like(data)

    def _means_like(self, data: pd.DataFrame) -> Array:
        columns = self.means.columns.get_indexer(data.columns)
        if (columns < 0).any():
            raise ValueError(
                f"No seasonal means were learned for {listing(data.columns[columns < 0])}. The "
                f"series are {listing(self.means.columns)}."
            )
        seasons = self._seasons(data.index)
        means = self.means.reindex(seasons).to_numpy()[:, columns]
        unknown = np.isnan(means) & data.notna().to_numpy()
        if unknown.any():
            row, column = np.argwhere(unknown)[0]
            raise ValueError(
                f"{listing(data.columns[[column]])} has no mean for season {seasons[row]}, which "
                f"{data.index[row]} needs: the dates learned from hold no value in that season. "
                "Use more dates or fewer seasons."
            )
        return means

    def _seasons(self, index: pd.Index) -> Array:
        if isinstance(self.period, int):
            return self._positions(index) % self.period
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp(how="end")
        if not isinstance(index, pd.DatetimeIndex):
            raise TypeError(
                f"period={self.period!r} needs an index of dates; this one holds {index.dtype}. "
                "Use pd.to_datetime on the index, or give the number of dates in a cycle."
            )
        if isinstance(self._first, pd.Timestamp) and self._first.tz and index.tz:
            index = index.tz_convert(self._first.tz)
        return np.asarray(_CALENDAR[self.period](index), dtype=int)

    def _positions(self, index: pd.Index) -> Array:
        """Count the steps from the first date learned from."""
        first, step = self._first, self._step
        if len(index) == 0:
            return np.zeros(0, dtype=int)
        grid: Any = None
        if isinstance(first, pd.Timestamp) and isinstance(index, pd.DatetimeIndex):
            if (first.tz is None) == (index.tz is None):
                index = index.tz_convert(first.tz) if first.tz else index
                before = pd.date_range(first, min(index.min(), first), freq=-step)
                grid = before.union(pd.date_range(first, max(index.max(), first), freq=step))
        elif isinstance(first, pd.Period) and isinstance(index, pd.PeriodIndex):
            if index.freq == first.freq:
                grid = pd.period_range(min(index.min(), first), max(index.max(), first))
        elif isinstance(step, int) and pd.api.types.is_integer_dtype(index):
            start = first - step * max((first - index.min()) // step, 0)
            grid = pd.RangeIndex(start, max(index.max(), first) + 1, step)
        at = np.full(len(index), -1) if grid is None else grid.get_indexer(index)
        if (at < 0).any():
            raise ValueError(
                f"The date {index[at < 0][0]} does not continue the dates learned from, which "
                f"start at {first}. Give data with the same kind of index."
            )
        return at - grid.get_loc(first)


def _numbers(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"data must be a DataFrame, whose index tells the season; got {type(data).__name__}."
        )
    if data.columns.has_duplicates:
        twice = data.columns[data.columns.duplicated()].unique()
        raise ValueError(f"More than one column is named {listing(twice)}. Rename them.")
    if data.index.to_flat_index().hasnans:
        raise ValueError("The index has missing dates. Drop them with data[data.index.notna()].")
    other = [not pd.api.types.is_numeric_dtype(dtype) for dtype in data.dtypes]
    if any(other):
        raise TypeError(
            f"The columns {listing(data.columns[other])} do not hold numbers. "
            'BandedVAR(data, missing="drop").to_frame() converts them, or says what is wrong.'
        )
    values = data.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        infinite = data.columns[np.isinf(values).any(axis=0)]
        raise ValueError(f"{listing(infinite)} hold infinite values. Replace them with NaN.")
    return pd.DataFrame(values, index=data.index, columns=data.columns)


def _step(index: pd.Index) -> Any:
    """Find the distance from one date to the next."""
    if isinstance(index, pd.PeriodIndex):
        return index.freq
    ordered = index.unique().sort_values()
    if pd.api.types.is_integer_dtype(index):
        return int(np.gcd.reduce(np.diff(ordered.to_numpy(dtype=np.int64)))) or 1
    if isinstance(index, pd.DatetimeIndex):
        freq = index.freq if index.is_monotonic_increasing else None
        freq = freq or pd.DatetimeIndex(ordered, freq="infer").freq
        if freq:
            return freq
    raise ValueError(
        "A seasonal period that is a number needs evenly spaced dates, or an index of whole "
        "numbers. Parse the dates with pd.to_datetime, put absent ones back with data.asfreq(...), "
        'or name a part of the calendar, such as "month" or "dayofweek".'
    )
