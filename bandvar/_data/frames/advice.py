"""Rewrite the code in an error message, which is for a wide pandas frame, for the user's table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bandvar._data.frames.convert import library, to_pandas

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_LIST = rf"\[(?:{_TEXT}|[^\]'\"])*\]"
_MARKS = re.compile("DATES?|KEY")

#: A pandas idiom, and its form in polars and in Arrow. DATE and DATES stand for the date columns.
#: Where a library has no form, the message goes by way of pandas.
_IDIOMS: tuple[tuple[str, str | None, str | None], ...] = (
    (r" Or pivot them, which .*", "", ""),
    (
        rf"df\.set_index\(({_TEXT})\)(?:\.drop\(columns=({_LIST})\))\.T\b",
        r"df.drop(\2).transpose(include_header=True, header_name='date', column_names=\1)",
        None,
    ),
    (
        rf"df\.set_index\(({_TEXT})\)\.T\b",
        r"df.transpose(include_header=True, header_name='date', column_names=\1)",
        None,
    ),
    (r"df\.T\b", "df.transpose(include_header=True, header_name='date')", None),
    (rf"df\.drop\(columns=({_LIST})\)(?!\.T)", r"df.drop(\1)", r"df.drop_columns(\1)"),
    (r"df\.reset_index\(drop=True\)", "df.drop(DATES)", "df.drop_columns(DATES)"),
    (r"df\.sort_index\(\)", "df.sort(DATES)", "df.sort_by(DATE)"),
    (r"df\[~df\.index\.duplicated\(\)\]", "df.unique(DATES, keep='first')", None),
    (r"df\[df\.index\.notna\(\)\]", "df.drop_nulls(DATES)", "df.filter(df[DATE].is_valid())"),
    (
        rf"df\.dropna\(subset=\[({_TEXT})\]\)",
        r"df.drop_nulls(\1)",
        r"df.filter(df[\1].is_valid())",
    ),
    (
        rf"df\.drop\(index=({_TEXT})\)",
        r"df.filter(pl.col(DATE) != \1)",
        r"df.filter(pyarrow.compute.field(DATE) != \1)",
    ),
    (
        r"df\.loc\[:, df\.nunique\(\) > 1\]",
        "df.select(x for x in df if x.drop_nulls().n_unique() > 1)",
        None,
    ),
    (
        rf"df\.index = pd\.to_datetime\(df\.index, format=({_TEXT})\)",
        r"df = df.with_columns(pl.col(DATE).str.to_datetime(format=\1))",
        r"df = df.drop_columns(DATES).append_column(DATE, "
        r"pyarrow.compute.strptime(df[DATE], unit='s', format=\1))",
    ),
    (
        rf"\bna_values=({_LIST})",
        r"null_values=\1",
        r"convert_options=pyarrow.csv.ConvertOptions(null_values=\1)",
    ),
    (
        r"\bdecimal=','",
        "decimal_comma=True",
        "convert_options=pyarrow.csv.ConvertOptions(decimal_point=',')",
    ),
    (
        r"\bsep=('(?:\\t|.)')(?= to)",
        r"separator=\1",
        r"parse_options=pyarrow.csv.ParseOptions(delimiter=\1)",
    ),
    (
        r"\bread_csv\(file, (?:skiprows|header)=(\d+), index_col=0, parse_dates=True\)",
        r"pl.read_csv(file, skip_rows=\1)",
        r"pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(skip_rows=\1))",
    ),
    (
        r"\bread_csv\(file, skiprows=\[(?:\d+, )*(\d+)\], index_col=0, parse_dates=True\)",
        r"pl.read_csv(file, skip_rows_after_header=\1)",
        r"pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(skip_rows_after_names=\1))",
    ),
    (
        r" If that row holds only units or notes, skip it with skiprows=\[(\d+)\] instead\.",
        r" If that row holds only units or notes, skip it with skip_rows_after_header=\1 instead.",
        r" If that row holds only units or notes, skip it with skip_rows_after_names=\1 instead.",
    ),
    (r"read them again with dayfirst=True", "read them again with their format", None),
    (r", or with skiprows= or skipfooter= in read_csv", "", ""),
    (
        r"\bheader=None",
        "has_header=False",
        "pyarrow.csv.ReadOptions(autogenerate_column_names=True)",
    ),
    (r"\bnames=\[\.\.\.\]", "new_columns=[...]", "column_names=[...]"),
    (r"with pd\.to_datetime(?=\.( |$))", "with str.to_datetime", "with pyarrow.compute.strptime"),
)
#: What is different for a long table, in pandas too. KEY stands for the column of series' names.
_LONG_IDIOMS: tuple[tuple[str, str | None, str | None, str | None], ...] = (
    (
        rf"df\.drop\(columns=({_LIST})\)",
        r"df[~df[KEY].isin(\1)]",
        r"df.filter(~pl.col(KEY).is_in(\1))",
        r"df.filter(~pyarrow.compute.field(KEY).isin(\1))",
    ),
    (r"df\.index = pd\.to_datetime\(df\.index,", "df[DATE] = pd.to_datetime(df[DATE],", None, None),
    (rf"df\.drop\(index=({_TEXT})\)", r"df[df[DATE] != \1]", None, None),
    (r"to_datetime\(df\.index,(?= unit)", "to_datetime(df[DATE],", None, None),
    (
        r" (To treat the rows as|If no date is really)[^.]* df\.reset_index\(drop=True\)\.",
        "",
        "",
        "",
    ),
    (r"to BandedVAR,", "to from_long,", "to from_long,", "to from_long,"),
)
_PANDAS_CODE = re.compile(
    r"\bdf(?=\.(?:loc|index|set_index|set_axis|reset_index|replace|unstack|T\b|drop\(columns)|\[~)"
    r"|\bpd\.|thousands=|converters=|index_col=|dayfirst="
)


@contextmanager
def advice_for(data: Any, time: Any = None, series: Any = None) -> Iterator[None]:
    """
    Make the code that an error suggests work on `data`, if that is not a wide pandas frame.

    `time` and `series` name the columns of a long table.
    """
    try:
        yield
    except ValueError as error:
        foreign = library(data) is not None or time is not None
        if foreign and len(error.args) == 1 and not hasattr(error, "rewritten"):
            error.args = (_rewritten(str(error), data, time, series),)
            error.rewritten = True  # type: ignore[attr-defined]
        raise


def _rewritten(message: str, data: Any, time: Any, series: Any) -> str:
    home, original = library(data) or "pandas", message
    if time is not None:
        columns = {"DATE": _only(time), "DATES": [_only(time)], "KEY": _only(series)}
        for pattern, *forms in _LONG_IDIOMS:
            form = dict(zip(("pandas", "polars", "pyarrow"), forms, strict=True)).get(home)
            message = _replaced(message, pattern, form, columns)
    if home == "pandas":
        return message
    try:
        table = to_pandas(data)
    except ValueError:
        return message
    dates = [x for x in table.index.names if x is not None] if time is None else [_only(time)]
    columns = {"DATES": dates or None, "DATE": dates[0] if dates else None}
    for pattern, polars, arrow in _IDIOMS if isinstance(table, pd.DataFrame) else ():
        message = _replaced(
            message, pattern, {"polars": polars, "pyarrow": arrow}.get(home), columns
        )
    if not _PANDAS_CODE.search(message):
        return message
    if time is not None:
        original = _rewritten(original, None, time, series)
    index = f".set_index({_only(dates) or dates!r})" if dates and time is None else ""
    return f"{original} That advice is for pandas, so start with df = df.to_pandas(){index}."


def _replaced(message: str, pattern: str, form: str | None, columns: dict[str, Any]) -> str:
    """Put `form` in place of `pattern`, unless it needs a column that is not known."""
    if form is None or any(columns.get(mark) is None for mark in _MARKS.findall(form)):
        return message
    form = _MARKS.sub(lambda mark: repr(columns[mark[0]]).replace("\\", r"\\"), form)
    return re.sub(pattern, form, message)


def _only(labels: Any) -> Any:
    """Give a column's name, also from a list of one; None if there are several."""
    if isinstance(labels, list):
        return labels[0] if len(labels) == 1 else None
    return labels
