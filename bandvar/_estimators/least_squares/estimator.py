"""Least squares inside a band: the arguments of ``fit``, and the settings that it arrives at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bandvar._base.checks import one_of, positive, span, whole
from bandvar._base.parallel import mapper
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.inference.sandwich import COV_TYPES, default_hac_lags
from bandvar._core.types import Array
from bandvar._data.sample import Sample
from bandvar._estimators.base import Covariance, Description, Estimator, Fit
from bandvar._estimators.least_squares.fit import fit_band
from bandvar._estimators.least_squares.rules import RULES, Search
from bandvar._estimators.least_squares.search import doubts, search
from bandvar._estimators.least_squares.selection import OrderSelection
from bandvar._report.table import Table


@dataclass(frozen=True, eq=False)
class LeastSquares(Estimator):
    """Each equation's bandwidth and lag order, and the `search` that chose them."""

    name, title = "ols", "OLS"
    classical, imputes = True, False

    bandwidths: Array
    lags: Array
    covariance: Covariance = Estimator.covariance
    search: Search | None = None

    @classmethod
    def fit(
        cls,
        sample: Sample,
        trend: str,
        *,
        maxlags: Any,
        ic: Any,
        lags: Any,
        bandwidth: Any,
        max_bandwidth: Any,
        cov_type: Any,
        cov_kwds: Any,
        c_n: Any,
        distances: Any,
        factors: Any,
        n_jobs: int | None,
    ) -> Fit:
        """Check the arguments of ``BandedVAR.fit``, search what they leave open, and fit."""
        p, rule = len(sample.names), "bic" if ic is None else one_of(ic, "ic", RULES)
        covariance = _read_covariance(cov_type, cov_kwds)
        lags, maxlags = _exact_or_most("lags", lags, "maxlags", maxlags, 1)
        k, widest = _exact_or_most("bandwidth", bandwidth, "max_bandwidth", max_bandwidth, 0)
        c_n = None if c_n is None else positive(c_n, "c_n")
        if ic is None and maxlags is not None:
            lags = maxlags
        k = None if k is None else min(k, p - 1)
        if k is not None and lags is not None:
            return cls(np.full(p, k), np.full(p, lags), covariance)._solve(sample, trend, n_jobs)
        found = search(
            sample,
            trend,
            lags=lags,
            maxlags=maxlags,
            bandwidth=k,
            max_bandwidth=widest,
            rule=rule,
            c_n=c_n,
            run=mapper(n_jobs, "Searching"),
        )
        sizes = [np.full(p, x) for x in found.choice(rule, sample, trend)]
        if rule == "rowwise_bic":
            sizes = [found.own[1], found.grid.lags[found.own[0]]]
        fit = cls(sizes[0], sizes[1], covariance, found)._solve(sample, trend, n_jobs)
        return replace(fit, concerns=(*doubts(found, sample, trend, lags is None), *fit.concerns))

    @staticmethod
    def select(
        sample: Sample,
        trend: str,
        *,
        maxlags: Any,
        lags: Any,
        max_bandwidth: Any,
        c_n: Any,
        distances: Any,
        factors: Any,
        n_jobs: int | None,
    ) -> tuple[OrderSelection, list[str]]:
        """Check the arguments of ``select_order``, and give the search and the concerns."""
        lags, maxlags = _exact_or_most("lags", lags, "maxlags", maxlags, 1)
        found = search(
            sample,
            trend,
            lags=lags,
            maxlags=maxlags,
            bandwidth=None,
            max_bandwidth=None if max_bandwidth is None else whole(max_bandwidth, "max_bandwidth"),
            rule="bic",
            c_n=None if c_n is None else positive(c_n, "c_n"),
            run=mapper(n_jobs, "Searching"),
        )
        return OrderSelection(found, sample, trend), doubts(found, sample, trend, lags is None)

    @property
    def bandwidth(self) -> int:
        """The widest band of any equation."""
        return int(self.bandwidths.max())

    def selection(self, sample: Sample, trend: str) -> OrderSelection | None:
        """Give the search that chose the model on `sample`, if there was one."""
        return None if self.search is None else OrderSelection(self.search, sample, trend)

    def refit(self, sample: Sample, trend: str, lags: int, options: Mapping[str, Any]) -> Fit:
        """Fit the same band to other data."""
        valid, covariance = ("cov_type", "cov_kwds", "n_jobs"), self.covariance
        options = {one_of(key, "A key of fit_kwargs", valid): x for key, x in options.items()}
        if "cov_type" in options or "cov_kwds" in options:
            kind = options.get("cov_type", covariance.kind)
            covariance = _read_covariance(kind, options.get("cov_kwds"))
        again = replace(self, covariance=covariance, search=None)
        return again._solve(sample, trend, options.get("n_jobs"))

    def describe(self, sample: Sample, trend: str, estimate: Estimate) -> Description:
        """Tabulate what each rule chooses."""
        notes, tables = ["Standard errors and tests are conditional on k and d."], []
        if np.ptp(self.bandwidths) or np.ptp(self.lags):
            own = f"Each equation has its own k ({span(self.bandwidths)}) and d ({span(self.lags)})"
            notes.insert(0, f"{own}; the largest are shown.")
        if self.search is not None:
            choices = OrderSelection(self.search, sample, trend).choices
            rows = [[x, *(str(cell[j]) for cell in choices.values())] for j, x in enumerate("kd")]
            tables.append(Table(rows, ["Rule", *choices], "What each rule chooses"))
            notes.insert(0, f"k is the bandwidth and d the lags. {self.search.extent}")
        return Description("user" if self.search is None else self.search.rule, tables, {}, notes)

    def _solve(self, sample: Sample, trend: str, n_jobs: int | None) -> Fit:
        run, covariance = mapper(n_jobs, "Fitting"), self.covariance
        estimate, concerns = fit_band(sample, trend, self.bandwidths, self.lags, run)
        if covariance.kind == "HAC" and covariance.maxlags is None:
            rows = len(sample.y) - estimate.pattern.lags
            covariance = replace(covariance, maxlags=default_hac_lags(rows))
        return Fit(replace(self, covariance=covariance), estimate, tuple(concerns))


def _read_covariance(cov_type: Any, cov_kwds: Mapping | None) -> Covariance:
    cov_type, given = one_of(cov_type, "cov_type", COV_TYPES), dict(cov_kwds or {})
    if given and cov_type != "HAC":
        raise ValueError(f'cov_kwds applies to cov_type="HAC" only; got cov_type={cov_type!r}.')
    options = {
        one_of(key, "A key of cov_kwds", ("maxlags", "use_correction")): value
        for key, value in given.items()
    }
    lags = options.get("maxlags")
    lags = None if lags is None else whole(lags, 'cov_kwds["maxlags"]')
    return Covariance(cov_type, lags, bool(options.get("use_correction")))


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
