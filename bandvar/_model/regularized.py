"""Fit the taper or the lasso."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bandvar._base.checks import listing, one_of
from bandvar._core import taper
from bandvar._core.band import Pattern
from bandvar._core.estimate import Estimate
from bandvar._core.lasso import fit_lasso, least_dates
from bandvar._core.regressors import usable_dates
from bandvar._core.terms import mean_filled
from bandvar._core.types import Array, Mapper
from bandvar._data.sample import Sample
from bandvar._model.refusals import check_rows, check_terms
from bandvar._results.base import Spec

DEFAULT_LAGS = 4
#: The rows that the taper's validation on five blocks of dates needs, beyond one for each term.
SPARE_ROWS = 6


def default_lags(sample: Sample) -> int:
    """Take four lags, or fewer if there are under five dates for each."""
    return min(DEFAULT_LAGS, max(len(sample.y) // 5, 1))


def by_taper(
    sample: Sample,
    trend: str,
    lags: int,
    neighbours: dict[str, Array],
    penalties: Mapping[str, float] | None,
    run: Mapper,
) -> tuple[Estimate, Spec]:
    """Fit the taper; with no `neighbours`, nearness is the order of the columns."""
    y, z, rows = _prepare(sample, trend, lags, lambda m: m + SPARE_ROWS)
    given = _read_penalties(penalties)
    near = taper.Neighbours(**neighbours) if neighbours else taper.neighbours_in_order(len(rows))
    fit = taper.fit_taper(y, z, lags, near, penalties=given, mapper=run)
    low_rank = fit.left, fit.right
    estimate = Estimate.penalised(
        fit.sparse, fit.exog_coefs, low_rank, fit.error_variance, rows, fit.edf
    )
    place = np.arange(len(rows))
    return estimate, Spec("taper", trend, place, neighbours, tuple(given), penalties=fit.penalties)


def by_lasso(sample: Sample, trend: str, lags: int, run: Mapper) -> tuple[Estimate, Spec]:
    """Fit the lasso."""
    y, z, rows = _prepare(sample, trend, lags, least_dates)
    fit = fit_lasso(y, z, lags, mapper=run)
    estimate = Estimate.penalised(
        fit.sparse, fit.exog_coefs, None, fit.error_variance, rows, fit.edf
    )
    return estimate, Spec("lasso", trend, np.arange(len(rows)), {"alpha": fit.alphas})


def _prepare(
    sample: Sample, trend: str, lags: int, least: Callable[[int], int]
) -> tuple[Array, Array, Array]:
    """Give the series, terms without gaps, and each equation's dates, at least `least(terms)`."""
    y, z = sample.y, sample.terms(trend)
    (n, p), m = y.shape, z.shape[1]
    need = least(m)
    if n - lags < need:
        most = f"Use maxlags={n - need} or less." if n > need else f"It needs {need + 1} dates."
        raise ValueError(
            f"Too few dates: {n} dates less {lags} lag{'s' * (lags > 1)} leave {max(n - lags, 0)} "
            f"usable rows. With {m} unpenalised regressors, validation needs {need}. {most}"
        )
    check_terms(sample, trend, z, lags)
    lost = np.isnan(z).any(axis=1) & (np.arange(n) >= lags)
    if lost.any():
        y = np.where(lost[:, None], np.nan, y)
    own = Pattern.banded(p, 0, lags, m)
    rows = usable_dates(y, z, own).sum(axis=1)
    check_rows(sample, rows, np.full(p, need), own.counts, f"{lags} lag{'s' * (lags > 1)}")
    return y, mean_filled(z), rows


def _read_penalties(penalties: Mapping[str, float] | None) -> dict[str, float]:
    if isinstance(penalties, pd.Series):
        penalties = penalties.to_dict()
    if not isinstance(penalties, Mapping | None):
        raise TypeError(f"penalties must be a dict, such as res.penalties; got {penalties!r}.")
    given: dict[str, float] = {}
    for name, value in (penalties or {}).items():
        name = one_of(name, "A key of penalties", taper.PENALTY_NAMES)
        number = float(value) if isinstance(value, numbers.Real) else np.nan
        if not 0 <= number < np.inf:
            raise ValueError(f"penalties[{name!r}] must be a number, 0 or more; got {value!r}.")
        given[name] = number
    return given


def read_distances(distances: Any, names: pd.Index) -> dict[str, Array]:
    """Find each series' neighbours in an array, a labelled frame or a sparse matrix."""
    if distances is None:
        return {}
    p = len(names)
    if isinstance(distances, pd.DataFrame):
        distances = _by_name(distances, names)
    if sparse.issparse(distances):
        distances = sparse.coo_array(distances)
        values = distances.data
    else:
        try:
            values = distances = np.asarray(distances, dtype=float)
        except (TypeError, ValueError):
            raise TypeError("distances must be a p x p matrix of numbers.") from None
    if distances.shape != (p, p):
        raise ValueError(
            f"distances must be {p} x {p}, one row and one column a series; got shape "
            f"{distances.shape}. To make it from coordinates, use bandvar.ordering.distance_matrix."
        )
    bad = np.nonzero(~(values >= 0))
    if bad[0].size:
        value = values[bad][0]
        pair = (distances.row[bad], distances.col[bad]) if sparse.issparse(distances) else bad
        raise ValueError(
            f"The distance from {listing(names[pair[0][:1]])} to {listing(names[pair[1][:1]])} is "
            f"{value}. Distances must be 0 or more; use inf for series that are not neighbours."
        )
    find = (
        taper.neighbours_from_sparse if sparse.issparse(distances) else taper.neighbours_from_dense
    )
    return asdict(find(distances))


def _by_name(distances: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """Pick the series' rows and columns; labels read from a file may have become text."""
    places = []
    for side, labels in (("row", distances.index), ("column", distances.columns)):
        if not labels.is_unique:
            raise ValueError(
                f"distances repeats the {side}s {listing(labels[labels.duplicated()])}."
            )
        found = labels.to_flat_index().get_indexer(names.to_flat_index())
        if (found < 0).all():
            found = pd.Index(map(str, labels)).get_indexer(pd.Index(map(str, names)))
        if (found < 0).any():
            raise ValueError(
                f"distances has no {side} for the series {listing(names[found < 0])}. Label its "
                "rows and columns with the series' names, or pass a p x p array in their order. "
                "To make it from coordinates, use bandvar.ordering.distance_matrix."
            )
        places.append(found)
    return distances.iloc[places[0], places[1]]
