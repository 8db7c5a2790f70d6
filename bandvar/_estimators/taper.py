"""The taper: ridge shrinkage by distance and lag."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.blas import one_thread
from bandvar._base.checks import one_of
from bandvar._base.parallel import mapper
from bandvar._core.design.neighbours import Neighbours, neighbours_in_order
from bandvar._core.estimators import taper
from bandvar._core.estimators.estimate import Estimate
from bandvar._data.sample import Sample
from bandvar._estimators.base import Description, Fit
from bandvar._estimators.distances import read_distances
from bandvar._estimators.penalised import NO_ERRORS, USE_FIT, Penalised, prepare, workers
from bandvar._report.table import Table

#: The observations that blocked cross-validation needs, beyond one for each term.
SPARE_ROWS = 6


@dataclass(frozen=True, eq=False)
class Taper(Penalised):
    """The `penalties` by name, of which the user `fixed` some, and the `neighbours`."""

    name, title = "taper", "Taper"

    penalties: dict[str, float]
    fixed: tuple[str, ...] = ()
    neighbours: Neighbours | None = None

    @classmethod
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
        neighbours = read_distances(distances, sample.names)
        return _fit(sample, trend, lags, neighbours, _read_penalties(penalties), n_jobs)

    def refit(self, sample: Sample, trend: str, lags: int, options: Mapping[str, Any]) -> Fit:
        """Fit again with the same neighbours, and tune the penalties that were not given."""
        given = {name: self.penalties[name] for name in self.fixed}
        return _fit(sample, trend, lags, self.neighbours, given, workers(options))

    def tuning(self) -> dict[str, float]:
        """Give the penalties by name."""
        return dict(self.penalties)

    def describe(self, sample: Sample, trend: str, estimate: Estimate) -> Description:
        """Tabulate the penalties."""
        cells = [
            [f"{name}{' (given)' * (name in self.fixed)}:", f"{value:.4g}"]
            for name, value in self.penalties.items()
        ] + [["", ""]]
        half = len(cells) // 2
        rows = [[*a, f"  {b[0]}", b[1]] for a, b in zip(cells[:half], cells[half:], strict=False)]
        table = Table(rows, None, "Penalties", "lrlr")
        return Description("validation", [table], notes=[NO_ERRORS], hints=[USE_FIT])


def _fit(
    sample: Sample,
    trend: str,
    lags: int,
    neighbours: Neighbours | None,
    given: dict[str, float],
    n_jobs: int | None,
) -> Fit:
    run = mapper(n_jobs, "Fitting")
    y, z, rows = prepare(sample, trend, lags, lambda m: m + SPARE_ROWS)
    near = neighbours or neighbours_in_order(len(rows))
    with one_thread():
        fit = taper.fit_taper(
            y, z, lags, near, penalties=given, mapper=run, progress=mapper(1, "Tuning")
        )
    estimate = Estimate.from_matrices(
        fit.sparse, fit.exog_coefs, (fit.left, fit.right), fit.error_variance, rows, fit.edf
    )
    return Fit(Taper(fit.penalties, tuple(given), neighbours), estimate)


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
