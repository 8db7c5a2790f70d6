"""Bootstrap bands of impulse responses."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bandvar._base.checks import generator, probability, whole
from bandvar._base.parallel import mapper
from bandvar._base.settings import check_dense
from bandvar._core.inference.bootstrap import principal_bands, refit_responses
from bandvar._core.types import Array
from bandvar._results.base import Bounds
from bandvar._results.dynamics.irf.paths import FEWER, ResponsePaths, response_kind


def percentile_band(draws: Array, signif: float) -> Bounds:
    """Give the central 1 - `signif` of the draws along the first axis."""
    tail = probability(signif, "signif") / 2
    return Bounds(*np.quantile(draws, [tail, 1 - tail], axis=0))


def _sims_zha(name: str, doc: str) -> Any:
    def band(
        self: ResponseBands,
        orth: bool = False,
        svar: bool = False,
        repl: int = 1000,
        signif: float = 0.05,
        rng: Any = None,
        burn: int = 100,
        component: Any = None,
        *,
        generalized: bool = False,
        n_jobs: int | None = None,
        seed: Any = None,
    ) -> Bounds:
        kind = response_kind(orth, generalized, svar)
        draws = self._draws(kind, repl, generator(rng, seed), burn, n_jobs)
        return self._principal(name, self._effects(kind, "path"), draws, signif, component)

    band.__name__ = f"err_band_{name}"
    band.__doc__ = f"{doc} `component` counts from the largest, 0. Otherwise as `errband_mc`."
    return band


class ResponseBands(ResponsePaths):
    """Bands from samples that are simulated from the fit and refitted with the same zeros."""

    def errband_mc(
        self,
        orth: bool = False,
        svar: bool = False,
        repl: int = 1000,
        signif: float = 0.05,
        rng: Any = None,
        burn: int = 100,
        *,
        generalized: bool = False,
        n_jobs: int | None = None,
        seed: Any = None,
    ) -> Bounds:
        """Give percentile bands; `BandedVARResults.irf_resim` has the arguments."""
        kind = response_kind(orth, generalized, svar)
        return percentile_band(self._draws(kind, repl, generator(rng, seed), burn, n_jobs), signif)

    def cum_errband_mc(
        self,
        orth: bool = False,
        repl: int = 1000,
        signif: float = 0.05,
        rng: Any = None,
        burn: int = 100,
        *,
        generalized: bool = False,
        n_jobs: int | None = None,
        seed: Any = None,
    ) -> Bounds:
        """Give percentile bands of the cumulative responses."""
        draws = self._draws(
            response_kind(orth, generalized), repl, generator(rng, seed), burn, n_jobs
        )
        return percentile_band(draws.cumsum(axis=1), signif)

    err_band_sz1 = _sims_zha(
        "sz1", "Give Sims and Zha's symmetric band along one principal component."
    )
    err_band_sz2 = _sims_zha(
        "sz2", "Give Sims and Zha's percentile band along one principal component."
    )
    err_band_sz3 = _sims_zha(
        "sz3", "Do as `err_band_sz2`, with all responses to an impulse stacked."
    )

    def _draws(
        self, kind: str, repl: int, rng: np.random.Generator, burn: int, n_jobs: int | None
    ) -> Array:
        model, repl = self.model, whole(repl, "repl", 2)
        model._need_least_squares("A bootstrap band")
        shape = repl, self.periods + 1, len(self._response), len(self._impulse)
        check_dense("The bootstrap", shape, FEWER)
        check_dense("The bootstrap", (self.neqs, len(self._impulse)), FEWER)
        self._impact(kind, self._impulse[:1])  # Refuse now if there is no Cholesky factor.
        settles = not model._mean_moves and model.is_stable()
        resampler = model._resampler(whole(burn, "burn") if settles else 0)
        statistic = partial(
            refit_responses,
            z=resampler.z,
            estimate=model._estimate,
            kind=kind,
            steps=self.periods,
            impulse=self._impulse,
            response=self._response,
            fixed=self._fixed,
        )
        return resampler.map(statistic, repl, rng, mapper(n_jobs, "Bootstrap", "processes"))

    @staticmethod
    def _principal(name: str, point: Array, draws: Array, signif: float, component: Any) -> Bounds:
        # One function of the horizon for each pair, or for "sz3" one for each impulse.
        horizons, count, impulses = point.shape
        shape = (impulses, -1) if name == "sz3" else (impulses * count, horizons)
        flat = point.T.reshape(shape)
        if component is not None:
            component = np.asarray(component).T.ravel()
            most = min(len(draws), flat.shape[1])
            if component.size not in (1, len(flat)) or not np.isin(component, range(most)).all():
                raise ValueError(
                    f"component must be one whole number below {most}, or one for each "
                    + ("impulse." if name == "sz3" else "response and impulse.")
                )
        z = special.ndtri(1 - probability(signif, "signif") / 2)
        stacked = draws.transpose(0, 3, 2, 1).reshape(len(draws), *flat.shape)
        ends = principal_bands(flat, stacked, component, name, signif, z)
        return Bounds(*(end.reshape(point.T.shape).T for end in ends))
