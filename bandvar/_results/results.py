"""The results of every fit, put together from their parts."""

from __future__ import annotations

from statsmodels.tsa.vector_ar.var_model import VARResults

from bandvar._base.checks import counted
from bandvar._results.autocov.methods import AutocovarianceMixin
from bandvar._results.io.saving import SavingMixin
from bandvar._results.plotting import PlottingMixin
from bandvar._results.summary import SummaryMixin


class BandedVARResults(SummaryMixin, PlottingMixin, AutocovarianceMixin, SavingMixin, VARResults):
    """
    A fitted banded VAR, as `BandedVAR.fit` and `BandedVAR.fit_regularized` return it.

    Every name of statsmodels' ``VARResults`` gives the value that is right for the restricted
    model, or says why there is none. Coefficients are stored sparse, and anything p x p is
    computed on first use. Attributes carry labels if the data did.
    """

    __module__ = "bandvar"

    def __repr__(self) -> str:
        kind = f"bandwidth {self.bandwidth}" if self.method == "ols" else self.method
        return (
            f"<BandedVARResults: {self.neqs:,} series, {self.n_totobs:,} dates, {kind}, "
            f"{counted(self.k_ar, 'lag')}. See summary()>"
        )

    __str__ = __repr__
