"""The lasso, with a penalty for each equation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bandvar._base.parallel import mapper
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.estimators.lasso import fit_lasso, least_dates
from bandvar._core.types import Array
from bandvar._data.sample import Sample
from bandvar._estimators.base import Description, Fit
from bandvar._estimators.penalised import NO_ERRORS, USE_FIT, Penalised, prepare, workers


@dataclass(frozen=True, eq=False)
class Lasso(Penalised):
    """Each equation's penalty, `alpha`."""

    name, title = "lasso", "Lasso"

    alpha: Array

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
        if distances is not None or penalties is not None:
            raise ValueError(
                "distances and penalties belong to the taper; the lasso takes neither."
            )
        run = mapper(n_jobs, "Fitting", "processes")
        y, z, rows = prepare(sample, trend, lags, least_dates)
        fit = fit_lasso(y, z, lags, mapper=run)
        estimate = Estimate.from_matrices(
            fit.sparse, fit.exog_coefs, None, fit.error_variance, rows, fit.edf
        )
        return Fit(cls(fit.alphas), estimate)

    def refit(self, sample: Sample, trend: str, lags: int, options: Mapping[str, Any]) -> Fit:
        """Fit again, and choose the penalties afresh."""
        return self.fit(sample, trend, lags, n_jobs=workers(options))

    def tuning(self) -> dict[str, Array]:
        """Give each equation's penalty."""
        return {"alpha": self.alpha}

    def describe(self, sample: Sample, trend: str, estimate: Estimate) -> Description:
        """Add the penalties to the table of fit."""
        measures = {"Penalty (alpha)": self.alpha}
        return Description("validation", [], measures, [NO_ERRORS], [USE_FIT])
