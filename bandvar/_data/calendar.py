"""The dates of a sample: in order, evenly spaced, with gaps made visible and a way to go on."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.warn import warn
from bandvar._core.band import ranges
from bandvar._core.types import Array
from bandvar._data.frequency import infer_step, is_intraday, is_weekdays, snap
from bandvar._data.labels import date_text
from bandvar._data.parse_dates import looks_like_date, parse_index

LONGEST_HOLIDAY = 4
_CONSECUTIVE = "To treat the rows as consecutive, pass df.reset_index(drop=True)."


@dataclass(frozen=True, eq=False)
class Calendar:
    """
    One label a row, and the step from each to the next.

    Attributes
    ----------
    index : Index
        Ascending, with a label for every date in a gap.
    step : DateOffset, number or None
        A number counts periods or plain numbers. None means that the labels are not dates.
    holidays : int
        The number of weekdays that were skipped as holidays.
    utc : bool
        Whether dates with a time zone are evenly spaced in UTC and not on the local clock.
    """

    index: pd.Index
    step: Any
    holidays: int = 0
    utc: bool = False

    @property
    def dated(self) -> bool:
        """Whether the labels are dates or periods."""
        return isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex)

    def future(self, steps: int) -> pd.Index:
        """Give the labels of the next `steps` rows."""
        index, step = self.index, self.step
        if step is None:
            return pd.RangeIndex(len(index), len(index) + steps)
        if isinstance(step, numbers.Real):
            return _from_numbers(_numbers(index)[-1] + step * np.arange(1, steps + 1), index)
        last = snap(_clock(index, self.utc)[-1:], step)[0]
        dates = pd.date_range(last + step, periods=steps, freq=step)
        return _from_clock(dates, index, self.utc)

    def conform(self, labels: pd.Index) -> pd.Index | None:
        """Express parsed labels in this calendar's type; None if only one of them is dated."""
        index = self.index
        if self.step is None or self.dated != isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            return None
        if not self.dated:
            return labels
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        if isinstance(index, pd.PeriodIndex):
            return labels.tz_localize(None).to_period(index.freq)
        if index.tz is not None and labels.tz is not None:
            return labels.tz_convert(index.tz)
        return labels.tz_localize(None).tz_localize(index.tz, nonexistent="shift_forward")

    def match(self, labels: pd.Index, wanted: pd.Index) -> Array:
        """Give the position in conformed `labels` of each wanted label; -1 where it is absent."""
        found = labels.get_indexer(wanted)
        if (found < 0).any() and isinstance(wanted, pd.DatetimeIndex):
            # One source may date a month by its first day and another by its last.
            ours, theirs = (snap(_clock(x, self.utc), self.step) for x in (wanted, labels))
            if theirs.is_unique:
                return theirs.get_indexer(ours)
        return found

    def position(self, label: Any) -> int | None:
        """Find the row, in the sample or beyond either end, that a conformed label would have."""
        index, step, one = self.index, self.step, pd.Index([label])
        inside = self.match(index, one)[0]
        if inside >= 0:
            return int(inside)
        if isinstance(step, numbers.Real):
            count = (_numbers(one)[0] - _numbers(index)[0]) / step
            return round(count) if abs(count - round(count)) < 0.1 else None
        first, last = snap(_clock(index, self.utc)[[0, -1]], step)
        date = snap(_clock(one, self.utc), step)[0]
        span = pd.date_range(*((last, date) if date > last else (date, first)), freq=step)
        if date not in span or first <= date <= last:
            return None
        return len(index) + len(span) - 2 if date > last else 1 - len(span)

    def row(self, key: Any, argument: str) -> int:
        """Find the row that a user means by a date or by a position."""
        index = self.index
        numbered = not self.dated and self.step is not None
        if isinstance(key, numbers.Integral) and not (numbered and key >= index[0]):
            return int(key) + (len(index) if int(key) < 0 else 0)
        found = None
        if self.step is None:
            found = index.get_loc(key) if key in index else None
        elif (labels := parse_index(pd.Index([key]))) is not None:
            if self.dated and isinstance(key, str) and key.isdigit():
                labels = pd.DatetimeIndex([key])
            if (labels := self.conform(labels)) is not None:
                found = self.position(labels[0])
        if found is None:
            raise ValueError(
                f"{argument}={key!r} is not a date of these data, which run from "
                f"{date_text(index[0])} to {date_text(index[-1])}, or a later date at their "
                "frequency. Give such a date, or a position."
            )
        return found


