"""The object that `irf` returns: its frames and its plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tsa.vector_ar.irf import IRAnalysis

from bandvar._base.checks import generator, one_of, probability
from bandvar._core.types import Array
from bandvar._report import dynamics_plots
from bandvar._report.figure import MAX_PANELS
from bandvar._results.dynamics.irf.bands import ResponseBands, percentile_band
from bandvar._results.dynamics.irf.errors import ResponseErrors
from bandvar._results.dynamics.irf.paths import response_kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"plain": "", "orth": " (orthogonalized)", "generalized": " (generalized)"}


class ImpulseResponses(ResponseErrors, ResponseBands, IRAnalysis):
    """
    Impulse responses of a banded VAR, as `BandedVARResults.irf` returns them.

    Arrays are indexed (horizon, response, impulse), as in statsmodels, over the chosen responses
    and impulses. Nothing is computed until it is used. Methods take ``orth=True`` or
    ``generalized=True`` for the kind of shock.
    """

    def to_frame(
        self,
        orth: bool = False,
        *,
        generalized: bool = False,
        cum: bool = False,
        stderr: bool = False,
    ) -> pd.DataFrame:
        """
        Label the responses: one row a horizon, one column for each (impulse, response).

        Parameters
        ----------
        orth, generalized : bool
            The kind of shock; one unit if neither.
        cum : bool
            Whether to sum over horizons.
        stderr : bool
            Whether to give the standard errors in place of the responses.
        """
        kind, form = response_kind(orth, generalized), "cum" if cum else "path"
        values = self._stderr(kind, form) if stderr else self._effects(kind, form)
        names = self.model._names.to_flat_index()
        labels = [names[self._impulse], names[self._response]]
        columns = pd.MultiIndex.from_product(labels, names=["impulse", "response"])
        index = pd.RangeIndex(self.periods + 1, name="horizon")
        return pd.DataFrame(values.transpose(0, 2, 1).reshape(len(index), -1), index, columns)

    def fevd_table(self, *, generalized: bool = False) -> pd.DataFrame:
        """Give the variance decomposition of these responses as a frame."""
        chosen = {"impulse": self.impulse_names, "response": self.response_names}
        return self.model.fevd(
            self.periods, self._fixed, generalized=generalized, **chosen
        ).to_frame()

    def plot(self, orth: bool = False, **options: Any) -> Figure:
        """
        Plot responses, one panel a pair.

        If the impulses or the responses are not named and would fill more than 16 panels, the
        plot shows neighbours of the named ones, or of the middle series.

        Parameters
        ----------
        orth : bool
            Whether the shocks are orthogonal.
        **options
            ``generalized``; ``impulse`` and ``response`` (labels); ``plot_stderr`` (by default,
            true for least squares); ``signif``; ``stderr_type`` ("asym", "mc", "sz1", "sz2" or
            "sz3") with ``repl``, ``rng``, ``component`` and ``n_jobs``; ``err_bands``, a
            (lower, upper) pair already computed; ``figsize``; ``plot_params``, for the lines; and
            ``subplot_params``, for the titles.
        """
        return self._plot("path", orth, **options)

    def plot_cum_effects(self, orth: bool = False, **options: Any) -> Figure:
        """Plot cumulative responses, with long-run effects if they exist; options as in `plot`."""
        return self._plot("cum", orth, **options)

    def __repr__(self) -> str:
        return (
            f"<Responses of {len(self._response):,} series to {len(self._impulse):,} impulses over "
            f"{self.periods} periods: see to_frame() and plot()>"
        )

    def _plot(
        self,
        form: str,
        orth: bool,
        *,
        generalized: bool = False,
        impulse: Any = None,
        response: Any = None,
        signif: float = 0.05,
        plot_params: dict | None = None,
        figsize: tuple[float, float] | None = None,
        subplot_params: dict | None = None,
        plot_stderr: bool | None = None,
        stderr_type: str = "asym",
        repl: int = 1000,
        rng: Any = None,
        seed: Any = None,
        component: Any = None,
        err_bands: Any = None,
        n_jobs: int | None = None,
    ) -> Figure:
        kind, signif = response_kind(orth, generalized), probability(signif, "signif")
        stderr_type = one_of(stderr_type, "stderr_type", ("asym", "mc", "sz1", "sz2", "sz3"))
        part = self._narrowed(*self._panels(impulse, response))
        point, band = part._effects(kind, form), None
        if plot_stderr is None:
            plot_stderr = self.model._estimator.classical or err_bands is not None
        if plot_stderr and err_bands is not None:
            band = self._cut(np.asarray(err_bands), part)
        elif plot_stderr and stderr_type == "asym":
            half = special.ndtri(1 - signif / 2) * part._stderr(kind, form)
            band = np.array([point - half, point + half])
        elif plot_stderr:
            draws = part._draws(kind, repl, generator(rng, seed), 100, n_jobs)
            draws = draws.cumsum(axis=1) if form == "cum" else draws
            if stderr_type == "mc":
                band = np.array(percentile_band(draws, signif))
            else:
                band = np.array(self._principal(stderr_type, point, draws, signif, component))
        title = ("Cumulative responses" if form == "cum" else "Impulse responses") + _TITLES[kind]
        if band is not None:
            title += f", {100 * (1 - signif):g}% bands"
        if (impulse is None and len(part._impulse) < len(self._impulse)) or (
            response is None and len(part._response) < len(self._response)
        ):
            title += f": {point[0].size} of {self.neqs**2:,} pairs"
        limit = part._effects(kind, "long") if form == "cum" and self.model.is_stable() else None
        names = part.impulse_names, part.response_names
        return dynamics_plots.responses(
            point, band, limit, *names, title, figsize, plot_params, subplot_params
        )

    def _panels(self, impulse: Any, response: Any) -> tuple[Array, Array]:
        model = self.model
        shocks = self._impulse if impulse is None else model._locate(impulse, "impulse")
        series = self._response if response is None else model._locate(response, "response")
        every_shock = impulse is None and len(shocks) == self.neqs
        every_series = response is None and len(series) == self.neqs
        place = model._spec.place
        centre = place[
            shocks[0] if not every_shock else series[0] if not every_series else self.neqs // 2
        ]

        def nearest(count: int) -> Array:
            return np.sort(np.argsort(np.abs(place - centre), kind="stable")[: max(count, 1)])

        if every_shock:
            shocks = nearest(4 if every_series else MAX_PANELS // len(series))
        if every_series:
            series = nearest(MAX_PANELS // len(shocks))
        return shocks, series

    def _cut(self, bands: Array, part: ImpulseResponses) -> Array:
        shape = 2, self.periods + 1, len(self._response), len(self._impulse)
        rows = pd.Index(self._response).get_indexer(part._response)
        columns = pd.Index(self._impulse).get_indexer(part._impulse)
        if bands.shape != shape or min(rows.min(), columns.min()) < 0:
            raise ValueError(f"err_bands must have shape {shape} and hold the plotted series.")
        return bands[:, :, rows[:, None], columns]
