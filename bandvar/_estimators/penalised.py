"""What the penalised estimators share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bandvar._base.checks import counted, one_of
from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import usable_dates
from bandvar._core.design.terms import mean_filled
from bandvar._core.types import Array
from bandvar._data.sample import Sample
from bandvar._estimators.base import Estimator, Fit
from bandvar._estimators.refusals import check_rows, check_terms

DEFAULT_LAGS = 4
NO_ERRORS = "Shrunk coefficients have no classical standard errors."
USE_FIT = "For standard errors and tests use fit()."


def default_lags(sample: Sample) -> int:
    """Take four lags, or fewer if there are under five dates for each."""
    return min(DEFAULT_LAGS, max(len(sample.y) // 5, 1))


class Penalised(Estimator):
    """An estimator that shrinks the lag coefficients, with penalties chosen on the data."""

    classical = False
    imputes = True

    @classmethod
    @abstractmethod
    def fit(
        cls,
        sample: Sample,
        trend: str,
        lags: int,
        *,
        distances: Any = None,
        penalties: Any = None,
        n_jobs: int | None = None,
    ) -> Fit:
        """Check the arguments of ``fit_regularized``, and fit."""


def workers(options: Mapping[str, Any]) -> int | None:
    """Read ``fit_kwargs``, in which a penalised fit takes only the number of workers."""
    return {one_of(key, "A key of fit_kwargs", ("n_jobs",)): x for key, x in options.items()}.get(
        "n_jobs"
    )


def prepare(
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
