"""
Labels, constants, time zones and frequencies as JSON values.

Nothing here depends on a version of pandas: a frequency is stored by its class and arguments,
because its string changes between versions.
"""

from __future__ import annotations

import datetime as dt
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd


def write_zone(zone: Any) -> Any:
    """Write a time zone as its name, or else as its offset in seconds."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if hasattr(zone, "_filename"):  # Older versions of dateutil keep only the path of their file.
        name = "dateutil/" + (name or zone._filename.rpartition("zoneinfo/")[2])
    return name or zone.utcoffset(dt.datetime(2000, 1, 1)).total_seconds()


def read_zone(zone: Any) -> Any:
    """Undo `write_zone`."""
    return dt.timezone(dt.timedelta(seconds=zone)) if isinstance(zone, float) else zone


def write_value(value: Any) -> Any:
    """Write one label, constant or frequency."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if value is pd.NaT or value is pd.NA:
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        items = [write_value(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, np.ndarray):
        return {"array": write_value(value.tolist())}
    if isinstance(value, dict):
        return {"dict": write_value(list(value.items()))}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, pd.offsets.BaseOffset):
        given = {key: write_value(x) for key, x in value.kwds.items() if key != "calendar"}
        return {"offset": [type(value).__name__, value.n, value.normalize, given]}
    if isinstance(value, dt.datetime):
        return {"timestamp": [value.isoformat(), write_zone(value.tzinfo)]}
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
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(read_zone(zone))


_READERS: dict[str, Any] = {
    "tuple": lambda items: tuple(read_value(items)),
    "array": lambda items: np.array(read_value(items)),
    "dict": lambda items: dict(read_value(items)),
    "bytes": bytes.fromhex,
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
