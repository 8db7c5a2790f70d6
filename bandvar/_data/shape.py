"""Recognise frames that are not one row a date and one column a series, and say what to do."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.parse_dates import looks_like_date

_TIME_NAME = re.compile(r"(obs\w*|date\w*|time\w*|year|month|quarter|period|day|week|t)", re.I)


def check_shape(frame: pd.DataFrame, values: Array, bad: Array | None) -> None:
    """Raise an error for a layout that is recognisably wrong; `bad` marks text cells."""
    _check_separator(frame)
    if not frame.size:
        raise ValueError(f"The data are empty: {len(frame)} dates of {frame.shape[1]} series.")
    text = np.empty(0, dtype=int)
    if bad is not None:
        _check_header_rows(frame, bad)
        text = np.flatnonzero(bad.sum(axis=0) > np.isfinite(values).sum(axis=0))
    _check_transposed(frame, text)
    _check_long(frame, text)
    _check_date_column(frame, values, text)
    _check_missing_header(frame)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(
            f"These column names occur more than once: {listing(twice)}. Give each series its own "
            "name, or keep the first of each with df.loc[:, ~df.columns.duplicated()]."
        )


def _check_separator(frame: pd.DataFrame) -> None:
    if frame.shape[1] > 1:
        return
    header = "".join(str(label) for label in [*frame.index.names, *frame.columns])
    for mark in ";\t|":
        if header.count(mark) > 1 or header == f"Nonesep={mark}":
            raise ValueError(
                f"The header {header.removeprefix('None')[:60]!r} was not split into columns. Pass "
                f"sep={mark!r} to read_csv, with decimal=',' if the numbers have decimal commas."
            )
    if isinstance(frame.index, pd.MultiIndex) and not any(frame.index.names) and frame.size:
        raise ValueError(
            f"A title row, {frame.columns[0]!r}, seems to have been read as the header. Skip it, "
            "and make the dates the index: "
            "read_csv(file, skiprows=1, index_col=0, parse_dates=True)."
        )


def _check_header_rows(frame: pd.DataFrame, bad: Array) -> None:
    """Look for rows of names, units or notes above the numbers."""
    top = frame.iloc[:30]
    wordy = top.apply(lambda column: column.astype(str).str.contains(r"[^\W\deE]")).to_numpy(bool)
    wordy = wordy & bad[:30]
    unnamed = np.mean([str(label).startswith("Unnamed: ") for label in frame.columns[:100]])
    first = top.index if not isinstance(top.index, pd.RangeIndex) else top.iloc[:, 0]
    dated = [pd.notna(label) and looks_like_date(label) for label in first]
    start = dated.index(True) if any(dated) else 0
    rows = np.flatnonzero(wordy[:start].mean(axis=1) > 0.5)
    if rows.size or (unnamed > 0.4 and frame.shape[1] > 2 and wordy[:3].any()):
        row = int(rows[-1]) if rows.size else int(wordy[:3].sum(axis=1).argmax())
        raise ValueError(
            f"Row {row} of the data holds text ({listing(frame.iloc[row].dropna(), 3)}): a title "
            "row was read as the header, or there are several header rows. Name the row with the "
            f"series' names, and make the dates the index: read_csv(file, header={row + 1}, "
            "index_col=0, parse_dates=True). If that row holds only units or notes, skip it with "
            f"skiprows=[{row + 1}] instead."
        )


def _check_transposed(frame: pd.DataFrame, text: Array) -> None:
    columns, index = frame.columns, frame.index
    if len(columns) < 3 or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return
    probe = columns[np.linspace(0, len(columns) - 1, 9).astype(int)]
    if sum(map(looks_like_date, probe)) < 6 or looks_like_date(index[len(index) // 2]):
        return
    others = [label for label in columns if not looks_like_date(label)]
    if len(others) > len(columns) / 3:
        return
    steps = "df"
    if text.size:
        steps += f".set_index({columns[text[0]]!r})"
        others = [label for label in others if label != columns[text[0]]]
    if others:
        steps += f".drop(columns={others!r})"
    raise ValueError(
        f"The column labels look like dates ({listing(probe[-3:])}), so the series seem to be in "
        f"rows. Each series must be a column: transpose with {steps}.T"
    )


def _check_long(frame: pd.DataFrame, text: Array) -> None:
    if frame.shape[1] > 8:
        return
    n, columns = len(frame), frame.columns.tolist()
    dates = [j for j in range(len(columns)) if _holds_dates(frame.iloc[:, j])]
    repeated = not frame.index.is_unique or any(frame.iloc[:, j].nunique() <= n / 2 for j in dates)
    keys = [j for j in text if j not in dates and 1 < frame.iloc[:, j].nunique() <= n / 2]
    if not keys and repeated and not frame.index.is_unique and not looks_like_date(frame.index[0]):
        frame = frame.reset_index()
        _check_long(frame, np.r_[0, text + 1])
    if not (keys and repeated):
        return
    message = (
        f"The data are in long format: column {columns[keys[0]]!r} names the series, and dates "
        "repeat. Pivot them to one column a series: "
    )
    if any(looks_like_date(label) for label in columns):
        raise ValueError(
            f"{message}df.pivot(index=..., columns=..., values=...). The column labels "
            f"({listing(columns)}) look like a row of data, so first read the file again with "
            "header=None and names=[...]. If the date is in two columns, give both as the index."
        )
    date = f"index={columns[dates[0]]!r}, " if dates else ""
    raise ValueError(
        f"{message}df.pivot({date}columns={columns[keys[0]]!r}, values={columns[-1]!r}). If the "
        "date is in two columns, such as a year and a quarter, give both as the index."
    )


def _holds_dates(column: pd.Series) -> bool:
    cells = column.dropna()
    probe = cells.iloc[np.linspace(0, len(cells) - 1, min(len(cells), 9)).astype(int)]
    return len(probe) > 0 and np.mean([looks_like_date(cell) for cell in probe]) > 0.7


def _check_date_column(frame: pd.DataFrame, values: Array, text: Array) -> None:
    found = [j for j in text[:8] if _holds_dates(frame.iloc[:, j])]
    if len(values) > 5 and not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        for j in (0, values.shape[1] - 1):
            cells = values[~np.isnan(values[:, j]), j]
            if len(cells) < 5 or np.isinf(cells).any():
                continue
            steps, whole = np.diff(cells), (cells == np.round(cells)).all()
            ordered = (steps >= 0).all() or (steps <= 0).all()
            named = _TIME_NAME.fullmatch(str(frame.columns[j]).strip())
            counts = whole and (np.abs(steps) == 1).all()
            if counts or (ordered and (named or (whole and _is_coded_date(cells)))):
                found.append(j)
    if found:
        label = frame.columns.tolist()[found[0]]
        raise ValueError(
            f"The column {label!r} holds dates or row numbers "
            f"({listing(frame.iloc[:, found[0]].dropna()[:2].astype(str))}, ...), "
            "not a series. Make it "
            f"the index with df.set_index({label!r}), or read the file with "
            f"read_csv(file, index_col={found[0]}, parse_dates=True)."
        )


def _is_coded_date(cells: Array) -> bool:
    return cells.min() > 1e5 and all(looks_like_date(int(cell)) for cell in cells)


def _check_missing_header(frame: pd.DataFrame) -> None:
    name = frame.index.name
    if isinstance(name, str) and looks_like_date(name):
        labels = pd.to_numeric(frame.columns.astype(str), errors="coerce")
        if labels.notna().mean() > 0.5:
            raise ValueError(
                f"The first row of data, for {name!r}, was read as the header. Pass header=None to "
                "read_csv, and names=[...] to name the series."
            )
