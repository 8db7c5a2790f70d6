"""The fitted process in levels, set going from the end of a history."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bandvar._base.settings import check_dense
from bandvar._core.design.terms import mean_filled
from bandvar._core.forecast.covariance import Innovations
from bandvar._core.forecast.gaussian import Gaussian
from bandvar._core.forecast.kalman import History, Prior, State, advance, filtered
from bandvar._core.linalg.triangular import upper_factor
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.types import Array
from bandvar._data.sample import Sample
from bandvar._results.advice import AdviceMixin

#: Above this many fixed values on the first date, that date goes through the Kalman filter, whose
#: cost is linear in their number.
_MANY_FIXED = 200


class RecursionMixin(AdviceMixin):
    """What forecasts, predictions and simulations share."""

    @property
    def _memory(self) -> int:
        """The number of rows of the data that a forecast starts from."""
        return self.k_ar + self._trained.recipe.order

    @cached_property
    def _level_process(self) -> Process:
        return self._trained.transform.integrated(self._estimate.process)

    @cached_property
    def _innovations(self) -> Innovations:
        return Innovations(self._root, max(int(np.median(self._estimate.rows)), 1))

    @cached_property
    def _prior(self) -> Prior:
        levels = self._trained.transform.forward(self._trained.given.y)
        terms = mean_filled(self._trained.terms(self.trend))
        mean = terms.mean(axis=0)
        root = upper_factor(terms - mean).T / np.sqrt(len(terms))
        return Prior(
            np.nanmean(levels, axis=0), np.nanstd(levels, axis=0), self._deviations, mean, root
        )

    def _start(self, sample: Sample, stop: int | None = None) -> State:
        """Give the state after the first `stop` rows of the data, by default all."""
        transform, given = sample.transform, sample.given
        outliers = np.zeros(len(given.y), dtype=bool)
        outliers[sample.outlier_rows + transform.order] = True
        terms = np.pad(sample.terms(self.trend), ((transform.order, 0), (0, 0)))
        past = History(
            transform.forward(given.y[:stop]), terms[:stop], outliers[:stop], transform.diff
        )
        lazily = self._lazy("_prior"), self._lazy("_innovations")
        return filtered(self._level_process, self._estimate.term_coefs, past, *lazily)

    def _levels_after(self, start: State, terms: Array, fixed: Array | None = None) -> Gaussian:
        """Give the distribution of the levels on the dates of `terms`, given those `fixed`."""
        process, intercepts, lead = self._level_process, terms @ self._estimate.term_coefs, 0
        if fixed is not None and np.isfinite(fixed[0]).sum() > _MANY_FIXED:
            start, lead = advance(process, start, intercepts[0], fixed[0], self._innovations), 1
            fixed = np.vstack([np.full(self.neqs, np.nan), fixed[1:]])
        count = 0 if fixed is None else int(np.isfinite(fixed).sum())
        if count:
            shape = len(terms) + process.lags, self.neqs, count
            check_dense("The scenario", shape, "fewer conditions or steps")
        lazily = self._lazy("_innovations")
        return Gaussian(process, start, intercepts[lead:], lazily, fixed if count else None, lead)

    def _error_variance(self, steps: int, _: Any = None) -> Array:
        """Give the forecast variances. Pickles of release 0.1.0's forecasts name this method."""
        return self._levels_after(
            self._start(self._sample), np.zeros((steps, self.k_exog))
        ).variance()
