"""Forecast error variance decompositions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import FEVD

from bandvar._base.checks import whole
from bandvar._core.types import Array
from bandvar._data.labels import locate
from bandvar._report import dynamics_plots
from bandvar._report.figure import spread
from bandvar._report.table import Report, Table, label_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class VarianceDecomposition(FEVD):
    """
    Shares of forecast error variance, as `BandedVARResults.fevd` returns them.

    Attributes
    ----------
    decomp : ndarray
        Indexed (response, horizon, impulse), as in statsmodels; horizon 0 is one step ahead.
    names, impulse_names : list
        The labels along the first and the last axis.
    generalized : bool
        Whether the shocks are Pesaran and Shin's.
    """

    def __init__(
        self,
        model: Any,
        periods: int,
        var_decomp: Any,
        generalized: bool,
        normalize: bool,
        impulse: Any,
        response: Any,
    ) -> None:
        if generalized and var_decomp is not None:
            raise ValueError("Choose var_decomp or generalized=True, not both.")
        self.model, self.periods, self.neqs = model, periods, model.neqs
        self.generalized = generalized
        self.irfobj = irf = model.irf(periods, var_decomp, impulse=impulse, response=response)
        self.names, self.impulse_names = irf.response_names, irf.impulse_names
        if generalized and normalize:
            whole_rows = irf._narrowed(np.arange(self.neqs), irf._response)
            squares = (whole_rows._times_impact(whole_rows._rows[:-1], "generalized") ** 2).cumsum(
                axis=0
            )
            shares = squares[:, :, irf._impulse] / squares.sum(axis=2, keepdims=True)
        else:
            squares = irf._effects("generalized" if generalized else "orth", "path")[:-1] ** 2
            total = model._error_variance(periods, None)[:, irf._response, None]
            shares = squares.cumsum(axis=0) / total
        self.decomp = shares.swapaxes(0, 1)

    @property
    def orth_irfs(self) -> Array:
        """The orthogonal responses."""
        return self.irfobj.orth_irfs

    def to_frame(self) -> pd.DataFrame:
        """Label the shares: one row for each (response, steps ahead), one column an impulse."""
        names = self.model._names.to_flat_index()
        rows = [names[self.irfobj._response], range(1, self.periods + 1)]
        index = pd.MultiIndex.from_product(rows, names=["response", "steps"])
        columns = names[self.irfobj._impulse].rename("impulse")
        return pd.DataFrame(self.decomp.reshape(len(index), -1), index, columns)

    def summary(self, series: Any = None) -> None:
        """Print, as statsmodels does, a table of the largest shares for each of up to 16 series."""
        tables = []
        for name, shares, labels in self._leading(series, self.periods, 5):
            rows = [[str(h), *(f"{x:.4f}" for x in row)] for h, row in enumerate(shares, start=1)]
            headers = ["Steps", *(label_text(label, 20) for label in labels)]
            tables.append(Table(rows, headers, f"FEVD for {label_text(name)}"))
        hidden = series is None and len(tables) < len(self.names)
        print(
            Report(tables, ["Pass series= for other series, or see to_frame()."] if hidden else [])
        )

    def cov(self) -> None:
        """Refuse, as statsmodels does: no covariance is computed for the shares."""
        raise NotImplementedError(
            "The shares lie between 0 and 1, where asymptotic errors fail. Compute bands from the "
            "draws of irf_resim() instead."
        )

    def plot(
        self,
        periods: int | None = None,
        figsize: tuple[float, float] | None = None,
        *,
        series: Any = None,
        **plot_kwds: Any,
    ) -> Figure:
        """Plot the five largest shares and the rest as stacked bars, for up to 16 series."""
        periods = (
            self.periods if periods is None else min(whole(periods, "periods", 1), self.periods)
        )
        title = (
            f"Forecast error variance decomposition{' (generalized)' if self.generalized else ''}"
        )
        return dynamics_plots.shares(self._leading(series, periods, 5), title, figsize, plot_kwds)

    def __repr__(self) -> str:
        return f"<Variance decomposition of {len(self.names):,} series: see to_frame() and plot()>"

    def _leading(self, series: Any, periods: int, most: int) -> list[tuple[Any, Array, list[Any]]]:
        """For each series, give the shares of its `most` largest shocks, and the others summed."""
        names = self.model._names[self.irfobj._response]
        out = []
        for i in spread(len(names)) if series is None else locate(names, series, "series"):
            shares, labels = self.decomp[i, :periods], self.impulse_names
            if len(labels) > most + 1:
                top = np.argsort(-shares[-1], kind="stable")[:most]
                rest = shares.sum(axis=1) - shares[:, top].sum(axis=1)
                shares = np.column_stack([shares[:, top], rest])
                labels = [*(labels[j] for j in top), dynamics_plots.OTHERS]
            out.append((self.names[i], shares, labels))
        return out
