"""
The banded vector autoregression.

References
----------
Guo, S., Wang, Y. and Yao, Q. (2016). High-dimensional and banded vector autoregressions.
Biometrika 103(4), 889-903.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bandvar._base.checks import one_of, positive, whole
from bandvar._base.parallel import mapper
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.types import Mapper
from bandvar._estimators import penalised as regularized
from bandvar._estimators.distances import read_distances
from bandvar._estimators.least_squares.fit import covariance_options, fit_band, with_hac_lags
from bandvar._estimators.least_squares.search import search, warn_about_choice
from bandvar._estimators.least_squares.selection import RULES, OrderSelection
from bandvar._model.base import ModelBase
from bandvar._results.base import ResultsBase, Spec
from bandvar._results.results import BandedVARResults


class BandedVAR(ModelBase):
    """
    A vector autoregression in which each series depends only on its neighbours.

    ``y[t] = c + A_1 y[t-1] + ... + A_d y[t-d] + e[t]``,

    where entry (i, j) of every A is zero if ``abs(i - j)`` exceeds the bandwidth k. There may be
    far more series than dates.

    Parameters
    ----------
    endog : DataFrame or array_like
        One row a date and one column a series, with the columns in their natural order.
    exog : DataFrame or array_like, optional
        Regressors that enter every equation at the same date. A frame is aligned by date.
    dates : array_like, optional
        The dates of the rows, if `endog` has none in its index.
    freq : str or DateOffset, optional
        The step between dates, if it cannot be inferred.
    missing : {"none", "drop", "raise"}
        With "drop", each equation leaves out the dates on which its own response or regressors
        are missing. Otherwise a gap is an error.

    Examples
    --------
    >>> from bandvar import BandedVAR, datasets
    >>> res = BandedVAR(datasets.load_mortality().growth).fit_regularized()
    >>> res.forecast(5).shape
    (5, 100)
    """

    __module__ = "bandvar"

    def fit(
        self,
        maxlags: int | None = None,
        method: str = "ols",
        ic: str | None = None,
        trend: str = "c",
        verbose: bool = False,
        *,
        lags: int | None = None,
        bandwidth: int | None = None,
        max_bandwidth: int | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        c_n: float | None = None,
        n_jobs: int | None = None,
    ) -> BandedVARResults:
        """
        Choose the bandwidth k and the lag order d, and fit each equation by least squares.

        Parameters
        ----------
        maxlags : int, optional
            Without `ic`, the exact lag order, as in statsmodels. With `ic`, the most lags
            searched. By default the search goes up to ``min(10, floor(sqrt(n)))``.
        method : {"ols"}
            For the taper and the lasso, use `fit_regularized`.
        ic : {"bic", "rowwise_bic", "joint_bic", "pooled", "aic", "hqic", "fpe"}, optional
            The rule. The default, "bic", is the paper's: each equation chooses its own (k, d),
            and the model takes the largest k and the largest d.
        trend : {"c", "n", "ct", "ctt"}
            A constant; nothing; a constant and time; or a constant, time and its square.
        verbose : bool
            Whether to print the search's summary.
        lags, bandwidth : int, optional
            The exact d and the exact k. A bandwidth of p - 1 or more restricts nothing.
        max_bandwidth : int, optional
            The widest band searched. The default is ``floor(sqrt(n))``.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"}
            The covariance estimator behind standard errors and tests, as in ``OLS``.
        cov_kwds : dict, optional
            For "HAC": ``maxlags``, by default ``floor(4 (rows / 100) ** (2 / 9))``, and
            ``use_correction``.
        c_n : float, optional
            The constant in ``BIC = log RSS + tau c_n log(max(p, n)) / n``, where tau counts the
            lagged series. The default is ``log(log(n))``.
        n_jobs : int, optional
            The number of joblib workers. The results do not depend on it.

        Returns
        -------
        BandedVARResults

        Warns
        -----
        BandedVARWarning
            If the choice lies at a limit that a wider search could pass, or an equation has more
            regressors than a quarter of its rows.
        """
        if method in ("taper", "lasso"):
            raise ValueError(f'fit() does "ols" only. Use fit_regularized(method="{method}").')
        one_of(method, "method", ("ols",))
        trend, rule = self._trend(trend), "bic" if ic is None else one_of(ic, "ic", RULES)
        cov_type, options = covariance_options(cov_type, cov_kwds)
        lags, maxlags = _exact_or_most("lags", lags, "maxlags", maxlags, 1)
        k, widest = _exact_or_most("bandwidth", bandwidth, "max_bandwidth", max_bandwidth, 0)
        c_n = None if c_n is None else positive(c_n, "c_n")
        if ic is None and maxlags is not None:
            lags = maxlags
        k = None if k is None else min(k, self.neqs - 1)
        fixed = tuple(name for name, x in (("bandwidth", k), ("lags", lags)) if x is not None)

        selection, chosen = None, (k, lags)
        if len(fixed) < 2:
            selection = search(
                self._sample,
                trend,
                lags=lags,
                maxlags=maxlags,
                bandwidth=k,
                max_bandwidth=widest,
                rule=rule,
                c_n=c_n,
                run=mapper(n_jobs, "Searching"),
            )
            if verbose:
                print(selection.summary())
            warn_about_choice(selection, lags is None)
            chosen = selection.bandwidth, selection.lags
        details = {
            "bandwidth": np.full(self.neqs, chosen[0]),
            "lags": np.full(self.neqs, chosen[1]),
        }
        if selection is not None and rule == "rowwise_bic":
            details = {name: selection.by_equation[name].to_numpy() for name in details}
        estimate = fit_band(self._sample, trend, **details, run=mapper(n_jobs, "Fitting"))
        options = with_hac_lags(cov_type, options, self.n_totobs - estimate.pattern.lags)
        ic = None if selection is None else rule
        spec = Spec("ols", trend, np.arange(self.neqs), details, fixed, ic, cov_type, options)
        return BandedVARResults(estimate, spec, self._sample, selection)

    def fit_regularized(
        self,
        maxlags: int | None = None,
        trend: str = "c",
        *,
        method: str = "taper",
        distances: Any = None,
        penalties: Mapping[str, float] | None = None,
        n_jobs: int | None = None,
    ) -> BandedVARResults:
        """
        Fit with shrinkage in place of a hard band. This is the estimator for forecasting.

        Parameters
        ----------
        maxlags : int, optional
            The number of lags. The default is 4, or fewer with under 20 dates.
        trend : {"c", "n", "ct", "ctt"}
            As in `fit`. The trend and `exog` are not penalised.
        method : {"taper", "lasso"}
            The taper shrinks coefficients more with distance and with lag. The lasso, the paper's
            comparator, ignores the order and needs scikit-learn.
        distances : DataFrame, ndarray or sparse matrix, optional
            For the taper, p x p distances in place of the column order. A frame is matched by
            name. In a sparse matrix, the stored entries of row i are the neighbours of series i.
        penalties : dict, optional
            For the taper, values for some or all of the keys of ``res.penalties``. The rest are
            chosen by validation on the fitting dates.
        n_jobs : int, optional
            The number of joblib workers. The results do not depend on it.

        Returns
        -------
        BandedVARResults
            Without classical standard errors or tests, which do not hold after shrinkage.
        """
        sample, trend = self._sample, self._trend(trend)
        method = one_of(method, "method", ("taper", "lasso"))
        run = _runner(method, n_jobs)
        lags = regularized.default_lags(sample) if maxlags is None else whole(maxlags, "maxlags", 1)
        if method == "taper":
            neighbours = read_distances(distances, sample.names)
            fitted = regularized.by_taper(sample, trend, lags, neighbours, penalties, run)
        elif distances is None and penalties is None:
            fitted = regularized.by_lasso(sample, trend, lags, run)
        else:
            raise ValueError(
                "distances and penalties belong to the taper; the lasso takes neither."
            )
        return BandedVARResults(*fitted, sample)

    def select_order(
        self,
        maxlags: int | None = None,
        trend: str = "c",
        *,
        max_bandwidth: int | None = None,
        lags: int | None = None,
        c_n: float | None = None,
        n_jobs: int | None = None,
    ) -> OrderSelection:
        """
        Search the bandwidth and the lag order without fitting.

        `maxlags` is the most lags searched. The other arguments are those of `fit`.

        Returns
        -------
        OrderSelection
            Every rule's choice and each equation's choice, with ``summary()`` and ``plot()``.
        """
        lags, maxlags = _exact_or_most("lags", lags, "maxlags", maxlags, 1)
        selection = search(
            self._sample,
            self._trend(trend),
            lags=lags,
            maxlags=maxlags,
            bandwidth=None,
            max_bandwidth=None if max_bandwidth is None else whole(max_bandwidth, "max_bandwidth"),
            rule="bic",
            c_n=None if c_n is None else positive(c_n, "c_n"),
            run=mapper(n_jobs, "Searching"),
        )
        warn_about_choice(selection, lags is None)
        return selection

    def predict(
        self, params: Any, start: Any = None, end: Any = None, lags: int = 1, trend: str = "c"
    ) -> np.ndarray:
        """
        Predict with given coefficients, as an array. `BandedVARResults.predict` is the usual way.

        Parameters
        ----------
        params : array_like
            Coefficients in the layout of ``res.params``, for these `lags` and this `trend`. A
            frame may hold the series in another order, as after `reorder`.
        start, end : int, str or date, optional
            The first and the last date; by default all that follow the first `lags`.
        """
        sample, p, lags, trend = self._sample, self.neqs, whole(lags, "lags", 1), self._trend(trend)
        order = np.arange(p)
        if isinstance(params, pd.DataFrame) and set(params.columns) == set(sample.names):
            order = params.columns.get_indexer(sample.names)
        params, m = np.asarray(params, dtype=float), sample.terms(trend).shape[1]
        if params.shape != (m + lags * p, p):
            raise ValueError(
                f"params must have shape {(m + lags * p, p)} for lags={lags} and trend={trend!r}; "
                f"got {params.shape}. Pass the fit's lags and trend."
            )
        matrices = [sparse.csr_array(block.T) for block in params[m:].reshape(lags, p, p)]
        estimate = Estimate.penalised(matrices, params[:m], None, *np.ones((3, p)))
        estimate = replace(estimate, unit_variance=estimate.values)  # Gaps are not filled.
        estimate = estimate.permute(order)
        res = BandedVARResults(estimate, Spec("ols", trend, np.arange(p), {}), sample)
        return np.asarray(res.predict(start, end))[lags if start is None else 0 :]

    def _refit(self, spec: Spec, lags: int, **options: Any) -> BandedVARResults:
        """Estimate again, with the band or the neighbours of an earlier fit."""
        valid = ("cov_type", "cov_kwds", "n_jobs") if spec.method == "ols" else ("n_jobs",)
        options = {one_of(key, "A key of fit_kwargs", valid): x for key, x in options.items()}
        sample = self._sample.take(np.argsort(spec.place))
        run, trend = _runner(spec.method, options.get("n_jobs")), spec.trend
        if spec.method == "ols":
            kept = None if "cov_type" in options else spec.cov_kwds
            cov_type, cov_kwds = covariance_options(
                options.get("cov_type", spec.cov_type), options.get("cov_kwds", kept)
            )
            estimate = fit_band(sample, trend, **spec.details, run=run)
            cov_kwds = with_hac_lags(cov_type, cov_kwds, self.n_totobs - lags)
            fixed = "bandwidth", "lags"
            new = replace(spec, fixed=fixed, ic=None, cov_type=cov_type, cov_kwds=cov_kwds)
        elif spec.method == "taper":
            given = {name: spec.penalties[name] for name in spec.fixed}
            estimate, new = regularized.by_taper(sample, trend, lags, spec.details, given, run)
        else:
            estimate, new = regularized.by_lasso(sample, trend, lags, run)
        new = replace(new, place=spec.place)
        return BandedVARResults(estimate.permute(spec.place), new, self._sample)


def _runner(method: str, n_jobs: int | None) -> Mapper:
    return mapper(n_jobs, "Fitting", "processes" if method == "lasso" else "threads")


def _exact_or_most(
    exact_name: str, exact: Any, most_name: str, most: Any, minimum: int
) -> tuple[int | None, int | None]:
    if exact is not None and most is not None:
        raise ValueError(
            f"Give {exact_name} or {most_name}, not both: the first fixes what the second limits."
        )
    return (
        None if exact is None else whole(exact, exact_name, minimum),
        None if most is None else whole(most, most_name, minimum),
    )


ResultsBase._model_class = BandedVAR
