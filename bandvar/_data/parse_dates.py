"""Read row labels as dates, without guessing where they can be read in two ways."""

from __future__ import annotations

import re
import warnings

import numpy as np
import pandas as pd

_YEAR = r"(?P<year>[12]\d{3})"
_PERIODS = (
    ("Q", _YEAR + r"[-:/ ]?Q(?P<part>[1-4])"),
    ("Q", r"Q(?P<part>[1-4])[-:/ ]?" + _YEAR),
    ("M", _YEAR + r"[-:/ ]?M(?P<part>0?[1-9]|1[0-2])"),
)
_DAY_AND_MONTH = r"(\d{1,2})[-./](\d{1,2})[-./](\d{4})([ T].*)?"
_SHORT_YEAR = r"\d{1,2}[-./]\d{1,2}[-./]\d\d( .*)?|(\d{1,2}[- ])?[A-Za-z]{3,9}[- ]\d\d"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    "|".join(
        [
            _DAY_AND_MONTH,
            r"\d{1,2}[-./]\d{1,2}[-./]\d\d( .*)?",
            r"[12]\d{3}([-./]\d{1,2}[-./]\d{1,2}([ T].*)?|[-/]\d{1,2}|[-:/ ]?[QM]\d{1,2})",
            r"(Q[1-4][-:/ ]?|\d{1,2}[-/])[12]\d{3}",
            rf"([a-z]+,? )?(\d{{1,2}}[- .]*)?({_MONTHS})[a-z]*"
            rf"[- .]*(\d{{1,2}},? )?(\d{{4}}|\d\d)( .*)?",
            rf"[12]\d{{3}}[- ]({_MONTHS})[a-z]*([- ]\d{{1,2}})?",
            r"(1[6-9]|2[01])\d\d(\.0|(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?)?",
        ]
    ),
    re.IGNORECASE,
)
_SET_FORMAT = "df.index = pd.to_datetime(df.index, format={!r})"


def looks_like_date(label: object) -> bool:
    """Tell whether a label or a cell is a date, a year, or text that spells one."""
    return hasattr(label, "strftime") or bool(_DATE.fullmatch(str(label).strip()))


def parse_index(index: pd.Index) -> pd.Index | None:
    """Return the labels as dates, periods or numbers; None if they are none of these."""
    if isinstance(index, pd.RangeIndex | pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if isinstance(index, pd.TimedeltaIndex):
        return None
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"The rows have an index of {index.nlevels} levels, {list(index.names)}, but need one "
            "date each. If a level names the series (long format), pivot it into columns with "
            "df.unstack(level). If the levels are a year and a quarter, join them: df.index = "
            "pd.PeriodIndex([f'{y}Q{q}' for y, q in df.index], freq='Q')."
        )
    if not (isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf"):
        index = pd.Index(index.tolist(), name=index.name, tupleize_cols=False)
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            return index
    if index.dtype.kind in "iuf":
        return _numbers(index)
    if index.inferred_type in ("date", "datetime"):
        zoned = getattr(index[0], "tzinfo", None) is not None
        return pd.to_datetime(index, utc=zoned)
    parsed = _text(pd.Index([str(label).strip() for label in index], dtype=object))
    return None if parsed is None else parsed.rename(index.name)


def _numbers(index: pd.Index) -> pd.Index:
    """Read 200401 as a month and 20040131 as a day; leave other numbers as they are."""
    if (index.to_numpy() % 1 != 0).any():
        return index
    index = index.astype("int64")
    for low, high, spelling in ((160001, 219912, "%Y%m"), (16000101, 21991231, "%Y%m%d")):
        if low <= index.min() and index.max() <= high:
            dates = pd.to_datetime(index.astype(str), format=spelling, errors="coerce")
            if not dates.hasnans:
                return dates.to_period("M") if spelling == "%Y%m" else dates
    return index


def _text(text: pd.Index) -> pd.Index | None:
    numbers = pd.to_numeric(text, errors="coerce")
    if not numbers.hasnans:
        return _numbers(numbers)
    dated = np.array([looks_like_date(label) for label in text])
    if dated.mean() < 0.5:
        return None
    if not dated.all():
        raise _not_a_date(text[~dated][0])
    for freq, pattern in _PERIODS:
        matches = [re.fullmatch(pattern, label, re.IGNORECASE) for label in text]
        if all(matches):
            join = "Q" if freq == "Q" else "-"
            return pd.PeriodIndex([m["year"] + join + m["part"] for m in matches if m], freq=freq)
    short = text[text.str.fullmatch(_SHORT_YEAR)]
    if len(short):
        raise ValueError(
            f"The date {short[0]!r} has a two-digit year, whose century is not guessed. Set the "
            f"dates yourself, as in {_SET_FORMAT.format('%d/%m/%y')}, and check the first and last."
        )
    if text.str.fullmatch(_DAY_AND_MONTH).all():
        return _day_and_month(text)
    dates = _to_datetime(text)
    if dates.hasnans:
        raise _not_a_date(text[dates.isna()][0])
    return dates


def _to_datetime(text: pd.Index) -> pd.DatetimeIndex:
    zoned = any(re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", label) for label in text[:5])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned)
        if dates.hasnans and not text.str.fullmatch(_DAY_AND_MONTH).any():
            dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=zoned)
    return dates


def _day_and_month(text: pd.Index) -> pd.DatetimeIndex:
    parts = text.str.extract(_DAY_AND_MONTH).fillna("")
    first, second = parts[0].str.zfill(2), parts[1].str.zfill(2)
    readings = [
        _to_datetime(pd.Index(parts[2] + "-" + month + "-" + day + parts[3], dtype=object))
        for day, month in ((first, second), (second, first))
    ]
    valid = [dates for dates in readings if not dates.hasnans]
    if not valid:
        nearest = min(readings, key=lambda dates: dates.isna().sum())
        raise _not_a_date(text[nearest.isna()][0])
    if len(valid) == 2 and not valid[0].equals(valid[1]):
        label = text[valid[0] != valid[1]][0]
        mark = re.findall(r"[-./]", label)[0]
        day_first, month_first = (mark.join(x) for x in (["%d", "%m", "%Y"], ["%m", "%d", "%Y"]))
        raise ValueError(
            f"The date {label!r} can be read day first or month first. Say which: "
            f"{_SET_FORMAT.format(day_first)} or format={month_first!r}."
        )
    return valid[0]


def _not_a_date(label: str) -> ValueError:
    return ValueError(
        f"The row label {label!r} is not a date like the others. If that row is a note, a total "
        f"or a code, remove it with df.drop(index={label!r}), or with skiprows= or skipfooter= in "
        "read_csv. Otherwise correct it, or set the dates with pd.to_datetime."
    )