def read_calendar(
    labels: pd.Index, empty: Array, freq: Any = None, like: Calendar | None = None
) -> tuple[Calendar, Array]:
    """
    Make the calendar of some rows, and give each of its dates its row; -1 marks an absent date.

    Parameters
    ----------
    labels : Index
        The row labels as the user has them.
    empty : ndarray
        Which rows hold no value. They count as absent.
    freq : str or DateOffset, optional
        The step, if the user gave it.
    like : Calendar, optional
        The calendar of a fitted model, whose step is tried first.
    """
    rows = np.flatnonzero(~empty)
    kept = labels[rows] if empty.any() else labels
    if not isinstance(kept, pd.MultiIndex) and kept.hasnans:
        raise ValueError(
            f"Row {rows[kept.isna()][0]} holds values but has no date. Give it one, or remove it "
            "with df[df.index.notna()]."
        )
    index = parse_index(kept)
    if index is None:
        if kept.astype(str).str.contains(r"(?:1[6-9]|2[01])\d\d").all():
            warn(
                f"The row labels, such as {kept[0]!r}, could not be read as dates, so the rows are "
                "taken as consecutive and oldest first. Set the dates with pd.to_datetime."
            )
        rows = np.arange(rows[0], rows[-1] + 1)
        return Calendar(labels[rows], None), rows
    index, rows = _ascending(index, rows)
    if like is not None and (conformed := like.conform(index)) is not None and conformed.is_unique:
        index = conformed
    else:
        like = None
    daily = isinstance(index, pd.PeriodIndex) and index.freqstr in ("D", "B")
    if isinstance(index, pd.DatetimeIndex) or daily:
        calendar, places = _on_dates(index, freq, like)
    else:
        if freq is not None and not isinstance(index, pd.PeriodIndex):
            raise ValueError("freq needs dates: give the data a DatetimeIndex, or pass dates=.")
        step = abs(labels.step) if isinstance(labels, pd.RangeIndex) else None
        calendar, places = _on_numbers(index, like.step if like else step)
    source = np.full(len(calendar.index), -1)
    source[places] = rows
    return calendar, source


def _ascending(index: pd.Index, rows: Array) -> tuple[pd.Index, Array]:
    if not index.is_unique:
        twice = index[index.duplicated()]
        raise ValueError(
            f"The date {date_text(twice[0])} occurs more than once, as do {twice.nunique() - 1} "
            "others. Keep one row for each date, as with df[~df.index.duplicated()]. If each row "
            "holds one series (long format), pivot the series into columns."
        )
    if index.is_monotonic_increasing:
        return index, rows
    if index.dtype.kind in "iuf" and not all(looks_like_date(int(x)) for x in index):
        raise ValueError(
            f"The row numbers do not ascend (they start {index[:3].tolist()}). If they give the "
            "order in time, sort with df.sort_index(). If the rows are already oldest first, pass "
            "df.reset_index(drop=True)."
        )
    order = index.argsort()
    return index[order], rows[order]


def _numbers(index: pd.Index) -> Array:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()


