"""Autocovariance estimates of a fitted model: section 4 of Guo, Wang and Yao (2016)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, overload

import numpy as np
import pandas as pd
from scipy import sparse

from bandvar._base.checks import generator, listing
from bandvar._base.parallel import mapper
from bandvar._base.settings import check_dense, options
from bandvar._base.warn import warn
from bandvar._core.autocov import implied, sample, selectors
from bandvar._core.autocov.definite import make_definite
from bandvar._core.autocov.sample import Products
from bandvar._core.autocov.series import less_terms, with_variance
from bandvar._core.types import Array
from bandvar._results.autocov.arguments import Request, read_lags, read_request
from bandvar._results.autocov.result import Autocovariance
from bandvar._results.base import ResultsBase

_FROBENIUS = "Estimated risk, less that of bandwidth 0"
_L1 = "Bootstrap L1 error"


class AutocovarianceMixin(ResultsBase):
    """Estimates of cov(y_t, y_{t+j}) that stay accurate with more series than dates."""

    @overload
    def autocov(self, lag: int = ..., method: str = ..., **settings: Any) -> Autocovariance: ...

    @overload
    def autocov(
        self, lag: Iterable[int], method: str = ..., **settings: Any
    ) -> dict[int, Autocovariance]: ...

    def autocov(  # type: ignore[misc]  # The overloads leave the keywords to this signature.
        self,
        lag: int | Iterable[int] = 0,
        method: str = "banded",
        *,
        bandwidth: int | None = None,
        selector: str = "risk",
        rng: Any = None,
        psd: bool = False,
        max_bandwidth: int | None = None,
        threshold: float | None = None,
        terms: int | None = None,
        rate_constant: float | None = None,
        draws: int = 100,
    ) -> Autocovariance | dict[int, Autocovariance]:
        """
        Estimate cov(y_t, y_{t+lag}), which is the transpose of statsmodels' ``acf``.

        Parameters
        ----------
        lag : int or list of int
            A negative lag gives the transpose of the positive one.
        method : {"banded", "threshold", "sample", "model"}
            - ``"banded"``: the sample autocovariance, with zeros outside a band.
            - ``"threshold"``: the same, with zeros for small entries. Variances are always kept.
            - ``"sample"``: every entry, with divisor n.
            - ``"model"``: what the fitted coefficients imply, with a banded and positive
              semi-definite innovation covariance. The fit must be stable.
        bandwidth : int, optional
            The number of diagonals to keep on each side; for "model", of the innovation
            covariance. By default `selector` chooses it, for each lag.
        selector : {"risk", "bootstrap", "rate"}
            - ``"risk"``: the least estimated Frobenius error, in the standardised series.
            - ``"bootstrap"``: the paper's wild bootstrap. A threshold is always chosen this way.
            - ``"rate"``: the paper's ``C log(n / log p)``, rounded up.
        rng : int or numpy.random.Generator, optional
            The seed or source of the bootstrap's random numbers.
        psd : bool
            Whether to make the estimate at lag 0 positive semi-definite, by shrinking its
            covariances. The variances and the zeros stay as they are.
        max_bandwidth : int, optional
            The widest band to search. The default is 40.
        threshold : float, optional
            For "threshold", the least size of an entry that is kept.
        terms : int, optional
            For "model", use Theorem 3's approximation with this r: the shocks of the latest date
            and of r earlier ones. It is sparse, except for the taper. The default is the exact,
            dense solution.
        rate_constant : float, optional
            C. The default is just above the paper's bound ``1 / (-4 log delta)``, where delta is
            the fit's spectral radius.
        draws : int
            The number of bootstrap draws.

        Returns
        -------
        Autocovariance or dict
            It has ``matrix``, ``sparse``, ``correlation``, ``bandwidth``, ``risk`` and ``plot()``.
            Several lags give a dict of these, by lag.

        Warns
        -----
        BandedVARWarning
            If the chosen band is the widest that was searched, and a wider one exists.

        Notes
        -----
        Except for "model", each series is first regressed on a constant, the trend and the
        exogenous columns; the mean is removed under ``trend="n"`` too. With gaps, each entry uses
        the dates that its two series share. The band follows the order in which the model was
        fitted, also after `reorder`.

        Examples
        --------
        >>> from bandvar import BandedVAR
        >>> from bandvar.datasets import load_mortality
        >>> res = BandedVAR(load_mortality().growth).fit(lags=1, bandwidth=1)
        >>> res.autocov(1, bandwidth=2).sparse.nnz
        494
        """
        lags, several = read_lags(lag, self.n_totobs)
        request = read_request(
            self.neqs,
            lags,
            method=method,
            bandwidth=bandwidth,
            selector=selector,
            max_bandwidth=max_bandwidth,
            threshold=threshold,
            rate_constant=rate_constant,
            draws=draws,
            terms=terms,
            psd=psd,
        )
        estimator = self._autocov_of_model if request.method == "model" else self._autocov_of_data
        found = estimator(sorted({abs(j) for j in lags}), request, generator(rng))
        _warn_at_limit(found, request, self.neqs)
        out = {
            j: found[j] if j >= 0 else replace(found[-j], lag=j, _values=found[-j]._values.T)
            for j in lags
        }
        return out if several else out[lags[0]]

    def _autocov_of_data(
        self, lags: list[int], request: Request, rng: np.random.Generator
    ) -> dict[int, Autocovariance]:
        p, place = self.neqs, self._spec.place
        if request.method == "sample":
            check_dense('method="sample"', (p, p), 'method="banded"')
        elif request.method == "threshold" and request.selector:
            check_dense("The choice of a threshold", (p, p), 'method="banded" or threshold=')
        series = less_terms(self._sample.y, self._sample.terms(self.trend), np.argsort(place))
        weights = _wild_weights(request, self.n_totobs, rng)
        make = self._autocov_maker(request, series.variance[place])
        out = {}
        for lag in lags:
            products = Products(series, lag)
            if request.method == "banded":
                values, chosen = self._autocov_banded(products, request, weights)
            elif request.method == "threshold":
                values, chosen = _thresholded(products, request, weights)
            else:
                values, chosen = sample.full(products), {}
            proven = request.method == "sample" and series.observed is None
            if request.psd and lag == 0 and not proven:
                if request.method == "threshold":
                    check_dense("psd=True with a threshold", (p, p), 'method="banded"')
                values, chosen["shrinkage"] = make_definite(
                    sparse.csr_array(values), chosen.get("bandwidth")
                )
            out[lag] = make(lag=lag, _values=_permuted(values, place), **chosen)
        return out

    def _autocov_of_model(
        self, lags: list[int], request: Request, rng: np.random.Generator
    ) -> dict[int, Autocovariance]:
        process, place, terms = self._estimate.process, self._spec.place, request.terms
        if terms is None:
            instead = 'method="banded"' if len(process.right) else "terms=, such as terms=5"
            check_dense('method="model"', (self.neqs * self.k_ar,) * 2, instead)
        self._need_stable("The model's autocovariance")
        resid = with_variance(self._trained_resid, self._estimate.variance, np.argsort(place))
        weights = _wild_weights(request, len(self._trained_resid), rng)
        sigma, chosen = self._autocov_banded(Products(resid, 0), request, weights)
        del resid
        sigma, chosen["shrinkage"] = make_definite(sigma, chosen["bandwidth"])
        sigma = _permuted(sigma, place)
        if terms is None:
            values = implied.exact(process, sigma.toarray(), {0, *lags})
        else:
            width = implied.truncated_width(process, place, chosen["bandwidth"], lags[-1], terms)
            instead = 'method="banded"' if len(process.right) else "fewer terms"
            check_dense(f"terms={terms}", (self.neqs, width), instead)
            values = {j: implied.truncated(process, sigma, j, terms) for j in {0, *lags}}
        make = self._autocov_maker(request, values[0].diagonal().copy())
        return {j: make(lag=j, _values=values[j], sigma_u=sigma, **chosen) for j in lags}

    def _autocov_maker(self, request: Request, variance: Array) -> partial[Autocovariance]:
        return partial(
            Autocovariance,
            method=request.method,
            selector=request.selector,
            terms=request.terms,
            _variance=variance,
            _names=self._names,
            _place=self._spec.place,
            _labelled=self._trained.labelled,
        )

    def _autocov_banded(
        self, products: Products, request: Request, weights: Array
    ) -> tuple[Any, dict[str, Any]]:
        risk = None
        if request.bandwidth is not None:
            bandwidth = request.bandwidth
        elif request.selector == "rate":
            constant = request.rate_constant or self._autocov_rate_constant()
            bandwidth = selectors.rate_bandwidth(self.n_totobs, self.neqs, constant)
        else:
            risk = _band_risk(products, request, weights)
            bandwidth = int(risk.idxmin())
        width = min(2 * bandwidth + 1, self.neqs)
        check_dense(f"A bandwidth of {bandwidth:,}", (self.neqs, width), "a smaller bandwidth=")
        return sample.banded(products, bandwidth), {"bandwidth": bandwidth, "risk": risk}

    def _autocov_rate_constant(self) -> float:
        radius = self._estimate.radius
        if radius >= 1:
            raise ValueError(
                'selector="rate" has no default constant, because the fitted model is not stable '
                f"(its spectral radius is {radius:.4f}). Give rate_constant=, or fit differences "
                "or growth rates."
            )
        return selectors.least_rate_constant(radius)


def _wild_weights(request: Request, n: int, rng: np.random.Generator) -> Array:
    """Draw once for all lags, so that a lag's estimate does not depend on the others asked for."""
    return rng.standard_exponential((request.draws if request.selector == "bootstrap" else 0, n))


