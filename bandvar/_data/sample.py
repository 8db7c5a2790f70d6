"""A checked copy of the user's data: floats, labels and a calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import listing, one_of
from bandvar._core.terms import make_terms
from bandvar._core.types import Array
from bandvar._data.calendar import Calendar, read_calendar
from bandvar._data.cells import as_frame, cell_error, check_finite, read_cells
from bandvar._data.exog import align, exog_frame, take_rows
from bandvar._data.formula import Formula
from bandvar._data.labels import date_text
from bandvar._data.shape import check_shape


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
    frame, labelled = as_frame(endog, "endog"), isinstance(endog, pd.DataFrame | pd.Series | dict)
    names = frame.columns
    if not labelled or (isinstance(endog, pd.Series) and endog.name is None):
        names = pd.Index([f"y{j}" for j in range(1, len(names) + 1)], dtype=object)
    if dates is not None:
        if len(dates) != len(frame):
            raise ValueError(
                f"dates has {len(dates)} entries, but the data have {len(frame)} rows."
            )
        if exog is not None and as_frame(exog, "exog").index.equals(frame.index):
            exog = exog.set_axis(pd.Index(dates)) if hasattr(exog, "set_axis") else exog
        frame = frame.set_axis(pd.Index(dates))
    values, bad = read_cells(frame)
    check_shape(frame, values, bad)
    if bad is not None:
        raise cell_error(frame, bad, names, "series")
    if np.isnan(values[:, [0, -1]]).all(axis=0).any():
        filled = np.flatnonzero(~np.isnan(values).all(axis=0))
        edges = slice(filled[0], filled[-1] + 1) if filled.size else slice(None)
        values, names = values[:, edges], names[edges]
    exog = None if exog is None else exog_frame(exog, "exog", None)
    sample = on_calendar(values, frame.index, names, exog, missing, freq=freq)
    _check_series(sample)
    return replace(sample, labelled=labelled)


def on_calendar(
    values: Array,
    labels: pd.Index,
    names: pd.Index,
    exog: pd.DataFrame | None,
    missing: str,
    *,
    freq: Any = None,
    like: Calendar | None = None,
) -> Sample:
    """Sort the rows, insert absent dates, align `exog`, and refuse gaps unless they are wanted."""
    holes = check_finite(values, labels, names, "series")
    empty = np.isnan(values).all(axis=1) if holes else np.zeros(len(values), dtype=bool)
    if empty.all():
        raise ValueError("The data hold no values: every cell is missing.")
    calendar, source = read_calendar(labels, empty, freq, like)
    if not np.array_equal(source, np.arange(len(values))):
        values, holes = take_rows(values, source), True
    if exog is None or not exog.shape[1]:
        sample = Sample(values, None, names, [], calendar, True, missing)
    else:
        columns = align(exog, labels, calendar, source, missing == "drop")
        sample = Sample(values, columns, names, list(exog.columns), calendar, True, missing)
    if missing != "drop":
        if holes:
            _refuse_gaps(values, calendar.index, names, "series")
        if sample.exog is not None:  # The first date is only ever a lag, so needs no exog.
            labels = pd.Index(sample.exog_names)
            _refuse_gaps(sample.exog[1:], calendar.index[1:], labels, "exog column")
    return sample


def _refuse_gaps(values: Array, index: pd.Index, names: pd.Index, what: str) -> None:
    holes = np.isnan(values)
    if not holes.any():
        return
    t = int(holes.any(axis=1).argmax())
    where = f"The {what} {listing(names[holes[t]][:1])} is missing (NaN) at {date_text(index[t])}"
    if what == "series" and holes[t].all() and len(names) > 1:
        where += ", as is every other: that date is absent or empty"
    raise ValueError(
        f"{where}. That is the first gap; {holes.sum():,} of {holes.size:,} values are missing. "
        'Pass missing="drop" to BandedVAR, so that each equation leaves out only the dates that it '
        "cannot use, or fill the gaps."
    )


def _check_series(sample: Sample) -> None:
    """Refuse series that are empty, constant or copies of another."""
    y, names = sample.y, sample.names
    top, bottom = np.fmax.reduce(y, axis=0), np.fmin.reduce(y, axis=0)
    flat = ~(top - bottom > 1e-15 * np.abs(top))
    if flat.any() and len(y) > 2:
        few = flat & ((~np.isnan(y)).sum(axis=0) < 3)
        problem = (
            "have too few dates to fit" if few.any() else "are constant, so cannot be modelled"
        )
        raise ValueError(
            f"These series {problem}: {listing(names[few if few.any() else flat])}. Remove them "
            "with df.drop(columns=[...])."
        )
    # Equal series have equal sums under any weights, so only ties need a closer look.
    weights = np.cos(np.arange(len(y)))
    keys = np.einsum("tj,t->j", y, weights)
    if np.isnan(keys).any():
        keys = np.einsum("tj,t->j", np.nan_to_num(y), weights)
    order = np.argsort(keys, kind="stable")
    size = np.maximum(np.abs(top), np.abs(bottom))[order[1:]]
    for at in np.flatnonzero(np.diff(keys[order]) <= 1e-13 * size):
        i, j = sorted(order[at : at + 2])
        if len(y) > 2 and np.array_equal(y[:, i], y[:, j], equal_nan=True):
            raise ValueError(
                f"The series {sample.name(i)!r} and {sample.name(j)!r} are duplicates: they are "
                f"equal on every date. Remove one with df.drop(columns=[{sample.name(j)!r}])."
            )
