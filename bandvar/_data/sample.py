"""A checked copy of the user's data: floats, labels and a calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import one_of
from bandvar._core.design.terms import make_terms
from bandvar._core.types import Array
from bandvar._data.cells import as_frame, cell_error, check_finite, is_labelled, read_cells
from bandvar._data.checks.layout import check_layout
from bandvar._data.checks.series import check_series, refuse_gaps, without_empty_edges
from bandvar._data.dates.calendar import Calendar
from bandvar._data.dates.regularize import read_calendar
from bandvar._data.exog import align, exog_frame, take_rows
from bandvar._data.formula.design import Formula


@dataclass(frozen=True, eq=False)
class Sample:
    """
    The series and the exogenous columns on one calendar, with NaN in the gaps.

    `labelled` says whether the user gave a pandas object, and so gets frames back.
    `first_time` is the value of the time trend on the first date.
    """

    y: Array
    exog: Array | None
    names: pd.Index
    exog_names: list[str]
    calendar: Calendar
    labelled: bool
    missing: str
    formula: Formula | None = None
    first_time: int = 1

    def __post_init__(self) -> None:
        for values in (self.y, self.exog):
            if values is not None:
                values.setflags(write=False)

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self.calendar.index

    def name(self, position: int) -> Any:
        """Give one series' label as a plain Python value."""
        return self.names[[position]].tolist()[0]

    def terms(self, trend: str) -> Array:
        """Give the deterministic and exogenous columns."""
        return make_terms(trend, self.first_time, len(self.y), self.exog)

    def frame(self) -> pd.DataFrame:
        """Copy the series into a frame."""
        return pd.DataFrame(self.y, self.index, self.names, copy=True)

    def exog_frame(self) -> pd.DataFrame | None:
        """Copy the exogenous columns into a frame."""
        if self.exog is None:
            return None
        return pd.DataFrame(self.exog, self.index, self.exog_names, copy=True)

    def take(self, order: Array) -> Sample:
        """Put the series in a new order."""
        return replace(self, y=np.asfortranarray(self.y[:, order]), names=self.names[order])


def read_sample(endog: Any, exog: Any, dates: Any, freq: Any, missing: str) -> Sample:
    """Check the data of a new model."""
    missing = one_of(missing, "missing", ("none", "drop", "raise"))
    frame, labelled = as_frame(endog, "endog"), is_labelled(endog)
    names = frame.columns.copy(deep=True)
    if not labelled or (isinstance(endog, pd.Series) and endog.name is None):
        names = pd.Index([f"y{j}" for j in range(1, len(names) + 1)], dtype=object)
    if dates is not None:
        given, frame = frame.index, with_dates(frame, dates)
        if isinstance(exog, pd.DataFrame | pd.Series) and exog.index.equals(given):
            exog = exog.set_axis(frame.index)
    values, bad = read_cells(frame)
    check_layout(frame, values, bad)
    if bad is not None:
        raise cell_error(frame, bad, names, "series")
    values, names = without_empty_edges(values, names)
    exog = None if exog is None else exog_frame(exog, "exog", None)
    sample = on_calendar(values, frame.index, names, exog, missing, freq=freq, fitting=True)
    return replace(sample, labelled=labelled)


def with_dates(frame: pd.DataFrame, dates: Any) -> pd.DataFrame:
    """Label the rows with the argument `dates`."""
    if not pd.api.types.is_list_like(dates):
        raise TypeError(
            f"dates must hold one date a row; got {dates!r}. If a column holds the dates, make it "
            "the index with df.set_index."
        )
    index = dates if isinstance(dates, pd.Index) else pd.Index(dates)
    if len(index) != len(frame):
        raise ValueError(f"dates has {len(index)} entries, but the data have {len(frame)} rows.")
    return frame.set_axis(index)


def on_calendar(
    values: Array,
    labels: pd.Index,
    names: pd.Index,
    exog: pd.DataFrame | None,
    missing: str,
    *,
    freq: Any = None,
    like: Calendar | None = None,
    fitting: bool = False,
) -> Sample:
    """
    Sort the rows, insert absent dates, align `exog`, and refuse gaps unless they are wanted.

    Data for `fitting` must also have no empty, constant or repeated series.
    """
    holes = check_finite(values, labels, names, "series")
    empty = np.asarray(np.isnan(values).all(axis=1)) if holes else np.zeros(len(values), bool)
    if empty.all():
        raise ValueError("The data hold no values: every cell is missing.")
    calendar, source = read_calendar(labels, empty, freq, like)
    if not np.array_equal(source, np.arange(len(values))):
        values, holes = take_rows(values, source), True
    if fitting:
        check_series(values, names)
    if holes and missing != "drop":
        refuse_gaps(values, calendar.index, names, "series")
    if exog is None or not exog.shape[1]:
        return Sample(values, None, names, [], calendar, True, missing)
    columns = align(exog, labels, calendar, source, missing == "drop")
    if missing != "drop":  # The first date is only ever a lag, so needs no exog.
        refuse_gaps(columns[1:], calendar.index[1:], exog.columns, "exog column")
    return Sample(values, columns, names, list(exog.columns), calendar, True, missing)
