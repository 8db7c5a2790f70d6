"""Read new data for a fitted model: a history, more dates, or future exogenous values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import listing
from bandvar._core.types import Array
from bandvar._data.cells import as_frame, cell_error, read_cells
from bandvar._data.exog import align, exog_frame, future_rows
from bandvar._data.labels import date_text
from bandvar._data.sample import Sample, on_calendar


def read_like(
    fitted: Sample, endog: Any, exog: Any, argument: str, history: bool = False
) -> Sample:
    """
    Read other dates of the same series. A frame's columns are matched by name.

    The time trend keeps the fitted clock if the dates lie on the fitted calendar. Otherwise it
    starts again at 1, or, for the `history` of a forecast, ends where the fitted sample ends.
    """
    frame = _series(fitted, endog, argument)
    values, bad = read_cells(frame)
    if bad is not None:
        raise cell_error(frame, bad, fitted.names, "series")
    columns = None if history else _exog(fitted, endog, exog, follows=False)
    labelled = isinstance(endog, pd.DataFrame | pd.Series)
    like = fitted.calendar if labelled else None
    missing = "drop" if history else fitted.missing
    sample = on_calendar(values, frame.index, fitted.names, columns, missing, like=like)
    first = None
    if labelled and (labels := fitted.calendar.conform(sample.index)) is not None:
        first = fitted.calendar.position(labels[0])
    if first is None:
        first = len(fitted.y) - len(sample.y) if history else 1 - fitted.first_time
    return replace(
        sample, labelled=labelled, formula=fitted.formula, first_time=fitted.first_time + first
    )


def extended(fitted: Sample, endog: Any, exog: Any) -> Sample:
    """Add later dates to a sample. Rows without dates follow on directly."""
    if isinstance(endog, pd.Series) and len(fitted.names) > 1:
        endog = endog.to_frame().T
    frame = _series(fitted, endog, "endog")
    columns = _exog(fitted, endog, exog, follows=True)
    calendar = fitted.calendar
    if not isinstance(endog, pd.DataFrame | pd.Series) or calendar.step is None:
        frame = frame.set_axis(calendar.future(len(frame)))
        if columns is not None and len(columns) == len(frame):
            columns = columns.set_axis(frame.index)
    values, bad = read_cells(frame)
    if bad is not None:
        raise cell_error(frame, bad, fitted.names, "series")
    new = on_calendar(values, frame.index, fitted.names, columns, fitted.missing, like=calendar)
    old = fitted.index if calendar.step is not None else pd.RangeIndex(len(fitted.y))
    labels = calendar.conform(new.index) if calendar.step is not None else new.index
    if labels is None or labels[0] <= old[-1]:
        raise ValueError(
            f"The new rows start at {date_text(new.index[0])}, but must come after the sample, "
            f"which ends at {date_text(old[-1])}. Use apply() for data that overlap it."
        )
    index = old.append(labels)
    if fitted.exog is not None and new.exog is not None:
        columns = pd.DataFrame(np.vstack([fitted.exog, new.exog]), index, fitted.exog_names)
    values = np.asfortranarray(np.vstack([fitted.y, new.y]))
    joined = on_calendar(values, index, fitted.names, columns, fitted.missing, like=calendar)
    formula = fitted.formula
    if formula is not None:
        formula = formula.followed_by(exog if exog is not None else endog)
    return replace(joined, labelled=fitted.labelled, formula=formula, first_time=fitted.first_time)


def with_exog(fitted: Sample, exog: Any) -> Sample:
    """Put other exogenous values on a sample's dates."""
    columns = _exog(fitted, None, exog, follows=False)
    assert columns is not None
    rows = np.arange(len(fitted.y))
    return replace(fitted, exog=align(columns, fitted.index, fitted.calendar, rows, False))


