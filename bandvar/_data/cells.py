"""Turn the cells of a frame into floats, or say which cell stands in the way."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from bandvar._core.types import Array
from bandvar._data.labels import date_text

_CURES = (
    (
        r"[-+]?[1-9]\d{0,2},\d{3}",
        "pass thousands=',' to read_csv, or decimal=',' if it is a decimal comma",
    ),
    (r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?", "pass thousands=',' to read_csv"),
    (r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?", "pass decimal=',' and thousands='.' to read_csv"),
    (r"[-+]?\d*,\d+([eE][-+]?\d+)?", "pass decimal=',' to read_csv"),
    (
        r"[-+]?\d{1,3}(['\s]\d{3})+([.,]\d*)?",
        "pass its separators to read_csv as thousands= and decimal=",
    ),
    (r".*\d.*", "remove what is not part of the number, as with converters= in read_csv"),
)


def as_frame(data: Any, argument: str) -> pd.DataFrame:
    """View a frame, a series, a mapping of columns or an array as a frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series | dict):
        return pd.DataFrame(data)
    if np.ma.isMaskedArray(data):
        data = data.astype(float).filled(np.nan)
    values = np.asarray(data)
    if values.ndim not in (1, 2):
        raise TypeError(
            f"{argument} must be a DataFrame or an array with one row a date and one column a "
            f"series; got {type(data).__name__} with {values.ndim} dimensions."
            + (" Read a file with pd.read_csv first." if isinstance(data, str) else "")
        )
    return pd.DataFrame(values, copy=False)


def read_cells(frame: pd.DataFrame) -> tuple[Array, Array | None]:
    """Copy the cells into floats, a series contiguous; also mark the cells that are not numbers."""
    if all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in set(frame.dtypes)):
        return np.array(frame.to_numpy(), dtype=float, order="F"), None
    values = np.empty(frame.shape, order="F")
    bad = np.zeros(frame.shape, dtype=bool)
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "fiub":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            continue
        cells = column.astype(object).where(column.notna(), np.nan)
        for t, cell in enumerate(cells.tolist()):
            try:
                values[t, j] = (
                    float(cell.strip() or "nan") if isinstance(cell, str) else float(cell)
                )
            except (TypeError, ValueError):
                values[t, j], bad[t, j] = np.nan, True
    return values, bad if bad.any() else None


def cell_error(frame: pd.DataFrame, bad: Array, names: pd.Index, what: str) -> ValueError:
    """Describe the first cell that is not a number, and how to read the file so that it is."""
    t, j = np.argwhere(bad)[0]
    cell = frame.iat[t, j]
    text = str(cell).strip()
    cure = next((cure for shape, cure in _CURES if re.fullmatch(shape, text)), None)
    if what == "exog column" and bad[:, j].all() and not cure:
        cure = "code its categories with pd.get_dummies, or with C(...) in BandedVAR.from_formula"
    cure = cure or f"if it marks a missing value, pass na_values=[{text!r}] to read_csv"
    return ValueError(
        f"The {what} {names.tolist()[j]!r} has the value {cell!r} at {date_text(frame.index[t])}, "
        f"which is not a number ({bad.sum():,} such cells in all): {cure}."
    )


def check_finite(values: Array, index: pd.Index, names: pd.Index, what: str) -> bool:
    """Refuse an infinity, naming where it is; return whether there is any NaN."""
    if np.isfinite(values).all():
        return False
    infinite = np.argwhere(np.isinf(values))
    if len(infinite):
        t, j = infinite[0]
        raise ValueError(
            f"The {what} {names.tolist()[j]!r} is infinite at {date_text(index[t])}, as after the "
            "logarithm of zero or a division by zero. Correct the value, or replace it by NaN and "
            'pass missing="drop".'
        )
    return True
