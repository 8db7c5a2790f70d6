"""Tests of Granger causality, of instantaneous causality, and of the bandwidth."""

from __future__ import annotations

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from bandvar._base.checks import generator, listing, one_of, probability, whole
from bandvar._base.parallel import mapper
from bandvar._base.settings import check_dense
from bandvar._base.warn import warn
from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import identified_entries, usable_dates
from bandvar._core.inference import diagnostics
from bandvar._core.inference.bootstrap import Resampler, band_gain
from bandvar._core.inference.sandwich import pairwise_wald, wald
from bandvar._core.types import Array
from bandvar._estimators.least_squares.estimator import LeastSquares
from bandvar._results.inference.coefficients import InferenceMixin
from bandvar._results.inference.result import CausalityResults, TestResults, group_text, tabled

_CORRECTIONS = ("holm", "bonferroni", "sidak", "holm-sidak", "fdr_bh", "fdr_by")


class CausalityMixin(InferenceMixin):
    """Tests of the links between series. All are conditional on the chosen (k, d)."""

    def test_causality(
        self, caused: Any, causing: Any = None, kind: str = "f", signif: float = 0.05
    ) -> CausalityResults:
        """
        Test Granger causality on the free coefficients, with the fit's `cov_type`.

        Parameters
        ----------
        caused : label or list of labels
            The equations.
        causing : label or list of labels, optional
            The series whose lags are tested. The default is all the others.
        kind : {"f", "wald"}
            The F test has the equations' smallest residual degrees of freedom, as ``OLS`` has. If
            the band restricts nothing it has their sum, as statsmodels' ``VAR`` has.
        signif : float
            The level.

        Returns
        -------
        CausalityResults
            If the band holds none of these coefficients, ``conclusion`` is "excluded by the
            model" and the p-value is NaN. `test_bandwidth` asks whether the band is too narrow.
        """
        self._need_least_squares("test_causality()")
        kind, signif = one_of(kind, "kind", ("f", "wald")), probability(signif, "signif")
        effects = self._locate(caused, "caused")
        causes = self._others(effects) if causing is None else self._locate(causing, "causing")
        pattern = self._estimate.pattern
        entries = pattern.entries(effects)
        lag, series = pattern.decode(pattern.columns[entries])
        entries = entries[(lag > 0) & np.isin(series, causes)]
        count, outcome = len(entries), (np.nan, np.nan, np.nan)
        df: Any = 0
        if count:
            equations = np.unique(pattern.equation[entries])
            degrees = int(self._df_resid[equations].min())
            self._check_restrictions(count, len(equations), degrees)
            statistic = float(
                wald(self._estimate.values[entries], self._sandwich.covariance(entries))
            )
            if kind == "wald":
                df, outcome = count, tabled(statistic, stats.chi2(count), signif)
            else:
                df = (count, int(self._df_resid.sum()) if self._unrestricted else degrees)
                outcome = tabled(statistic / count, stats.f(*df), signif)
        method = kind.capitalize()
        title = f"Granger causality {method}-test"
        return self._verdict(outcome, df, signif, method, title, "granger", causes, effects)

    def causality_table(self, correction: str = "holm", signif: float = 0.05) -> pd.DataFrame:
        """
        Test Granger causality for every ordered pair inside the band.

        Parameters
        ----------
        correction : {"holm", "bonferroni", "sidak", "holm-sidak", "fdr_bh", "fdr_by"}
            The correction for multiple testing, as in statsmodels' ``multipletests``. Holm's holds
            the chance of any false rejection to `signif`, however the tests are correlated.
        signif : float
            The level.

        Returns
        -------
        DataFrame
            One row a pair: ``caused``, ``causing``, the F ``statistic`` of `test_causality`,
            ``df_num``, ``df_denom``, ``pvalue``, ``pvalue_adjusted`` and ``reject``.
        """
        from statsmodels.stats.multitest import multipletests

        self._need_least_squares("causality_table()")
        correction = one_of(correction, "correction", _CORRECTIONS)
        signif = probability(signif, "signif")
        caused, causing, statistic, count = pairwise_wald(self._sandwich, self._estimate.values)
        degrees = self._df_resid[caused]
        if self._unrestricted:
            degrees = np.full(len(caused), self._df_resid.sum())
        pvalue = stats.f.sf(statistic / count, count, degrees)
        adjusted = multipletests(pvalue, signif, correction)[1] if len(pvalue) else pvalue
        names = self._names.to_flat_index()
        return pd.DataFrame(
            {
                "caused": names[caused],
                "causing": names[causing],
                "statistic": statistic / count,
                "df_num": count,
                "df_denom": degrees,
                "pvalue": pvalue,
                "pvalue_adjusted": adjusted,
                "reject": adjusted <= signif,
            }
        )

    def test_inst_causality(
        self,
        causing: Any,
        signif: float = 0.05,
        *,
        caused: Any = None,
        repl: int = 999,
        rng: Any = 0,
    ) -> CausalityResults:
        """
        Test whether two groups of series have uncorrelated innovations, at any distance.

        Small groups get statsmodels' Wald test. With large groups, a robust `cov_type` or a
        penalised fit, the statistic is the largest correlation between the groups, and its null
        distribution comes from giving each date of one group a random sign.

        Parameters
        ----------
        causing : label or list of labels
            One group.
        signif : float
            The level.
        caused : label or list of labels, optional
            The other group. The default is all other series.
        repl : int
            The number of random draws, where they are used.
        rng : int or Generator
            Their seed. It is fixed by default, so that a p-value repeats.
        """
        signif = probability(signif, "signif")
        causes = self._locate(causing, "causing")
        effects = self._others(causes) if caused is None else self._locate(caused, "caused")
        if (both := np.intersect1d(causes, effects)).size:
            raise ValueError(f"causing and caused both hold {listing(self._names[both])}.")
        first, second = self._trained_resid[:, causes], self._trained_resid[:, effects]
        complete = ~(np.isnan(first).any(axis=1) | np.isnan(second).any(axis=1))
        a, b = len(causes), len(effects)
        # The Wald statistic falls short of its mean by about a b (a + b) / T.
        small = np.sqrt(a * b) * (a + b) <= (0.5 if self._unrestricted else 0.15) * complete.sum()
        df: int | None = None
        if small and self._estimator.classical and self.cov_type == "nonrobust":
            statistic = diagnostics.instantaneous_wald(first[complete], second[complete])
            df, method = a * b, "Wald"
            outcome = tabled(statistic, stats.chi2(df), signif)
        else:
            if not (~np.isnan(first).all(axis=1) & ~np.isnan(second).all(axis=1)).any():
                raise ValueError("The two groups have no dates in common, so cannot be compared.")
            check_dense("test_inst_causality()", (a, b), "smaller groups")
            draws = diagnostics.largest_correlation(
                first,
                second,
                whole(repl, "repl", 19),
                generator(rng),
                mapper(1, "Drawing signs", large=True),
            )
            method, outcome = "Largest correlation", diagnostics.monte_carlo(*draws, signif)
        title = (
            f"Instantaneous causality {method}-test"
            if df
            else "Instantaneous causality, by the largest correlation"
        )
        return self._verdict(outcome, df, signif, method, title, "inst", causes, effects)

    def test_bandwidth(
        self,
        wider: int | None = None,
        signif: float = 0.05,
        *,
        repl: int = 199,
        rng: Any = 0,
        n_jobs: int | None = None,
    ) -> TestResults:
        """
        Test the fitted band against a wider one with the same lags.

        The statistic sums the equations' likelihood ratios. They are correlated, so its null
        distribution is simulated from the fitted model: with normal shocks, or by a wild
        bootstrap if `cov_type` is robust.

        Parameters
        ----------
        wider : int, optional
            The wider bandwidth. The default is one more than the fitted one.
        signif : float
            The level.
        repl : int
            The number of simulated samples.
        rng : int or Generator
            Their seed. It is fixed by default, so that a p-value repeats.
        n_jobs : int, optional
            The number of workers.
        """
        self._need_least_squares("test_bandwidth()")
        signif, k = probability(signif, "signif"), self.bandwidth or 0
        band = cast(LeastSquares, self._estimator)
        wider = k + 1 if wider is None else whole(wider, "wider", k + 1)
        if k >= self.neqs - 1:
            raise ValueError(f"Bandwidth {k} already holds all {self.neqs} series; none is wider.")
        y, z = self._trained.y, self._trained.terms(self.trend)
        wide = Pattern.banded(self.neqs, wider, band.lags, self.k_exog)
        narrow = Pattern.banded(self.neqs, band.bandwidths, band.lags, self.k_exog)
        wide, narrow = (pattern.permute(self._spec.place)[0] for pattern in (wide, narrow))
        usable = usable_dates(y, z, wide)
        i = int(np.argmin(usable.sum(axis=1) - wide.counts))
        if usable[i].sum() <= wide.counts[i]:
            raise ValueError(
                f"At bandwidth {wider}, the equation of {self._trained.name(i)!r} has "
                f"{wide.counts[i]} regressors and {usable[i].sum()} usable rows. Lower `wider`."
            )
        wide, narrow = (x.keep(identified_entries(z, x, usable)) for x in (wide, narrow))
        gain = partial(band_gain, z=z, narrow=narrow, wide=wide, usable=usable)
        run = mapper(n_jobs, "Bootstrap", "processes")
        draws = self._resampler(0).map(gain, whole(repl, "repl", 19), generator(rng), run)
        return TestResults(
            diagnostics.monte_carlo(float(gain(y)), draws, signif),
            None,
            signif,
            "Bootstrap likelihood ratio",
            f"Bootstrap likelihood ratio test of bandwidth {k} against {wider}",
            f"the coefficients outside bandwidth {k} are zero",
        )

    @property
    def _unrestricted(self) -> bool:
        pattern = self._estimate.pattern
        return self._estimator.classical and len(pattern.columns) == pattern.n_columns * pattern.p

    def _resampler(self, burn: int) -> Resampler:
        resid = None if self.cov_type == "nonrobust" else self._trained_resid
        terms = self._trained.terms(self.trend)
        return Resampler(self._estimate, self._trained.y, terms, self._root, resid, burn)

    def _others(self, series: Array) -> Array:
        if len(series) == self.neqs:
            raise ValueError("Every series is in the first group, so none is left to test against.")
        return np.setdiff1d(np.arange(self.neqs), series)

    def _check_restrictions(self, count: int, equations: int, degrees: int) -> None:
        """Guard against a Wald test that inverts more than the dates can estimate."""
        estimated = equations if self.cov_type == "nonrobust" else count
        advice = "Test smaller groups, or use causality_table()."
        if estimated >= degrees:
            raise ValueError(
                f"A joint test of {count} coefficients in {equations} equations needs more than "
                f"the {degrees} residual degrees of freedom here. {advice}"
            )
        check_dense("test_causality()", (count, count), "causality_table()")
        if estimated > max(degrees / 10, 2):
            warn(
                f"This joint test of {count} coefficients rests on {degrees} residual degrees of "
                f"freedom, and may reject too often. {advice}"
            )

    def _verdict(
        self,
        outcome: tuple,
        df: Any,
        signif: float,
        method: str,
        title: str,
        test: str,
        causes: Array,
        effects: Array,
    ) -> CausalityResults:
        causing, caused = self._names[causes].tolist(), self._names[effects].tolist()
        verb = "Granger-cause" if test == "granger" else "instantaneously cause"
        does = "does" if len(causing) == 1 else "do"
        h0 = f"{group_text(causing)} {does} not {verb} {group_text(caused)}"
        return CausalityResults(
            outcome, df, signif, method, title, h0, causing=causing, caused=caused, test=test
        )