def _from_numbers(values: Array, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex(pd.arrays.PeriodArray(values, dtype=like.dtype), name=like.name)
    return pd.Index(values, name=like.name)


def _on_numbers(index: pd.Index, step: Any) -> tuple[Calendar, Array]:
    values = _numbers(index)
    gaps = np.diff(values)
    if step is None or (gaps / step < 0.9).any():
        if not gaps.size:
            step = 1
        elif values.dtype.kind == "f":
            step = float(gaps.sum() / np.round(gaps / np.median(gaps)).clip(1).sum())
        else:
            step = int(np.gcd.reduce(gaps))
    counts = (values - values[0]) / step
    places = np.round(counts).astype(int)
    _check_regular(index, places if np.abs(counts - places).max() < 0.1 else None)
    if places[-1] >= len(index):
        full = values[0] + step * np.arange(places[-1] + 1)
        full[places] = values
        index = _from_numbers(full, index)
    return Calendar(index, step), places


def _clock(index: pd.Index, utc: bool) -> pd.DatetimeIndex:
    """Give the dates without a time zone, on the clock on which they are evenly spaced."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index.tz_convert(None) if utc and index.tz is not None else index.tz_localize(None)


def _from_clock(dates: pd.DatetimeIndex, like: pd.Index, utc: bool) -> pd.Index:
    dates = dates.rename(like.name)
    if isinstance(like, pd.PeriodIndex):
        return dates.to_period(like.freq)
    dates = dates.as_unit(like.unit)
    if like.tz is None:
        return dates
    if utc:
        return dates.tz_localize("UTC").tz_convert(like.tz)
    return dates.tz_localize(
        like.tz, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
    )


def _one_time_of_day(dates: pd.DatetimeIndex) -> bool:
    return (dates - dates.normalize()).nunique() == 1


def _on_dates(index: pd.Index, freq: Any, like: Calendar | None) -> tuple[Calendar, Array]:
    zoned = getattr(index, "tz", None) is not None
    utc = zoned and not _one_time_of_day(_clock(index, False))
    utc = utc and (is_intraday(index) or _one_time_of_day(_clock(index, True)))
    own = index.freq if isinstance(index, pd.DatetimeIndex) else None
    if own is not None and freq is None and like is None:
        return Calendar(index, own, utc=utc and isinstance(own, pd.offsets.Tick)), np.arange(
            len(index)
        )
    utc = utc or (like is not None and like.utc)
    dates = _clock(index, utc)
    if not (is_intraday(dates) or _one_time_of_day(dates)):
        dates = dates.normalize()

    found = None
    if freq is not None:
        found = _place(dates, pd.tseries.frequencies.to_offset(freq))
        if found is None:
            raise ValueError(
                f"The dates do not fall on freq={freq!r}. Correct it, or leave it out."
            )
    elif like is not None:
        found = _place(dates, like.step)
    if found is None:
        found = _place(dates, infer_step(dates) if len(dates) > 1 else pd.offsets.Day())
        _check_regular(index, found[1] if found else None)
    assert found is not None
    full, places = found
    step, holidays = full.freq, 0
    if is_weekdays(step):
        absent = np.diff(places) - 1
        skipped = np.where(absent <= LONGEST_HOLIDAY, absent, 0)
        holidays = int(skipped.sum())
        full = full.delete(ranges(places[:-1] + 1, skipped)) if holidays else full
        places = places - np.r_[0, np.cumsum(skipped)]
    labels = _from_clock(full, index, utc)
    if not labels[places].equals(index):  # Keep the user's own dates where they are off the grid.
        labels = index.append(labels.delete(places)).sort_values()
    return Calendar(labels, step, holidays, utc), places


def _place(dates: pd.DatetimeIndex, step: pd.DateOffset) -> tuple[pd.DatetimeIndex, Array] | None:
    """Lay an evenly spaced range over the dates, and find each in it."""
    snapped = snap(dates, step)
    if (snapped[-1] - snapped[0]) / (snapped[0] + step - snapped[0]) > 1000 * len(dates):
        return None
    full = pd.date_range(snapped[0], snapped[-1], freq=step)
    places = full.get_indexer(snapped)
    return (full, places) if places.min() >= 0 and snapped.is_unique else None


def _check_regular(index: pd.Index, places: Array | None) -> None:
    if places is not None:
        gaps = np.diff(places)
        if len(gaps) < 5 or (np.mean(gaps == 1) >= 0.5 and places[-1] < 10 * len(places)):
            return
    raise ValueError(
        f"The dates are not evenly spaced (they start {', '.join(map(date_text, index[:4]))} and "
        f"end {date_text(index[-1])}). If day and month were swapped when they were read, use "
        "dayfirst=True; if they are spreadsheet day numbers, pd.to_datetime(df.index, unit='D', "
        f"origin='1899-12-30'). Otherwise pass freq=, or resample them. {_CONSECUTIVE}"
    )
