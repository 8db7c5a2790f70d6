"""Rewrite the pandas code in an error message for the library whose table the user gave."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bandvar._data.frames.convert import library, to_pandas

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_LIST = rf"\[(?:{_TEXT}|[^\]'\"])*\]"

#: A pandas idiom, and its form in polars and in Arrow. DATE and DATES stand for the date columns.
#: Where a library has no form, the message goes by way of pandas.
_IDIOMS: tuple[tuple[str, str | None, str | None], ...] = (
    (r" Or pivot them to one column a series: .*", "", ""),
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
        r" If that row holds only units or notes, skip it with skiprows=\[(\d+)\] instead\.",
        r" If that row holds only units or notes, skip it with skip_rows_after_header=\1 instead.",
        r" If that row holds only units or notes, skip it with skip_rows_after_names=\1 instead.",
    ),
    (r", or with skiprows= or skipfooter= in read_csv", "", ""),
    (
        r"\bheader=None",
        "has_header=False",
        "pyarrow.csv.ReadOptions(autogenerate_column_names=True)",
    ),
    (r"\bnames=\[\.\.\.\]", "new_columns=[...]", "column_names=[...]"),
    (r"with pd\.to_datetime(?=\.( |$))", "with str.to_datetime", "with pyarrow.compute.strptime"),
)
_PANDAS_CODE = re.compile(
    r"\bdf(?=\.(?:loc|index|set_index|set_axis|reset_index|unstack|T\b|drop\(columns)|\[~)"
    r"|\bpd\.|thousands=|converters=|index_col=|dayfirst="
)


@contextmanager
def advice_for(data: Any) -> Iterator[None]:
    """Make the code that an error suggests work on `data`, if that is not a pandas object."""
    try:
        yield
    except ValueError as error:
        if library(data) is not None and len(error.args) == 1 and not hasattr(error, "library"):
            error.args = (_rewritten(str(error), data),)
            error.library = library(data)  # type: ignore[attr-defined]
        raise


def _rewritten(message: str, data: Any) -> str:
    try:
        table = to_pandas(data)
    except ValueError:
        return message
    dates = [x for x in table.index.names if x is not None]
    names = {"DATES": repr(dates), "DATE": repr(dates[0] if dates else None)}
    for pattern, polars, arrow in _IDIOMS if isinstance(table, pd.DataFrame) else ():
        form = {"polars": polars, "pyarrow": arrow}.get(library(data) or "")
        if form is not None and (dates or "DATE" not in form):
            form = re.sub("DATES?", lambda mark: names[mark[0]].replace("\\", r"\\"), form)
            message = re.sub(pattern, form, message)
    if not _PANDAS_CODE.search(message):
        return message
    index = f".set_index({dates[0] if len(dates) == 1 else dates!r})" if dates else ""
    return f"{message} That advice is for pandas, so start with df = df.to_pandas(){index}."
