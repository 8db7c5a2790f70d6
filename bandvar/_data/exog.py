"""Line exogenous data up with the dates of a sample or of a forecast."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.calendar import Calendar
from bandvar._data.cells import as_frame, cell_error, check_finite, read_cells
from bandvar._data.frequency import is_weekdays
from bandvar._data.labels import date_text
from bandvar._data.parse_dates import parse_index


def exog_frame(exog: Any, argument: str, names: list[str] | None) -> pd.DataFrame:
    """Return exogenous data as floats under text names; `names` are those of a fitted model."""
    frame = as_frame(exog, argument)
    unnamed = isinstance(frame.columns, pd.RangeIndex) and not isinstance(exog, pd.DataFrame)
    labels = [f"exog{j}" if unnamed else str(label) for j, label in enumerate(frame.columns)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"{argument} has repeated column names: {listing(labels)}. Rename them.")
    if names is not None:
        if set(names) <= set(labels) and not unnamed:
            frame = frame.iloc[:, [labels.index(name) for name in names]]
        elif len(labels) != len(names) or not (unnamed or names[0] == "exog0"):
            raise ValueError(
                f"{argument} needs the columns {listing(names)}; got {listing(labels)}."
            )
        labels = names
    values, bad = read_cells(frame)
    if bad is not None:
        raise cell_error(frame, bad, pd.Index(labels), "exog column")
    check_finite(values, frame.index, pd.Index(labels), "exog column")
    return pd.DataFrame(values, index=frame.index, columns=labels)


def is_plain(index: pd.Index) -> bool:
    """Tell whether row labels merely count the rows from 0."""
    return index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))


def rows_by_date(
    index: pd.Index, calendar: Calendar, wanted: pd.Index, argument: str
) -> Array | None:
    """Find each wanted date among the labels, -1 if absent; None if they are not such dates."""
    known = np.flatnonzero(pd.notna(index.to_numpy()))
    labels = parse_index(index[known])
    labels = None if labels is None else calendar.conform(labels)
    if labels is None:
        return None
    if not labels.is_unique:
        raise ValueError(
            f"{argument} has more than one row for {date_text(labels[labels.duplicated()][0])}. "
            "Give it one row for each date of the series."
        )
    found = calendar.match(labels, wanted)
    return np.where(found < 0, -1, known[found])


def take_rows(values: Array, rows: Array) -> Array:
    """Take rows, with NaN where the position is -1."""
    out = np.asfortranarray(values[rows])
    out[rows < 0] = np.nan
    return out


def align(
    exog: pd.DataFrame, labels: pd.Index, calendar: Calendar, source: Array, gaps_allowed: bool
) -> Array:
    """Give exog's values on the calendar, whose dates came from rows `source` of `labels`."""
    rows = None
    if not exog.index.equals(labels) and not (is_plain(exog.index) and len(exog) == len(labels)):
        rows = rows_by_date(exog.index, calendar, calendar.index, "exog")
    if rows is None:
        if len(exog) != len(labels):
            raise ValueError(
                f"exog has {len(exog)} rows and the series have {len(labels)}. Give it one row for "
                "each date, or give both an index of dates, by which they are aligned."
            )
        rows = source
    absent = (rows < 0) & (source >= 0)
    if absent.any() and (absent.mean() > 0.5 or not gaps_allowed):
        index = calendar.index
        raise ValueError(
            f"exog has no row for {absent.sum():,} of the dates, first "
            f"{date_text(index[absent][0])}. "
            f"It must cover {date_text(index[0])} to {date_text(index[-1])}: extend it, or cut the "
            "series to its dates."
        )
    return take_rows(exog.to_numpy(), rows)


def future_rows(
    index: pd.Index, calendar: Calendar, steps: int, argument: str
) -> tuple[Array, pd.Index]:
    """Pick the rows of future exogenous data for a forecast, and give the forecast's dates."""
    wanted = calendar.future(steps)
    need = f"{steps} rows, for {date_text(wanted[0])} to {date_text(wanted[-1])}"
    rows = None
    if not (is_plain(index) and len(index) == steps):
        rows = rows_by_date(index, calendar, wanted, argument)
    if rows is None or (is_plain(index) and rows.min() < 0):
        if len(index) != steps:
            raise ValueError(f"{argument} has {len(index)} rows, but the forecast needs {need}.")
        return np.arange(steps), wanted
    if rows.min() < 0 and is_weekdays(calendar.step):  # Its absent weekdays are holidays.
        longer = calendar.future(2 * steps + 4)
        found = rows_by_date(index, calendar, longer, argument)
        assert found is not None
        at = np.flatnonzero(found >= 0)[:steps]
        if len(at) == steps and np.diff(np.r_[-1, at]).max() <= 5:
            return found[at], longer[at]
    if rows.min() < 0:
        raise ValueError(
            f"{argument} has no row for {date_text(wanted[rows < 0][0])}. "
            f"The forecast needs {need}."
        )
    return rows, wanted
