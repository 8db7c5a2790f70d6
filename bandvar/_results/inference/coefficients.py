"""Standard errors, intervals and tables of the coefficients."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bandvar._base.checks import probability
from bandvar._base.settings import check_dense
from bandvar._core.inference.sandwich import Sandwich
from bandvar._core.types import Array
from bandvar._results.base import Bounds, ResultsBase


def _rows(name: str, lagged: bool) -> property:
    """Make a property for the lag rows, or the term rows, of the attribute `name`."""

    def rows(self: InferenceMixin) -> Array:
        values = np.asarray(getattr(self, name))
        return values[self.k_exog :] if lagged else values[: self.k_exog]

    kind = "lagged series" if lagged else "deterministic and exogenous terms"
    return property(rows, doc=f"The rows of `{name}` for the {kind}.")


class InferenceMixin(ResultsBase):
    """
    Inference on least squares coefficients, conditional on the bandwidth and the lags.

    With common factors it concerns the local coefficients, those of `sparse_coefs`.
    """

    @property
    def cov_type(self) -> str:
        """The covariance estimator behind standard errors and tests."""
        return self._estimator.covariance.kind

    @cached_property
    def stderr(self) -> pd.DataFrame | Array:
        """Standard errors, in the layout of `params`, with NaN outside the band."""
        return self._layout("stderr", self._stderr)

    @property
    def bse(self) -> pd.DataFrame | Array:
        """Another name for `stderr`."""
        return self.stderr

    @cached_property
    def tvalues(self) -> pd.DataFrame | Array:
        """The coefficients over their standard errors, with NaN outside the band."""
        return self._layout("tvalues", self._tests(slice(None))[0])

    @cached_property
    def pvalues(self) -> pd.DataFrame | Array:
        """Two-sided p-values from Student's t with each equation's degrees of freedom."""
        return self._layout("pvalues", self._tests(slice(None))[1])

    stderr_endog_lagged, stderr_dt = _rows("stderr", True), _rows("stderr", False)
    tvalues_endog_lagged, tvalues_dt = _rows("tvalues", True), _rows("tvalues", False)
    pvalues_endog_lagged, pvalues_dt = _rows("pvalues", True), _rows("pvalues", False)

    def conf_int(self, alpha: float = 0.05) -> Bounds:
        """
        Give confidence intervals for the coefficients, from Student's t.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        Bounds
            The two ends, each in the layout of `params`, with NaN outside the band.
        """
        half, values = self._half_width(slice(None), alpha), self._estimate.values
        return Bounds(
            self._layout("conf_int", values - half), self._layout("conf_int", values + half)
        )

    def coef_table(self, alpha: float = 0.05, *, series: Any = None) -> pd.DataFrame:
        """
        List the free coefficients, one a row.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals.
        series : label or list of labels, optional
            The equations to list. The default is all.

        Returns
        -------
        DataFrame
            The columns are ``equation``, ``regressor``, ``lag`` (0 for deterministic and exogenous
            terms) and ``coef``, and for least squares ``stderr``, ``tvalue``, ``pvalue``,
            ``lower`` and ``upper``. The taper lists its own lags and neighbours, with the low-rank
            term's share of each added in, so every number is an entry of `params`. After
            ``fit(factors=)`` the numbers are the local coefficients, without the factors' share.
        """
        return self._coef_frame(self._estimate.pattern.entries(self._locate(series)), alpha)

    def cov_params(self, *, series: Any = None) -> pd.DataFrame | Array:
        """
        Give the covariance of the coefficients, with the blocks between equations.

        The classical block (i, j) is ``sigma_ij inv(Xi'Xi) Xi'Xj inv(Xj'Xj)``.

        Parameters
        ----------
        series : label or list of labels, optional
            If given, only the free coefficients of these equations are included.

        Returns
        -------
        DataFrame or ndarray
            Rows are (regressor, equation) pairs, ordered as ``params`` is when flattened. A
            coefficient that is fixed at zero has zero variance.
        """
        self._need_least_squares("cov_params()")
        pattern, instead = self._estimate.pattern, "cov_params(series=[...]) on fewer series"
        entries = pattern.entries(self._locate(series))
        flat = pattern.columns[entries] * self.neqs + pattern.equation[entries]
        if series is None:
            size = pattern.n_columns * self.neqs
            check_dense("cov_params()", (size, size), instead)
            out = np.zeros((size, size))
            out[np.ix_(flat, flat)] = self._coef_covariance(entries)
            flat = np.arange(size)
        else:
            check_dense("cov_params()", (len(flat), len(flat)), instead)
            out, flat = self._coef_covariance(entries[np.argsort(flat)]), np.sort(flat)
        if not self._trained.labelled:
            return out
        rows, equations = np.divmod(flat, self.neqs)
        labels = [pd.Index(self.exog_names)[rows], self._names.to_flat_index()[equations]]
        index = pd.MultiIndex.from_arrays(labels, names=[None, None])
        return pd.DataFrame(out, index, index, copy=False)

    @cached_property
    def _sandwich(self) -> Sandwich:
        self._need_least_squares("The covariance of the coefficients")
        options, estimate, sample = self._estimator.covariance, self._estimate, self._trained
        return Sandwich(
            *estimate.regression(sample.y, sample.terms(self.trend)),
            self._fitting_dates[2],
            self._root,
            estimate.right,
            self.cov_type,
            options.maxlags or 0,
            options.use_correction,
        )

    def _coef_covariance(self, entries: Array) -> Array:
        return self._sandwich.covariance(self._sandwich.local[entries])

    @cached_property
    def _stderr(self) -> Array:
        self._need_least_squares("A standard error, t-value or p-value")
        estimate = self._estimate
        if self.cov_type == "nonrobust":
            return np.sqrt(estimate.unit_variance * estimate.variance[estimate.pattern.equation])
        # With no degrees of freedom the residuals are zero, which is no sign of precision.
        known = self._df_resid[estimate.pattern.equation] > 0
        return np.where(known, np.sqrt(self._sandwich.variances()), np.nan)

    def _tests(self, entries: Any) -> tuple[Array, Array]:
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self._estimate.values[entries] / self._stderr[entries]
        degrees = self._df_resid[self._estimate.pattern.equation[entries]]
        return t, 2 * special.stdtr(degrees, -np.abs(t))

    def _half_width(self, entries: Any, alpha: float) -> Array:
        stderr = self._stderr[entries]
        degrees, at = np.unique(self._df_resid, return_inverse=True)
        critical = special.stdtrit(degrees, 1 - probability(alpha, "alpha") / 2)[at]
        return critical[self._estimate.pattern.equation[entries]] * stderr

    def _layout(self, what: str, values: Array) -> pd.DataFrame | Array:
        self._check_layout(what)
        pattern = self._estimate.pattern
        out = np.full((pattern.n_columns, self.neqs), np.nan)
        out[pattern.columns, pattern.equation] = values
        return self._label_params(out)

    def _coef_frame(self, entries: Array, alpha: float) -> pd.DataFrame:
        estimate, pattern = self._estimate, self._estimate.pattern
        lag, series = pattern.decode(pattern.columns[entries])
        names, classical = self._names.to_flat_index(), self._estimator.classical
        regressors = np.concatenate(
            [np.array(self._term_names, dtype=object), names.astype(object)]
        )
        columns = {
            "equation": names[pattern.equation[entries]],
            "regressor": regressors[series + self.k_exog * (lag > 0)],
            "lag": lag,
            "coef": estimate.values[entries] if classical else estimate.total_values(entries),
        }
        if classical:
            half, coef = self._half_width(entries, alpha), columns["coef"]
            t, pvalue = self._tests(entries)
            columns.update(
                stderr=self._stderr[entries],
                tvalue=t,
                pvalue=pvalue,
                lower=coef - half,
                upper=coef + half,
            )
        return pd.DataFrame(columns)