def future_exog(
    fitted: Sample, history: Sample, exog: Any, steps: int, argument: str
) -> tuple[Array | None, pd.Index]:
    """Give the exogenous values and the dates of the `steps` rows after `history`."""
    if fitted.exog is None:
        if exog is not None:
            raise ValueError(f"The model has no exog, so leave out {argument}.")
        return None, history.calendar.future(steps)
    if exog is None:
        dates = history.calendar.future(steps)
        names = fitted.exog_names if fitted.formula is None else fitted.formula.exog_columns
        raise ValueError(
            f"The model has exog, so pass {argument}: {steps} rows of {listing(names)}, for "
            f"{date_text(dates[0])} to {date_text(dates[-1])}."
        )
    if steps == 1 and not hasattr(exog, "index") and np.shape(exog) == (len(fitted.exog_names),):
        exog = np.reshape(exog, (1, -1))
    frame = as_frame(exog, argument)
    rows, dates = future_rows(frame.index, history.calendar, steps, argument)
    if _is_raw(fitted, exog):
        assert fitted.formula is not None
        if history.first_time + len(history.y) == fitted.first_time + len(fitted.y):
            exog, rows = fitted.formula.exog(frame.iloc[rows], follows=True), np.arange(steps)
        else:
            exog = fitted.formula.exog(frame)
            rows = future_rows(exog.index, history.calendar, steps, argument)[0]
    values = exog_frame(exog, argument, fitted.exog_names).to_numpy()[rows]
    if np.isnan(values).any():
        t, j = np.argwhere(np.isnan(values))[0]
        raise ValueError(
            f"{argument} is missing (NaN) for {fitted.exog_names[j]!r} at {date_text(dates[t])}. "
            "A forecast needs every future value."
        )
    return values, dates


def _series(fitted: Sample, endog: Any, argument: str) -> pd.DataFrame:
    """Pick the model's series, in the model's order."""
    names = fitted.names
    if not hasattr(endog, "iloc") and np.ndim(endog) == 1 and len(names) > 1:
        endog = np.reshape(endog, (1, -1))
    frame = as_frame(endog, argument)
    if not len(frame):
        raise ValueError(f"{argument} has no rows.")
    if isinstance(endog, pd.DataFrame):
        if fitted.formula is not None and not names.isin(frame.columns).all():
            frame = fitted.formula.endog(frame)
        if frame.columns.equals(names):
            return frame
        present = names.isin(frame.columns)
        if present.all():
            frame = frame.loc[:, frame.columns.isin(names)]
            if not frame.columns.is_unique:
                twice = frame.columns[frame.columns.duplicated()]
                raise ValueError(f"{argument} has more than one column named {listing(twice)}.")
            return frame.iloc[:, frame.columns.get_indexer(names)]
        if fitted.labelled:
            raise ValueError(
                f"{argument} lacks the series {listing(names[~present])}. A frame is matched by "
                "column name; pass an array to match by position."
            )
    if frame.shape[1] != len(names):
        raise ValueError(
            f"{argument} has {frame.shape[1]} columns, but the model has {len(names)} series."
        )
    return frame


def _is_raw(fitted: Sample, exog: Any) -> bool:
    """Tell whether data hold a formula's variables, and not the columns that it makes of them."""
    if fitted.formula is None or not isinstance(exog, pd.DataFrame | pd.Series | dict):
        return False
    return not set(fitted.exog_names) <= set(as_frame(exog, "exog").columns)


def _exog(fitted: Sample, endog: Any, exog: Any, follows: bool) -> pd.DataFrame | None:
    if fitted.exog is None:
        if exog is not None:
            raise ValueError("The model has no exog, so leave it out.")
        return None
    if exog is None and fitted.formula is not None and isinstance(endog, pd.DataFrame):
        exog = endog
    if exog is None:
        raise ValueError(
            f"The model has exog, so pass {listing(fitted.exog_names)} for the new dates."
        )
    if fitted.formula is not None and _is_raw(fitted, exog):
        exog = fitted.formula.exog(as_frame(exog, "exog"), follows)
    return exog_frame(exog, "exog", fitted.exog_names)
