"""Find the step between dates, also when some are absent or off their usual day."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas import offsets

_DAY = np.timedelta64(1, "D")
#: Each way to date a month, with its quarterly and yearly offsets.
_ANCHORS = (
    (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
    (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
    (offsets.BusinessMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
    (offsets.BusinessMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
)


def is_weekdays(step: object) -> bool:
    """Tell whether a step is one working day."""
    return isinstance(step, offsets.BusinessDay) and step.n == 1


def is_intraday(dates: pd.DatetimeIndex) -> bool:
    """Tell whether ascending dates come more often than once a day."""
    return len(dates) > 1 and (dates[1:] - dates[:-1]).min() < pd.Timedelta(hours=20)


def snap(dates: pd.DatetimeIndex, step: pd.DateOffset) -> pd.DatetimeIndex:
    """Move each date to the day of its month or its week on which `step` falls."""
    for family in _ANCHORS:
        if isinstance(step, family):
            return dates - pd.to_timedelta(dates.day - 1, unit="D") + family[0](0)
    if isinstance(step, offsets.Week) and step.weekday is not None:
        return dates + pd.to_timedelta((step.weekday - dates.day_of_week + 3) % 7 - 3, unit="D")
    return dates


def infer_step(dates: pd.DatetimeIndex) -> pd.DateOffset:
    """Infer the step of two or more ascending dates that have no time zone."""
    gaps = np.diff(dates.values)
    if is_intraday(dates):
        alias = pd.infer_freq(dates) if len(dates) > 2 else None
        tick = np.gcd.reduce(gaps.astype("int64")).astype(gaps.dtype)
        return pd.tseries.frequencies.to_offset(alias or pd.Timedelta(tick))
    days = np.round(gaps / _DAY).astype(int)
    usual, common = np.median(days), int(np.gcd.reduce(days))
    months = np.diff(dates.year * 12 + dates.month)
    if months.min() > 0 and usual >= 28:
        step = _monthly(dates, int(np.gcd.reduce(months)), loose=common != usual)
        if step is not None:
            return step
    if common % 7 == 0 or (usual == 7 and days.min() >= 3):
        return offsets.Week(max(common // 7, 1), weekday=np.bincount(dates.day_of_week).argmax())
    seen = np.bincount(dates.day_of_week, minlength=7) > 0
    if common == 1 and days.max() > 1:
        if not seen[5:].any():
            return offsets.BusinessDay()
        if 5 <= seen.sum() < 7 and days.sum() >= 28:
            return offsets.CustomBusinessDay(weekmask="".join(str(int(day)) for day in seen))
    if 13 <= usual <= 17 and common == 1 and set(dates.day) <= {1, 15, 16}:
        return offsets.SemiMonthBegin(day_of_month=int(max(dates.day)))
    return offsets.Day(common)


def _monthly(dates: pd.DatetimeIndex, months: int, loose: bool) -> pd.DateOffset | None:
    """Pick the anchor that fits the most dates; unless `loose`, it must fit them all."""
    hits = [np.mean(snap(dates, family[0]()) == dates) for family in _ANCHORS]
    if max(hits) < 1 and dates.day.nunique() == 1:
        return pd.DateOffset(months=months)
    if max(hits) < 1 and not loose:
        return None
    best = int(np.argmax(hits)) if max(hits) > 0.5 else int(np.median(dates.day) > 15)
    monthly, quarterly, yearly = _ANCHORS[best]
    month = int(dates[0].month)
    if months % 12 == 0:
        return yearly(months // 12, month=month)
    if months % 3 == 0:
        return quarterly(months // 3, startingMonth=(month - 1) % 3 + 10)
    return monthly(months)
