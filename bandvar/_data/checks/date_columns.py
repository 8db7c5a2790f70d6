"""Find dates that were left in a column, where they would be fitted or ignored."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.cells import read_cells
from bandvar._data.dates.convert import FIRST_YEAR, LAST_YEAR, is_dated, is_years
from bandvar._data.dates.parse import looks_like_date, parse_index
from bandvar._data.dates.regularize import read_calendar

TIME_NAME = re.compile(r"obs\w*|dat(e|um)\w*|time\w*|year|yr|month|quarter|period|day|week|t", re.I)
_NEAR_EDGE = 4  # Numbers may be dates in this many first columns and the last, or if so named.


def date_columns(frame: pd.DataFrame, values: Array, text: Array) -> list[int]:
    """
    Give the position of the column that holds dates or row numbers, if there is one.

    A column of years comes with the quarter, month or day that follows it. `values` are the cells
    as numbers, and `text` lists the columns that are mostly not numbers.
    """
    for j in text[:8]:
        if _spells_dates(frame.iloc[:, j]):
            return [int(j)]
    p = values.shape[1]
    named = [j for j, x in enumerate(frame.columns[:200].tolist()) if TIME_NAME.fullmatch(str(x))]
    places = sorted({*range(min(p, _NEAR_EDGE)), p - 1, *named})
    for j in places if len(values) > 5 else ():
        cells = values[~np.isnan(values[:, j]), j]
        if len(cells) > 5 and _counts_time(cells, frame.columns[j]):
            found = [j]
            for most in (12, 31) if _are_years(cells) and _repeats(cells) else ():
                if found[-1] + 1 < p and _within(values[:, found[-1] + 1], 1, most):
                    found.append(found[-1] + 1)
                    if not _repeats(values[:, found]):
                        break
            return found
    return []


def refuse_date_columns(frame: pd.DataFrame, found: list[int]) -> None:
    """Say how to make the columns that `date_columns` found the index."""
    if not found:
        return
    labels, shown = frame.columns[found].tolist(), frame.iloc[:, found[0]].dropna().iloc[:2]
    key = labels[0] if len(found) == 1 else labels
    cure = f"Make it the index with df.set_index({key!r})"
    if is_dated(frame.index):
        cure = f"The rows have dates already, so remove it with df.drop(columns={labels!r})"
    elif len(found) == 1:
        cure += f", or read the file with read_csv(file, index_col={found[0]})"
    raise ValueError(
        f"The column {labels[0]!r} holds dates or row numbers ({listing(shown.astype(str))}, ...), "
        f"not a series. {cure}."
    )


def check_unused_dates(frame: pd.DataFrame) -> None:
    """Refuse numbered rows if a column of dates shows that they are out of order or have gaps."""
    if frame.index.dtype.kind != "i" or is_years(frame.index) or len(frame) < 2:
        return
    p = frame.shape[1]
    edges = frame.iloc[:, sorted({*range(min(p, 8)), p - 1})]
    values, bad = read_cells(edges)
    text = np.empty(0, dtype=int) if bad is None else np.flatnonzero(bad.mean(axis=0) > 0.5)
    found = date_columns(edges, values, text)
    if not found or edges.iloc[:, found].isna().any(axis=None):
        return
    dates = pd.MultiIndex.from_frame(edges.iloc[:, found])
    try:
        labels = parse_index(dates)
        if labels is None or not (is_dated(labels) or is_years(labels)):
            return
        source = read_calendar(labels, np.zeros(len(labels), dtype=bool))[1]
    except ValueError:
        source = np.empty(0)
    if not np.array_equal(source, np.arange(len(frame))):
        key = dates.names[0] if len(found) == 1 else list(dates.names)
        raise ValueError(
            f"The column {key!r} holds dates that may not be consecutive and oldest first. Make it "
            f"the index with df.set_index({key!r}), so that the rows are sorted and gaps are seen."
        )


def _spells_dates(column: pd.Series) -> bool:
    cells = column.dropna()
    probe = cells.iloc[np.linspace(0, len(cells) - 1, min(len(cells), 9)).astype(int)]
    return len(probe) > 0 and bool(np.mean([looks_like_date(cell) for cell in probe]) > 0.7)


def _counts_time(cells: Array, name: object) -> bool:
    """Tell whether numbers are years, coded dates or a count of the rows."""
    named = bool(TIME_NAME.fullmatch(str(name).strip()))
    if not (named or float(cells[0]).is_integer()) or not np.isfinite(cells).all():
        return False
    steps = np.diff(cells)
    if not steps.any():
        return False
    if _are_years(cells):  # In long format they start again with each series.
        small = steps[np.abs(steps) <= 1]
        if named or (len(small) > 0.8 * len(steps) and small.any() and _ordered(small.cumsum())):
            return True
    if not _ordered(cells):
        return False
    if named or (np.abs(steps) == 1).all():
        return True
    coded = cells.min() > 1e5 and not (cells % 1).any()
    return bool(coded) and all(looks_like_date(int(cell)) for cell in cells)


def _ordered(cells: Array) -> bool:
    return bool((cells[1:] >= cells[:-1]).all() or (cells[1:] <= cells[:-1]).all())


def _within(cells: Array, low: int, high: int) -> bool:
    cells = cells[~np.isnan(cells)]
    return bool(cells.size and low <= cells.min() and cells.max() <= high and not (cells % 1).any())


def _are_years(cells: Array) -> bool:
    return _within(cells, FIRST_YEAR, LAST_YEAR)


def _repeats(rows: Array) -> bool:
    """Tell whether most rows equal the row before them."""
    rows = rows.reshape(len(rows), -1)
    return bool((rows[1:] == rows[:-1]).all(axis=1).mean() > 0.4)
