"""Recognise frames that are not one row a date and one column a series, and say what to do."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.checks.date_columns import date_columns, refuse_date_columns
from bandvar._data.checks.headers import check_header_rows, check_names, check_split, check_unique
from bandvar._data.dates.convert import is_dated
from bandvar._data.dates.parse import looks_like_date


def check_layout(frame: pd.DataFrame, values: Array, bad: Array | None) -> None:
    """Raise an error for a layout that is recognisably wrong; `bad` marks text cells."""
    check_split(frame, bad)
    if not frame.size:
        raise ValueError(f"The data are empty: {len(frame)} dates of {frame.shape[1]} series.")
    text = np.empty(0, dtype=int)
    if bad is not None:
        text = np.flatnonzero(bad.sum(axis=0) > np.isfinite(values).sum(axis=0))
        check_header_rows(frame, bad)
    _check_transposed(frame, text)
    dates = date_columns(frame, values, text)
    _check_long(frame, text, dates)
    refuse_date_columns(frame, dates)
    check_names(frame, values)
    check_unique(frame.columns)


def _check_transposed(frame: pd.DataFrame, text: Array) -> None:
    columns, index = frame.columns, frame.index
    if (
        len(columns) < 3
        or is_dated(index)
        or (isinstance(columns, pd.RangeIndex) and not columns[0])
    ):
        return
    probe = columns[np.unique(np.linspace(0, len(columns) - 1, 9).astype(int))]
    if np.mean([looks_like_date(x) for x in probe]) < 0.6 or looks_like_date(
        index[len(index) // 2]
    ):
        return
    others = [label for label in columns if not looks_like_date(label)]
    if len(others) > len(columns) / 3:
        return
    steps = "df"
    if text.size and columns[text[0]] in others:
        name = others.pop(others.index(columns[text[0]]))
        steps += f".set_index({name!r})"
    if others:
        steps += f".drop(columns={others!r})"
    raise ValueError(
        f"The column labels look like dates ({listing(probe[-3:].astype(str))}), so the series "
        f"seem to be in rows. Each series must be a column: transpose with {steps}.T (if the "
        "columns are the series, give the rows dates or the columns other names)."
    )


def _check_long(frame: pd.DataFrame, text: Array, dates: list[int]) -> None:
    """Look for a column, or an index, of a few names that recur, beside dates that recur."""
    if not text.size and frame.index.is_unique:
        return
    n, columns, index = len(frame), frame.columns.tolist(), frame.index
    keys = [columns[j] for j in text[:8] if j not in dates and _recurs(frame.iloc[:, j])]
    when = [columns[j] for j in dates]
    start = "df"
    if not index.is_unique and not isinstance(index, pd.MultiIndex):
        if looks_like_date(index[n // 2]):
            when = []
        elif when and not keys and _recurs(index):
            keys, start = [index.name or "index"], "df.reset_index()"
        elif not when:
            return
    elif not any(frame.iloc[:, j].nunique() <= 0.75 * n for j in dates):
        return
    if not keys:
        return
    found = f"The data are in long format: column {keys[0]!r} names the series, and dates repeat."
    if any(looks_like_date(label) for label in columns):
        raise ValueError(
            f"{found} The column labels ({listing(columns)}) look like a row of data, so first "
            "read the file again with header=None. Then pivot to one column a series."
        )
    numeric = [j for j in range(len(columns)) if j not in text and frame.iloc[:, j].nunique() > 1]
    rest = [columns[j] for j in numeric if j not in dates] or columns
    rows = f"index={when[0] if len(when) == 1 else when!r}, " if when else ""
    raise ValueError(
        f"{found} Pivot them to one column a series: "
        f"{start}.pivot({rows}columns={keys[0]!r}, values={rest[-1]!r})."
    )


def _recurs(labels: pd.Series | pd.Index) -> bool:
    return bool(1 < labels.nunique() <= len(labels) / 2)
