"""The methods that give responses to shocks and to exogenous series."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bandvar._base.checks import generator, whole
from bandvar._base.settings import check_dense, check_steps
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.inference.impact import Cholesky
from bandvar._core.inference.resampling import Resampler, block_length
from bandvar._core.types import Array
from bandvar._data.preparation.recipe import PLAIN
from bandvar._data.sample import Sample
from bandvar._results.base import Bounds, ResultsBase
from bandvar._results.dynamics.irf.draws import draw_responses, percentile_band
from bandvar._results.dynamics.irf.paths import Identification, Paths, response_kind
from bandvar._results.dynamics.irf.result import ImpulseResponses
from bandvar._results.dynamics.moments import MomentsMixin
from bandvar._results.dynamics.multipliers import Multipliers
from bandvar._results.dynamics.system import System
from bandvar._results.state import Spec


class ResponsesMixin(MomentsMixin):
    """Impulse responses and multipliers, on the model's scale."""

    def ma_rep(self, maxn: int = 10) -> Array:
        """
        Give the moving average matrices Phi_0 to Phi_maxn.

        Parameters
        ----------
        maxn : int
            The last horizon.

        Returns
        -------
        ndarray
            The matrices, indexed (horizon, response, impulse).
        """
        return self._paths(maxn, "maxn").effects("plain", "path")

    def orth_ma_rep(self, maxn: int = 10, P: Any = None) -> Array:
        """
        Give `ma_rep` times an impact matrix.

        Parameters
        ----------
        maxn : int
            The last horizon.
        P : ndarray or callable, optional
            The impact matrix, as `irf` takes it for `var_decomp`.

        Returns
        -------
        ndarray
            The matrices, indexed (horizon, response, impulse).
        """
        return self._paths(maxn, "maxn", P).effects("orth", "path")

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
        var_decomp : ndarray or callable, optional
            The p x p impact matrix of the orthogonal responses, or a function that makes it from
            the results. Bands repeat a function in each draw, and take a matrix as known. The
            default is the Cholesky factor of `sigma_u`. With more series than a third of the
            residual degrees of freedom v, its last shocks are far too small, so column j (from 0)
            is multiplied by sqrt(v / (v - j)).
        var_order : None
            It is not supported, as in statsmodels. Use ``reorder(order).irf()``.
        impulse, response : label or list of labels, optional
            The shocks and the responding series to keep. The default is all.

        Returns
        -------
        ImpulseResponses
            The responses, with their errors, bands, frames and plots.
        """
        if var_order is not None:
            raise NotImplementedError("var_order is not supported. Use reorder(order).irf().")
        return ImpulseResponses(
            self._paths(periods, "periods", var_decomp, impulse, response), self
        )

    def multipliers(self, steps: int = 10, *, response: Any = None) -> Multipliers:
        """
        Give the dynamic and cumulative responses to each exogenous series.

        Parameters
        ----------
        steps : int
            The last horizon.
        response : label or list of labels, optional
            The responding series to keep. The default is all.

        Returns
        -------
        Multipliers
            The responses to one unit, on the model's scale, with errors, frames and plots.
        """
        check_steps(steps := whole(steps, "steps"), self.neqs)
        columns = {x: at.tolist() for x, at in self._trained.exog_lag_columns(self.trend).items()}
        if not columns:
            raise ValueError(
                "Multipliers are responses to exogenous series, and this model has none. Use irf() "
                "for the series' own shocks."
            )
        check_dense("multipliers()", (steps + 1, self.neqs, len(columns)), "fewer steps")
        chosen = self._locate(response, "response")
        return Multipliers(steps, self._system(), chosen, columns)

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
        var_decomp: Any = None,
        impulse: Any = None,
        response: Any = None,
        n_jobs: int | None = None,
        seed: Any = None,
    ) -> Array:
        """
        Simulate samples from the fit, refit each with the same zeros, and give its responses.

        Shocks are normal. If `cov_type` is robust they are moving blocks of the residuals
        (Bruggemann, Jentsch and Trenkler, 2016), and the draws are corrected for the coefficients'
        small-sample bias (Kilian, 1998). Trends, exog and gaps are kept.

        Parameters
        ----------
        orth : bool
            Whether the shocks are orthogonal.
        repl : int
            The number of samples.
        steps : int
            The last horizon.
        rng : int or Generator, optional
            The seed.
        burn : int
            The number of observations simulated before each sample. A model that is unstable, or
            has a time trend or exog, starts from the first observations instead.
        cum : bool
            Whether to sum the responses over horizons.
        generalized : bool
            Whether the shocks are Pesaran and Shin's. With neither flag, a shock is one unit.
        var_decomp : ndarray or callable, optional
            The impact matrix of the orthogonal shocks, as in `irf`.
        impulse, response : label or list of labels, optional
            The shocks and the responding series to keep. The default is all.
        n_jobs : int, optional
            The number of workers. The draws do not depend on it.
        seed : int, optional
            The name of `rng` in statsmodels 0.14.

        Returns
        -------
        ndarray
            The draws, indexed (sample, horizon, response, impulse). A sample that cannot be
            refitted or identified is left out, with a warning.
        """
        paths = self._paths(steps, "steps", var_decomp, impulse, response)
        kind, form = response_kind(orth, generalized), "cum" if cum else "path"
        return draw_responses(paths, kind, form, repl, generator(rng, seed), burn, n_jobs)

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
        """
        Give percentile bands from the draws of `irf_resim`.

        Parameters
        ----------
        orth : bool
            Whether the shocks are orthogonal.
        repl : int
            The number of samples.
        steps : int
            The last horizon.
        signif : float
            One less the coverage.
        rng : int or Generator, optional
            The seed.
        burn : int
            The number of observations simulated before each sample.
        cum : bool
            Whether to sum the responses over horizons.
        **options : dict
            The other arguments of `irf_resim`.

        Returns
        -------
        Bounds
            The lower and the upper ends, each indexed (horizon, response, impulse).
        """
        return percentile_band(self.irf_resim(orth, repl, steps, rng, burn, cum, **options), signif)

    def _paths(
        self,
        periods: Any,
        argument: str,
        var_decomp: Any = None,
        impulse: Any = None,
        response: Any = None,
    ) -> Paths:
        system, periods = self._system(), whole(periods, argument)
        check_steps(periods, self.neqs, argument)
        chosen = self._locate(impulse, "impulse"), self._locate(response, "response")
        return Paths(system, periods, *chosen, Identification.read(var_decomp, system, self))

    def _system(self) -> System:
        return System(
            self._estimate,
            self._names,
            self._spec.place,
            len(self._trained.y) - self.k_ar,
            self._estimator.classical,
            resid=self._lazy("_trained_resid"),
            root=self._lazy("_root"),
            cholesky=self._lazy("_cholesky"),
            sandwich=self._lazy("_sandwich"),
            resampler=self._block_resampler,
            results_of=partial(_results_of, type(self), self._spec, self._trained),
            need_least_squares=self._need_least_squares,
            need_stable=self._need_stable,
        )

    @cached_property
    def _cholesky(self) -> Cholesky:
        estimate, shared = self._estimate, self.k_exog
        if self._estimator.classical:
            everywhere = np.bincount(estimate.pattern.columns) == self.neqs
            shared = int(everywhere.sum()) + self.k_ar * len(estimate.right)
        instead = "generalized shocks: irf().generalized_irfs, or generalized=True in a method"
        lower = self._regular(self._root, len(self._trained_resid), "The Cholesky factor", instead)
        return Cholesky.of(lower, ~np.isnan(self._trained_resid), shared)

    def _block_resampler(self, burn: int, rng: np.random.Generator) -> Resampler:
        settles = not self._mean_moves and self.is_stable()
        block = block_length(len(self._trained_resid))
        return self._resampler(burn if settles else 0, block, rng)


def _results_of(
    kind: type[ResultsBase], spec: Spec, sample: Sample, estimate: Estimate, y: Array
) -> ResultsBase:
    """Give a bootstrap sample as results, whose data are on the model's scale."""
    return kind(estimate, spec, replace(sample, y=y, source=None, recipe=PLAIN))
