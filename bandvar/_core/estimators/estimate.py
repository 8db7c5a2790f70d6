"""One fitted model, whichever estimator made it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import with_early_dates
from bandvar._core.design.terms import mean_filled
from bandvar._core.estimators.ols import least_squares
from bandvar._core.process import stability
from bandvar._core.process.forecast import fill_gaps, stand_ins
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.types import Array, Mapper, serial


@dataclass(frozen=True)
class Estimate:
    """
    Coefficients on a sparse pattern, a low-rank term, and what inference needs of the fit.

    Attributes
    ----------
    pattern, values
        The free coefficients.
    left, right : ndarray
        The low-rank term, d x p x r and r x p.
    variance : ndarray
        Each equation's innovation variance.
    rows, df_model : ndarray
        Each equation's number of dates, and its (effective) number of parameters.
    unit_variance : ndarray or None
        The diagonal of inv(X'X) for each entry; None for a penalised fit.
    """

    pattern: Pattern
    values: Array
    left: Array
    right: Array
    variance: Array
    rows: Array
    df_model: Array
    unit_variance: Array | None

    @classmethod
    def by_least_squares(
        cls, y: Array, z: Array, pattern: Pattern, rows: Array, mapper: Mapper = serial
    ) -> Estimate:
        """Fit a pattern whose equations have `rows` usable dates each."""
        fit = least_squares(*with_early_dates(y, z, pattern), pattern, mapper)
        left, right = np.zeros((pattern.lags, pattern.p, 0)), np.zeros((0, pattern.p))
        variance = fit.rss / (rows - pattern.counts)
        return cls(
            pattern, fit.values, left, right, variance, rows, pattern.counts, fit.unit_variance
        )

    @classmethod
    def from_matrices(
        cls,
        matrices: Sequence[sparse.csr_array],
        term_coefs: Array,
        low_rank: tuple[Array, Array] | None,
        variance: Array,
        rows: Array,
        df_model: Array,
    ) -> Estimate:
        """Gather given coefficients; every term and every stored lag coefficient is free."""
        (m, p), d = term_coefs.shape, len(matrices)
        marks = sparse.csr_array(np.ones((p, m)))
        params = sparse.csr_array(sparse.hstack([marks, *matrices], format="csr"))
        params.sort_indices()
        pattern = Pattern(params.indptr.astype(np.intp), params.indices.astype(np.intp), m, d)
        values = params.data
        values[pattern.columns < m] = term_coefs.T.ravel()
        left, right = low_rank or (np.zeros((d, p, 0)), np.zeros((0, p)))
        return cls(pattern, values, left, right, variance, rows, df_model, None)

    @cached_property
    def _params(self) -> sparse.csr_array:
        return self.pattern.matrix(self.values)

    @cached_property
    def process(self) -> Process:
        """The lag polynomial."""
        m, p = self.pattern.n_terms, self.pattern.p
        starts = range(m, self.pattern.n_columns, p)
        return Process(tuple(self._params[:, a : a + p] for a in starts), self.left, self.right)

    @cached_property
    def term_coefs(self) -> Array:
        """The coefficients of the deterministic and exogenous terms, m x p."""
        return self._params[:, : self.pattern.n_terms].toarray().T

    @cached_property
    def scale(self) -> Array:
        """A unit for each series, which keeps eigenvalue and linear solvers well balanced."""
        return np.sqrt(np.where(self.variance > 0, self.variance, 1.0))

    @cached_property
    def balanced(self) -> Process:
        """The process of the series divided by `scale`."""
        return self.process.rescaled(self.scale)

    @cached_property
    def radius(self) -> float:
        """The spectral radius of the companion matrix."""
        return stability.spectral_radius(self.balanced)

    @cached_property
    def stable(self) -> bool:
        """Whether the spectral radius is below 1."""
        return stability.is_contraction(self.balanced) or self.radius < 1

    def dense_params(self) -> Array:
        """Give all coefficients in statsmodels' layout, one column an equation."""
        lagged = self.process.dense().transpose(0, 2, 1).reshape(-1, self.pattern.p)
        return np.vstack([self.term_coefs, lagged])

    def total_values(self, entries: Array) -> Array:
        """Give the coefficients of some entries, with the low-rank term's share added."""
        values = self.values[entries]
        if len(self.right):
            lag, series = self.pattern.decode(self.pattern.columns[entries])
            at = lag > 0
            left = self.left[lag[at] - 1, self.pattern.equation[entries[at]]]
            values[at] += np.einsum("er,re->e", left, self.right[:, series[at]])
        return values

    def long_run(self, x: Array, transpose: bool = False) -> Array:
        """Multiply the columns of `x` by inv(I - A_1 - ... - A_d), or by its transpose."""
        scale = self.scale[:, None] ** (-1 if transpose else 1)
        return self.balanced.long_run(x / scale, transpose) * scale

    def fitted(self, y: Array, z: Array, imputed_from: Array | None = None) -> Array:
        """
        Predict each date after the first d from the dates before it; (n - d) x p.

        The prediction is NaN where a regressor is missing. With `imputed_from`, the data of the
        fit, it needs only the series' own lags, and the model imputes the others.
        """
        n, d = len(y), self.pattern.lags
        holes = np.isnan(y) if imputed_from is not None and np.isnan(y.sum()) else None
        if holes is not None:
            drive = mean_filled(z) @ self.term_coefs
            y = fill_gaps(self.process, y, drive[d:], stand_ins(y, imputed_from))
        out = self.term_coefs.T @ z[d:].T
        for lag in range(d):
            dates = slice(d - 1 - lag, n - 1 - lag)
            out += self.process.times(lag, y[dates].T)
            if holes is not None:
                out[holes[dates].T] = np.nan
        return out.T

    def permute(self, order: Array) -> Estimate:
        """Put the series in a new order."""
        pattern, entries = self.pattern.permute(order)
        return replace(
            self,
            pattern=pattern,
            values=self.values[entries],
            left=self.left[:, order],
            right=self.right[:, order],
            variance=self.variance[order],
            rows=self.rows[order],
            df_model=self.df_model[order],
            unit_variance=None if self.unit_variance is None else self.unit_variance[entries],
        )
