"""Say why a model cannot be fitted to some data, and what can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bandvar._base.checks import counted, listing
from bandvar._core.design.pattern import widest
from bandvar._core.design.terms import TRENDS, complete_rows, dependent_terms
from bandvar._core.linalg.triangular import CollinearError
from bandvar._core.types import Array
from bandvar._data.sample import Sample


def largest_model(n: int, p: int, n_terms: int, lags: int) -> str:
    """Name the largest model, with at most `lags` lags, that has more rows than regressors."""
    for d in range(min(lags, n), 0, -1):
        series = (n - d - 1 - n_terms) // d
        if series >= 1:
            k = p - 1 if series >= p else (series - 1) // 2
            return f"The largest model that fits is fit(lags={d}, bandwidth={k})."
    return f"No model fits: the smallest, with 1 lag and bandwidth 0, needs {n_terms + 3} dates."


def check_dates(sample: Sample, n_terms: int, bandwidth: int, lags: int, search: bool) -> None:
    """Refuse a fixed model, or the smallest cell of a `search`, that has too few dates."""
    n, p = sample.y.shape
    rows, size = max(n - lags, 0), int(widest(p, bandwidth, lags, n_terms))
    if rows >= (2 * size if search else size + 1):
        return
    need = "A search needs twice as many" if search else "A fit needs more"
    raise ValueError(
        f"Too few dates: {n} dates less {counted(lags, 'lag')} leave {rows} usable rows, and "
        f"at bandwidth {bandwidth} the widest equation has {size} regressors. {need} rows "
        f"{'as' if search else 'than'} regressors. {largest_model(n, p, n_terms, lags)}"
    )


def check_rows(sample: Sample, rows: Array, need: Array, sizes: Array, model: str) -> None:
    """Name the series that gaps leave with fewer `rows` than they `need`."""
    short = np.flatnonzero(rows < need)
    if not short.size:
        return
    present = (~np.isnan(sample.y[:, short])).sum(axis=0)
    short = short[np.lexsort((rows[short], present))]
    i = short[0]
    others = f" So do {listing(sample.names[short[1:]])}." if len(short) > 1 else ""
    raise ValueError(
        f"The series {sample.name(i)!r} has too few dates for {model}: gaps in it and in its "
        f"regressors leave {rows[i]} usable rows for {sizes[i]} regressors, where {need[i]} are "
        f"needed.{others} Remove the shortest series with df.drop(columns=[...]), or fit a "
        "smaller model, such as fit(lags=1, bandwidth=0)."
    )


def check_terms(sample: Sample, trend: str, z: Array, lags: int) -> None:
    """Refuse exogenous columns that repeat the trend or one another on the fitted dates."""
    if sample.exog is None:
        return
    used = complete_rows(z[lags:])
    if len(used) <= z.shape[1]:
        raise ValueError(
            f"Too few dates: {len(used)} usable rows have all of exog, and the trend and exog "
            f"alone are {z.shape[1]} regressors. Use fewer exog columns, or fill their gaps."
        )
    for j in dependent_terms(used)[:1]:
        name = [*TRENDS[trend], *sample.exog_names][j]
        if not used[:, j].any():
            cause = f"is zero on every fitted date (the first {lags} serve only as lags). Remove it"
        elif np.ptp(used[:, j]) == 0 and trend != "n":
            cause = f'is a constant, and trend="{trend}" adds one too. Remove it, or pass trend="n"'
        else:
            cause = (
                "is a linear combination of the trend and the columns before it, as the last of a "
                'full set of dummies is. Remove it, or pass trend="n"'
            )
        raise ValueError(f"The exog column {name!r} {cause}.")


@contextmanager
def naming_collinear(sample: Sample) -> Iterator[None]:
    """Turn the core's report of dependent regressors into a message with the series' names."""
    try:
        yield
    except CollinearError as error:
        equation, members, exact = error.args
        own, names = repr(sample.name(equation)), listing(sample.names[members], 12)
        if len(members) <= 1:
            message = (
                f"The series {names or own} is constant, or an exact function of its own past and "
                f"the trend or exog, on the dates that the equation of {own} uses. Remove it."
            )
        elif exact:
            message = (
                f"The series {own} is fitted exactly: it is collinear with the lags of {names}. "
                "Remove one of these series."
            )
        else:
            message = (
                f"The series {names} are collinear, and lie inside the band of {own}: one is a "
                "linear combination of the others, as a total is of its parts. Remove one, or "
                "narrow the band with bandwidth= or max_bandwidth=."
            )
        raise ValueError(message) from None
