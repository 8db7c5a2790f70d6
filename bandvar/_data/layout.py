"""Recognise frames that are not one row a date and one column a series, and say what to do."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.clock import is_dated
from bandvar._data.date_columns import date_columns, refuse_date_columns
from bandvar._data.parse_dates import looks_like_date

_READ = "index_col=0, parse_dates=True"
_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}


def check_layout(frame: pd.DataFrame, values: Array, bad: Array | None) -> None:
    """Raise an error for a layout that is recognisably wrong; `bad` marks text cells."""
    _check_split(frame, bad)
    if not frame.size:
        raise ValueError(f"The data are empty: {len(frame)} dates of {frame.shape[1]} series.")
    text = np.empty(0, dtype=int)
    if bad is not None:
        text = np.flatnonzero(bad.sum(axis=0) > np.isfinite(values).sum(axis=0))
        _check_header_rows(frame, bad)
    _check_transposed(frame, text)
    dates = date_columns(frame, values, text)
    _check_long(frame, text, dates)
    refuse_date_columns(frame, dates)
    _check_missing_header(frame)
    check_unique(frame.columns)


def check_unique(columns: pd.Index) -> None:
    """Refuse column names that occur twice."""
    if not columns.is_unique:
        raise ValueError(
            "These column names occur more than once: "
            f"{listing(columns[columns.duplicated()].unique())}. Give each series its own name, "
            "or keep the first of each with df.loc[:, ~df.columns.duplicated()]."
        )


def _check_split(frame: pd.DataFrame, bad: Array | None) -> None:
    """Look for a header that has fewer fields than the rows, or a wrong separator."""
    if frame.shape[1] > 1:
        return
    index = frame.index
    header = "".join(str(label) for label in [*index.names, *frame.columns] if label is not None)
    if match := re.fullmatch(r"sep=(.)", header):
        raise ValueError(
            f"The file's first line, {header!r}, was read as the header. Skip it: "
            f"read_csv(file, skiprows=1, sep={match[1]!r}, {_READ})."
        )
    spilled = isinstance(index, pd.MultiIndex) and not any(index.names)
    unread = spilled or bad is not None or not frame.size
    for mark, spelling in _SEPARATORS.items():
        if unread and mark in header and (mark in ";\t|" or not spilled):
            first = [*index[:1], *frame.iloc[:1].to_numpy().ravel()]
            if mark in ";\t|" or any(mark in str(cell) for cell in first):
                raise ValueError(
                    f"The header {header[:60]!r} was not split into columns. Pass sep={spelling} "
                    "to read_csv, with decimal=',' if the numbers have decimal commas."
                )
    if spilled and bad is not None:
        raise ValueError(
            f"A title row, {header!r}, seems to have been read as the header. Skip it, and make "
            f"the dates the index: read_csv(file, skiprows=1, {_READ})."
        )


def _check_header_rows(frame: pd.DataFrame, bad: Array) -> None:
    """Look for rows of names, units or notes above the numbers."""
    top = frame.iloc[:30, :100]
    words = np.array([[_is_word(cell) for cell in row] for row in top.to_numpy(dtype=object)])
    words &= bad[:30, :100]
    first = top.iloc[:, 0] if isinstance(top.index, pd.RangeIndex) else top.index
    dated = [pd.notna(label) and looks_like_date(label) for label in first]
    start = dated.index(True) if any(dated) else 0
    rows = np.flatnonzero(words[:start].mean(axis=1) > 0.5)
    unnamed = np.mean([str(label).startswith("Unnamed: ") for label in top.columns])
    if rows.size:
        row = int(rows[-1])
    elif unnamed > 0.4 and frame.shape[1] > 2 and words[:5].any():
        row = int(top.iloc[:5].notna().sum(axis=1).to_numpy().argmax())
    else:
        return
    found = f"Row {row} of the data holds text ({listing(frame.iloc[row].dropna(), 3)})"
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        raise ValueError(
            f"{found}. If it names the series, make it the header: "
            f"df.set_axis(df.iloc[{row}], axis=1).iloc[{row + 1}:]."
        )
    raise ValueError(
        f"{found}: a title row was read as the header, or there are several header rows. Name the "
        "row with the series' names, and make the dates the index: "
        f"read_csv(file, header={row + 1}, {_READ}). If that row holds only units or notes, skip "
        f"it with skiprows=[{row + 1}] instead."
    )


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.search(r"[^\W\deE]|^\D+$", cell))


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
    rest = [label for label in columns if label not in (*keys, *when)] or columns
    rows = f"index={when[0] if len(when) == 1 else when!r}, " if when else ""
    raise ValueError(
        f"{found} Pivot them to one column a series: "
        f"{start}.pivot({rows}columns={keys[0]!r}, values={rest[-1]!r})."
    )


def _recurs(labels: pd.Series | pd.Index) -> bool:
    return bool(1 < labels.nunique() <= len(labels) / 2)


def _check_missing_header(frame: pd.DataFrame) -> None:
    name = frame.index.name
    if isinstance(name, str) and looks_like_date(name):
        labels = [re.fullmatch(r"[-+.,\deE]+|Unnamed: \d+", str(x).strip()) for x in frame.columns]
        if np.mean([label is not None for label in labels]) > 0.5:
            raise ValueError(
                f"The first row of data, for {name!r}, was read as the header. Pass header=None to "
                "read_csv, and names=[...] to name the series."
            )
