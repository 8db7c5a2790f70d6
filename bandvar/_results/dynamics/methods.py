"""What the fitted process implies: stability, moments and responses."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bandvar._base.checks import generator, listing, whole
from bandvar._base.settings import check_dense
from bandvar._core.design.terms import make_terms
from bandvar._core.types import Array
from bandvar._data.exog import exog_level
from bandvar._results.base import Bounds
from bandvar._results.dynamics.connectedness import Connectedness
from bandvar._results.dynamics.fevd import VarianceDecomposition
from bandvar._results.dynamics.irf.bands import percentile_band
from bandvar._results.dynamics.irf.paths import response_kind
from bandvar._results.dynamics.irf.result import ImpulseResponses
from bandvar._results.inference.diagnostics import DiagnosticsMixin, correlations


class DynamicsMixin(DiagnosticsMixin):
    """Properties of the fitted process."""

    @property
    def spectral_radius(self) -> float:
        """The largest modulus of the companion matrix's eigenvalues, by ARPACK at large p."""
        return self._estimate.radius

    def is_stable(self, verbose: bool = False) -> bool:
        """Tell whether the spectral radius is below 1; `verbose` prints it."""
        if verbose:
            print(
                f"Largest modulus among the eigenvalues of the VAR(1) rep: {self.spectral_radius}"
            )
        return bool(self._estimate.stable)

    @cached_property
    def roots(self) -> Array:
        """The roots of the lag polynomial, largest first; outside the unit circle if stable."""
        check_dense("roots", (self.neqs * self.k_ar,) * 2, "spectral_radius or is_stable()")
        values = np.linalg.eigvals(self._estimate.balanced.companion())
        roots = np.divide(1, values, out=np.full_like(values, np.inf), where=values != 0)
        return roots[np.argsort(np.abs(roots))[::-1]]

    def intercept_longrun(self) -> Array:
        """Give inv(I - A_1 - ... - A_d) times the intercept; with other terms, see `mean`."""
        self._need_stable("The long-run intercept")
        return self._estimate.long_run(self.intercept[:, None])[:, 0]

    def mean(self, date: Any = None, exog: Any = None) -> Array:
        """
        Give the mean of the stable process.

        Parameters
        ----------
        date : int, str or date, optional
            With a time trend the mean moves. By default it is averaged over the sample's dates.
        exog : array_like, optional
            One value for each exogenous column, held for ever; labelled values are matched by
            name. The default is their sample means.
        """
        self._need_stable("The mean")
        estimate, sample, k = self._estimate, self._sample, self.k_trend
        trend = np.zeros((3, self.neqs))
        trend[:k] = estimate.term_coefs[:k]
        if exog is not None:
            trend[0] += exog_level(exog, sample.exog_names) @ estimate.term_coefs[k:]
        elif sample.exog is not None:
            trend[0] += np.nanmean(sample.exog, axis=0) @ estimate.term_coefs[k:]
        rows = (0, len(sample.y)) if date is None else (sample.calendar.row(date, "date"), 1)
        powers = make_terms("ctt", sample.first_time + rows[0], rows[1], None).mean(axis=0)
        return powers @ estimate.balanced.mean(trend / estimate.scale) * estimate.scale

    def long_run_effects(self) -> Array:
        """Give the sum of the responses over all horizons, inv(I - A_1 - ... - A_d)."""
        check_dense("long_run_effects()", (self.neqs,) * 2, "irf(impulse=[...]).lr_effects")
        return self.irf(0)._effects("plain", "long")

    def cov_ybar(self) -> Array:
        """Give the asymptotic covariance of root T times the sample mean."""
        check_dense("cov_ybar()", (self.neqs,) * 2, "a model of fewer series")
        self._need_stable("The covariance of the sample mean")
        root = self._estimate.long_run(self._root)
        return root @ root.T

    def ma_rep(self, maxn: int = 10) -> Array:
        """Give the moving average matrices Phi_0 to Phi_maxn."""
        return self.irf(maxn)._effects("plain", "path")

    def orth_ma_rep(self, maxn: int = 10, P: Any = None) -> Array:
        """Give `ma_rep` times `P`, which by default is the Cholesky factor of `sigma_u`."""
        return self.irf(maxn, P)._effects("orth", "path")

    def acf(self, nlags: int | None = None) -> Array:
        """
        Give the implied cov(y_t, y_{t-h}) for h = 0 to `nlags`, which by default is d.

        This is statsmodels' convention, the transpose of `autocov`'s. It uses the whole of
        `sigma_u`, and leaves out what trends and exog add.
        """
        nlags = self.k_ar if nlags is None else whole(nlags, "nlags")
        instead = 'autocov(lag, "model", terms=r).sparse'
        check_dense("acf()", (max(nlags + 1, self.k_ar**2), self.neqs, self.neqs), instead)
        self._need_stable("The autocovariance")
        units = np.outer(self._estimate.scale, self._estimate.scale)
        return self._estimate.balanced.autocovariances(self._sigma("acf()") / units, nlags) * units

    def acorr(self, nlags: int | None = None) -> Array:
        """Give `acf` as correlations."""
        return correlations(self.acf(nlags))

    def to_vecm(self) -> dict[str, Array]:
        """Give the error correction form's "Pi" and "Gamma"."""
        check_dense("to_vecm()", (self.k_ar, self.neqs, self.neqs), "sparse_coefs")
        coefs = self._estimate.process.dense()
        blocks = [-coefs[lag:].sum(axis=0) for lag in range(1, self.k_ar)]
        gamma = np.hstack([np.empty((self.neqs, 0)), *blocks])
        return {"Gamma": gamma, "Pi": coefs.sum(axis=0) - np.eye(self.neqs)}

    def irf(
        self,
        periods: int = 10,
        var_decomp: Any = None,
        var_order: Any = None,
        *,
        impulse: Any = None,
        response: Any = None,
    ) -> ImpulseResponses:
        """
        Give the impulse responses: plain, orthogonal and generalized, each computed on first use.

        Parameters
        ----------
        periods : int
            The last horizon.
        var_decomp : ndarray, optional
            A p x p impact matrix for the orthogonal responses, in place of the Cholesky factor.
        var_order : None
            Not supported, as in statsmodels. Use ``reorder(order).irf()``.
        impulse, response : label or list of labels, optional
            The shocks and the responding series to keep. The default is all.
        """
        if var_order is not None:
            raise NotImplementedError("var_order is not supported. Use reorder(order).irf().")
        return ImpulseResponses(self, whole(periods, "periods"), var_decomp, impulse, response)

    def fevd(
        self,
        periods: int = 10,
        var_decomp: Any = None,
        *,
        generalized: bool = False,
        normalize: bool = True,
        impulse: Any = None,
        response: Any = None,
    ) -> VarianceDecomposition:
        """
        Split each series' forecast error variance among the shocks.

        Parameters
        ----------
        periods : int
            The number of horizons.
        var_decomp : ndarray, optional
            As in `irf`.
        generalized : bool
            Whether to use Pesaran and Shin's (1998) shocks, which need no Cholesky factor and no
            ordering. With more series than dates they are the only choice.
        normalize : bool
            Generalized shares overlap. By default they are scaled to sum to 1 over all p shocks.
        impulse, response : label or list of labels, optional
            The shocks and the series to keep. The default is all.
        """
        periods = whole(periods, "periods", 1)
        return VarianceDecomposition(
            self, periods, var_decomp, generalized, normalize, impulse, response
        )

    def connectedness(self, periods: int = 10, *, generalized: bool = True) -> Connectedness:
        """
        Give Diebold and Yilmaz's connectedness table: to, from, net and total.

        Parameters
        ----------
        periods : int
            The forecast horizon whose variance is decomposed.
        generalized : bool
            Whether to use generalized shocks, or else the Cholesky factor.
        """
        shares = self.fevd(periods, generalized=generalized).decomp[:, -1]
        return Connectedness(shares, self._names, periods)

    def irf_resim(
        self,
        orth: bool = False,
        repl: int = 1000,
        steps: int = 10,
        rng: Any = None,
        burn: int = 100,
        cum: bool = False,
        *,
        generalized: bool = False,
        impulse: Any = None,
        response: Any = None,
        n_jobs: int | None = None,
        seed: Any = None,
    ) -> Array:
        """
        Simulate samples from the fit, refit each with the same zeros, and give its responses.

        Shocks are normal, or a wild bootstrap of the residuals if `cov_type` is robust. Trends,
        exog and gaps are kept.

        Parameters
        ----------
        orth, generalized : bool
            The kind of response; plain if neither.
        repl : int
            The number of samples.
        steps : int
            The last horizon.
        rng, seed : int or Generator, optional
            The seed, under its names in statsmodels 0.15 and 0.14.
        burn : int
            Dates simulated before each sample. A model that is unstable, or has a time trend or
            exog, starts from the first observations instead.
        cum : bool
            Whether to sum the responses over horizons.
        impulse, response : label or list of labels, optional
            As in `irf`.
        n_jobs : int, optional
            The number of workers. The draws do not depend on it.

        Returns
        -------
        ndarray
            Indexed (sample, horizon, response, impulse).
        """
        irf = self.irf(steps, impulse=impulse, response=response)
        draws = irf._draws(
            response_kind(orth, generalized), repl, generator(rng, seed), burn, n_jobs
        )
        return draws.cumsum(axis=1) if cum else draws

    def irf_errband_mc(
        self,
        orth: bool = False,
        repl: int = 1000,
        steps: int = 10,
        signif: float = 0.05,
        rng: Any = None,
        burn: int = 100,
        cum: bool = False,
        **options: Any,
    ) -> Bounds:
        """Give percentile bands at level `signif` from `irf_resim`, which takes the `options`."""
        return percentile_band(self.irf_resim(orth, repl, steps, rng, burn, cum, **options), signif)

    def reorder(self, order: Any) -> Any:
        """
        Give the same fitted model with its series in another order, as for a Cholesky factor.

        Every coefficient keeps its value, and every zero stays a zero. `bandwidth`, `selection`
        and the band of `autocov` still refer to the order in which the model was fitted.

        Parameters
        ----------
        order : list of labels or of positions
            Every series, once.
        """
        at = self._locate(list(order), "order")
        if len(at) != self.neqs or len(order) != self.neqs:
            absent = self._names.delete(at)
            raise ValueError(
                f"order must name each of the {self.neqs} series once"
                + (f"; it lacks {listing(absent)}." if len(absent) else ".")
            )
        spec, trained = replace(self._spec, place=self._spec.place[at]), self._trained.take(at)
        sample = None if self._sample is self._trained else self._sample.take(at)
        return type(self)(self._estimate.permute(at), spec, trained, sample)
