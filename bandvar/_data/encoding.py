"""
Write labels, dates and samples as JSON values and plain arrays, and read them back.

Nothing here depends on a version of pandas: a frequency is stored by its class and arguments,
because its string changes between versions.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bandvar._core.types import Array
from bandvar._data.calendar import Calendar
from bandvar._data.formula import Formula
from bandvar._data.sample import Sample


def _write_zone(zone: Any) -> Any:
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is None and hasattr(zone, "_filename"):  # dateutil keeps only the path of its file.
        name = zone._filename.rpartition("zoneinfo/")[2]
    return name or zone.utcoffset(dt.datetime(2000, 1, 1)).total_seconds()


def _read_zone(zone: Any) -> Any:
    return dt.timezone(dt.timedelta(seconds=zone)) if isinstance(zone, float) else zone


def write_value(value: Any) -> Any:
    """Write one label, constant or frequency."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if value is pd.NaT or value is pd.NA:
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        items = [write_value(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, pd.offsets.BaseOffset):
        given = {key: write_value(x) for key, x in value.kwds.items() if key != "calendar"}
        return {"offset": [type(value).__name__, value.n, value.normalize, given]}
    if isinstance(value, dt.datetime):
        return {"timestamp": [value.isoformat(), _write_zone(value.tzinfo)]}
    if isinstance(value, dt.date | dt.time):
        return {type(value).__name__: value.isoformat()}
    if isinstance(value, dt.timedelta):
        return {"timedelta": pd.Timedelta(value).value}
    if isinstance(value, pd.Period):
        return {"period": [value.ordinal, write_value(value.freq)]}
    if isinstance(value, pd.Interval):
        return {"interval": [write_value(value.left), write_value(value.right), value.closed]}
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    raise TypeError(
        f"The label {value!r}, a {type(value).__name__}, cannot be saved. Use text, numbers or "
        "dates as labels, as with df.rename(columns=str)."
    )


def _read_offset(name: str, n: int, normalize: bool, given: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name)
    if not issubclass(kind, pd.offsets.BaseOffset):
        raise ValueError(f"{name} is no frequency.")
    return kind(n, normalize, **{key: read_value(x) for key, x in given.items()})


def _read_timestamp(text: str, zone: Any) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(_read_zone(zone))


_READERS: dict[str, Any] = {
    "tuple": lambda items: tuple(read_value(items)),
    "offset": lambda parts: _read_offset(*parts),
    "timestamp": lambda parts: _read_timestamp(*parts),
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": pd.Timedelta,
    "period": lambda parts: pd.Period(ordinal=parts[0], freq=read_value(parts[1])),
    "interval": lambda parts: pd.Interval(*read_value(parts)),
    "decimal": Decimal,
}


def read_value(value: Any) -> Any:
    """Undo `write_value`."""
    if isinstance(value, list):
        return [read_value(item) for item in value]
    if isinstance(value, dict):
        ((kind, content),) = value.items()
        return _READERS[kind](content)
    return value


@dataclass
class Store:
    """Named arrays, to which the JSON values refer."""

    arrays: dict[str, Array] = field(default_factory=dict)

    def put(self, values: Array | None) -> str | None:
        """Keep an array, and return its name."""
        if values is None:
            return None
        name = f"array{len(self.arrays)}"
        self.arrays[name] = np.asarray(values)
        return name

    def get(self, name: str | None) -> Any:
        """Undo `put`."""
        return None if name is None else self.arrays[name]

    def write_index(self, index: pd.Index) -> dict[str, Any]:
        """Write labels of any kind."""
        out: dict[str, Any] = {"names": write_value(list(index.names))}
        if isinstance(index, pd.MultiIndex):
            levels = [self.write_index(index.get_level_values(j)) for j in range(index.nlevels)]
            return {**out, "kind": "multi", "levels": levels}
        if isinstance(index, pd.RangeIndex):
            return {**out, "kind": "range", "range": [index.start, index.stop, index.step]}
        if isinstance(index, pd.CategoricalIndex):
            out.update(categories=self.write_index(index.categories), ordered=bool(index.ordered))
            return {**out, "kind": "categorical", "values": self.put(index.codes)}
        if isinstance(index, pd.PeriodIndex):
            out.update(kind="period", freq=write_value(index.freq))
            return {**out, "values": self.put(index.asi8)}
        if isinstance(index, pd.DatetimeIndex):
            out.update(kind="datetime", freq=write_value(index.freq), zone=_write_zone(index.tz))
            return {**out, "values": self.put(index.values)}
        if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
            return {**out, "kind": "array", "values": self.put(index.to_numpy())}
        plain = isinstance(index.dtype, np.dtype)
        return {**out, "kind": "object" if plain else "list", "values": write_value(list(index))}

    def read_index(self, saved: dict[str, Any]) -> pd.Index:
        """Undo `write_index`."""
        kind, values = saved["kind"], saved.get("values")
        if kind == "multi":
            index = pd.MultiIndex.from_arrays([self.read_index(x) for x in saved["levels"]])
        elif kind == "range":
            index = pd.RangeIndex(*saved["range"])
        elif kind == "categorical":
            parts = self.get(values), self.read_index(saved["categories"]), saved["ordered"]
            index = pd.CategoricalIndex(pd.Categorical.from_codes(*parts))
        elif kind == "period":
            dtype = pd.PeriodDtype(read_value(saved["freq"]))
            index = pd.PeriodIndex(pd.arrays.PeriodArray(self.get(values), dtype=dtype))
        elif kind == "datetime":
            index = pd.DatetimeIndex(self.get(values))
            if saved["zone"] is not None:
                index = index.tz_localize("UTC").tz_convert(_read_zone(saved["zone"]))
            index = pd.DatetimeIndex(index, freq=read_value(saved["freq"]))
        elif kind == "array":
            index = pd.Index(self.get(values))
        else:
            plain = object if kind == "object" else None
            index = pd.Index(read_value(values), dtype=plain, tupleize_cols=False)
        return index.set_names(read_value(saved["names"]))

    def write_sample(self, sample: Sample) -> dict[str, Any]:
        """Write the data of a fit, with their calendar and their formula."""
        calendar, formula = sample.calendar, sample.formula
        return {
            "y": self.put(sample.y),
            "exog": self.put(sample.exog),
            "names": self.write_index(sample.names),
            "exog_names": sample.exog_names,
            "index": self.write_index(calendar.index),
            "step": write_value(calendar.step),
            "holidays": int(calendar.holidays),
            "utc": bool(calendar.utc),
            "labelled": sample.labelled,
            "missing": sample.missing,
            "first_time": int(sample.first_time),
            "formula": None if formula is None else self._write_formula(formula),
        }

    def read_sample(self, saved: dict[str, Any]) -> Sample:
        """Undo `write_sample`."""
        index, step = self.read_index(saved["index"]), read_value(saved["step"])
        return Sample(
            np.asfortranarray(self.get(saved["y"])),
            self.get(saved["exog"]),
            self.read_index(saved["names"]),
            saved["exog_names"],
            Calendar(index, step, saved["holidays"], saved["utc"]),
            saved["labelled"],
            saved["missing"],
            None if saved["formula"] is None else self._read_formula(saved["formula"]),
            saved["first_time"],
        )

    def _write_formula(self, formula: Formula) -> dict[str, Any]:
        columns = [
            pd.Index(column.array, dtype=column.dtype, name=label, tupleize_cols=False)
            for label, column in formula.data.items()
        ]
        return {
            "text": formula.text,
            "index": self.write_index(formula.data.index),
            "columns": [self.write_index(column) for column in columns],
            "trained": formula.trained,
            "constants": {name: write_value(x) for name, x in formula.constants.items()},
            "imports": formula.imports,
        }

    def _read_formula(self, saved: dict[str, Any]) -> Formula:
        index, columns = self.read_index(saved["index"]), map(self.read_index, saved["columns"])
        data = pd.DataFrame({x.name: pd.Series(x) for x in columns}, pd.RangeIndex(len(index)))
        constants = {name: read_value(x) for name, x in saved["constants"].items()}
        parts = data.set_axis(index), saved["trained"], constants, saved["imports"]
        return Formula(saved["text"], *parts)
