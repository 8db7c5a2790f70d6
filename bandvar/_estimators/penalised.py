"""Fit the taper or the lasso."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bandvar._base.checks import counted, one_of
from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import usable_dates
from bandvar._core.design.terms import mean_filled
from bandvar._core.estimators import taper
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.estimators.lasso import fit_lasso, least_dates
from bandvar._core.types import Array, Mapper
from bandvar._data.sample import Sample
from bandvar._estimators.refusals import check_rows, check_terms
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
            f"Too few dates: {n} dates less {counted(lags, 'lag')} leave {max(n - lags, 0)} "
            f"usable rows. With {m} unpenalised regressors, validation needs {need}. {most}"
        )
    check_terms(sample, trend, z, lags)
    lost = np.isnan(z).any(axis=1) & (np.arange(n) >= lags)
    if lost.any():
        y = np.where(lost[:, None], np.nan, y)
    own = Pattern.banded(p, 0, lags, m)
    rows = usable_dates(y, z, own).sum(axis=1)
    check_rows(sample, rows, np.full(p, need), own.counts, counted(lags, "lag"))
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