def _band_risk(products: Products, request: Request, weights: Array) -> pd.Series:
    index = pd.RangeIndex(request.limit + 1, name="bandwidth")
    if request.selector == "risk":
        return pd.Series(selectors.frobenius_risk(products, request.limit), index, name=_FROBENIUS)
    risk = selectors.bootstrap_band_risk(
        products, request.limit, weights, mapper(1, "Bootstrap", large=True)
    )
    return pd.Series(risk, index, name=_L1)


def _thresholded(
    products: Products, request: Request, weights: Array
) -> tuple[Any, dict[str, Any]]:
    threshold, risk = request.threshold, None
    if threshold is None:
        grid, curve = selectors.bootstrap_threshold_risk(
            products, weights, mapper(1, "Bootstrap", large=True)
        )
        risk = pd.Series(curve, pd.Index(grid, name="threshold"), name=_L1)
        threshold = float(risk.idxmin())
    try:
        values = sample.thresholded(products, threshold, options.max_dense_bytes / 8)
    except MemoryError as error:
        raise MemoryError(
            f'{error} Use a threshold above {threshold:.4g} or method="banded", or raise '
            "bandvar.options.max_dense_bytes."
        ) from None
    return values, {"threshold": threshold, "risk": risk}


def _permuted(values: Any, place: Array) -> Any:
    """Take a matrix from the fitted order of the series to their present order."""
    return values if (np.diff(place) > 0).all() else values[place][:, place]


def _warn_at_limit(found: dict[int, Autocovariance], request: Request, p: int) -> None:
    if request.selector not in ("risk", "bootstrap") or request.limit == p - 1:
        return
    stuck = [lag for lag, estimate in found.items() if estimate.bandwidth == request.limit]
    if not stuck:
        return
    what = f"the autocovariance at lag{'s' * (len(stuck) > 1)} {listing(stuck)}"
    if request.method == "model":
        what = "the innovation covariance"
    cause = (
        "Distant series may share a common factor, which no band can hold: pass it as exog"
        if request.selector == "risk"
        else 'The bootstrap\'s risk is often almost flat: try selector="risk"'
    )
    warn(
        f"The bandwidth chosen for {what} is {request.limit}, the limit of the search. {cause}, "
        f"or search further with max_bandwidth= (at most {p - 1:,})."
    )
