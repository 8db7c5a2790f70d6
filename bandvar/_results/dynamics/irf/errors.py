"""Asymptotic errors of impulse responses."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.tsa.tsatools import duplication_matrix, vech
from statsmodels.tsa.vector_ar.irf import IRAnalysis

from bandvar._base.parallel import mapper
from bandvar._base.settings import check_dense
from bandvar._core.inference import delta_method as delta
from bandvar._core.types import Array
from bandvar._results.dynamics.irf.paths import FEWER, ResponsePaths, response_kind


class ResponseErrors(ResponsePaths):
    """
    Delta-method errors, with the fit's `cov_type` for the coefficients.

    The part that comes from estimating the innovation covariance assumes normal errors, as in
    statsmodels. With gaps it is approximate: each covariance counts the dates that its two
    equations share. A `var_decomp` other than the Cholesky factor is taken as known.
    """

    def stderr(self, orth: bool = False, *, generalized: bool = False) -> Array:
        """Give the standard errors of the responses."""
        return self._stderr(response_kind(orth, generalized), "path")

    def cum_effect_stderr(self, orth: bool = False, *, generalized: bool = False) -> Array:
        """Give the standard errors of the cumulative responses."""
        return self._stderr(response_kind(orth, generalized), "cum")

    def lr_effect_stderr(self, orth: bool = False, *, generalized: bool = False) -> Array:
        """Give the standard errors of the long-run effects."""
        return self._stderr(response_kind(orth, generalized), "long")

    def cov(self, orth: bool = False) -> Array:
        """Give the covariance of the responses at each horizon, stacked impulse by impulse."""
        return self._kept(self._dense(orth).cov(orth))

    def cum_effect_cov(self, orth: bool = False) -> Array:
        """Give the covariance of the cumulative responses at each horizon."""
        return self._kept(self._dense(orth).cum_effect_cov(orth))

    def lr_effect_cov(self, orth: bool = False) -> Array:
        """Give the covariance of the long-run effects."""
        self.model._need_stable("The long-run effect")
        dense = self._dense(orth)
        dense.lr_effects = self.model.long_run_effects()
        return self._kept(dense.lr_effect_cov(orth))

    @property
    def cov_a(self) -> Array:
        """The covariance of all lag coefficients, with zeros for those outside the band."""
        start = self.model.k_exog * self.neqs
        return np.asarray(self.model.cov_params())[start:, start:]

    @property
    def cov_sig(self) -> Array:
        """T times the covariance of the distinct entries of `sigma_u`, under normal errors."""
        check_dense("cov_sig", (self.neqs**2,) * 2, "stderr()")
        sigma, duplicate = self.model._sigma("cov_sig"), duplication_matrix(self.neqs)
        inverse = duplicate.T / duplicate.sum(axis=0)[:, None]
        covariance = 2 * inverse @ np.kron(sigma, sigma) @ inverse.T
        widening = self._widening(np.arange(self.neqs))
        if widening is not None:
            covariance *= np.outer(vech(widening), vech(widening))
        return covariance

    @property
    def G(self) -> list[Array]:
        """The derivatives of each horizon's responses with respect to the lag coefficients."""
        return self._dense(False).G

    @property
    def H(self) -> Array:
        """The derivative of the Cholesky factor with respect to `sigma_u`."""
        return self._dense(True).H

    def _dense(self, orth: bool) -> Any:
        """Set up statsmodels' own formulas, of size p**4, on the restricted covariance."""
        size = self.neqs**2
        check_dense(
            "The full covariance of responses",
            (self.periods + 1, size, size * self.lags),
            "stderr()",
        )
        dense = IRAnalysis.__new__(IRAnalysis)
        irfs = self.model.ma_rep(self.periods)
        dense.__dict__.update(
            periods=self.periods, neqs=self.neqs, lags=self.lags, T=self.T, irfs=irfs,
            cum_effects=irfs.cumsum(axis=0), cov_a=self.cov_a, _g_memo={},
            _A=self.model._estimate.process.companion(),
            P=self._factor if orth else np.eye(self.neqs), cov_sig=None,
        )  # fmt: skip
        if orth:  # statsmodels leaves the 1 / T out of its long-run formula alone.
            dense.cov_sig, dense.T = self.cov_sig * (self._fixed is None) / self.T, 1
        return dense

    def _kept(self, covariance: Array) -> Array:
        at = (self._impulse[:, None] * self.neqs + self._response).ravel()
        return covariance[..., at[:, None], at]

    def _stderr(self, kind: str, form: str) -> Array:
        model, long_run = self.model, form == "long"
        model._need_least_squares("A standard error of a response")
        if long_run:
            model._need_stable("The long-run effect")
        rows = self._long_rows()[None] if long_run else self._rows
        variance = np.zeros((len(rows), len(self._response), len(self._impulse)))
        if long_run or self.periods:
            moving = rows if long_run else rows[:-1]
            equations = delta.reached_equations(moving)
            entries = model._estimate.pattern.entries(equations)
            size = len(moving) * len(equations)
            check_dense("stderr()", (max(size, len(entries)), max(size, self.T)), FEWER)
            shared = (
                model._sandwich,
                model._sandwich.scores(entries),
                equations,
                moving[:, :, equations],
            )
            tasks = ((*shared, kind, form, j) for j in self._impulse)
            found = mapper(1, "Standard errors", large=True)(
                self._variance, tasks, len(self._impulse)
            )
            variance[0 if long_run else 1 :] = np.stack(list(found), axis=-1)
        rows = rows.cumsum(axis=0) if form == "cum" else rows
        if kind == "generalized" or (kind == "orth" and self._fixed is None):
            widening = self._widening(self._impulse)
            if widening is None:
                variance += self._impact_variance(kind, rows, self._impulse)
            else:
                for at, factors in enumerate(widening):
                    impulse = self._impulse[[at]]
                    variance[:, :, [at]] += self._impact_variance(kind, rows * factors, impulse)
        errors = np.sqrt(np.maximum(variance, 0))
        return errors[0] if long_run else errors

    def _widening(self, series: Array) -> Array | None:
        """Give the factors by which gaps widen the errors of these rows of `sigma_u`, if any."""
        present = ~np.isnan(self.model._trained_resid)
        if present.all():
            return None
        return np.sqrt(self.T / np.maximum(present[:, series].T @ present.astype(float), 1))

    def _impact_variance(self, kind: str, rows: Array, impulse: Array) -> Array:
        """Give the variance that comes from estimating `sigma_u`, for these rows of Phi."""
        if kind == "orth":
            return delta.cholesky_variance(rows @ self._factor)[:, :, impulse] / self.T
        total = ((rows @ self.model._root) ** 2).sum(axis=2)
        return delta.generalized_variance(total, rows @ self._impact(kind, impulse)) / self.T

    def _variance(
        self,
        sandwich: Any,
        scores: Array,
        equations: Array,
        rows: Array,
        kind: str,
        form: str,
        j: int,
    ) -> Array:
        estimate, impact = self.model._estimate, self._impact(kind, np.array([j]))
        if form == "long":
            effect = estimate.long_run(impact)[:, 0]
            return delta.long_run_variance(sandwich, scores, equations, rows[0], effect)[None]
        path = np.array(list(estimate.process.responses(impact[:, 0], self.periods - 1)))
        return delta.coefficient_variance(
            sandwich, scores, equations, rows, path, form == "cum", estimate.process, self._response
        )
