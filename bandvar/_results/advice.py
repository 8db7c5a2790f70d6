"""Say what in the data makes a fit misleading: outliers, a season, levels or an explosive root."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bandvar._base.checks import listing
from bandvar._base.warn import warn_of
from bandvar._core.screening import WILD_SHARE, Screening, robust_scale
from bandvar._core.types import Array
from bandvar._data.labels import date_text
from bandvar._data.preparation.deterministic import natural_period
from bandvar._data.sample import Sample
from bandvar._results.base import ResultsBase

#: New data are screened for outliers on this many of their last rows.
_RECENT_ROWS = 300
#: That is done only after a change of this many robust standard deviations.
_JUMP = 2.5
_DATES_LISTED = 8
#: A series' own root explains an explosive model's if it comes this near.
_NEAR_ROOT = 0.05
_TOO_LARGE = (
    "The model is too large for these data, as when neighbours move almost together. Let fit() "
    "choose its size, or use fewer lags. If some series trend, fit their differences."
)
_TOO_MANY_FACTORS = (
    "The factors' lags offset the series' own. Use fewer factors, or factors=\"auto\". If some "
    "series trend, fit their differences."
)


class AdviceMixin(ResultsBase):
    """The findings that the summary lists, and that the first summary or forecast warns of."""

    #: The findings that have been warned of.
    _said: frozenset[str] = frozenset()

    def _advise(self, history: Sample) -> None:
        """Warn of the findings in one message. With the fit's own, that makes at most two."""
        findings = self._findings(history)
        # Diverging forecasts are worth a second word, if there is room for it.
        again = not self._fit_warned and self._explosive
        warn_of(
            text for text in findings if text not in self._said or (again and "explosive" in text)
        )
        self._said = self._said.union(findings)

    def _findings(self, history: Sample) -> list[str]:
        found = [*self._of_the_fit]
        if history is not self._trained and self._jumps(history):
            first = max(len(history.y) - _RECENT_ROWS, 0)
            recent = Screening.of(history.y[first:], history.terms(self.trend)[first:])
            found.append(self._wild_dates(history, first + recent.outliers(), False))
        return [text for text in found if text]

    def _jumps(self, history: Sample) -> bool:
        """Tell cheaply whether the last rows move enough to be worth screening."""
        large = np.abs(np.diff(history.y[-self.k_ar - 1 :], axis=0)) > self._large_change
        return bool(large.mean(axis=1).max(initial=0) >= WILD_SHARE)

    @cached_property
    def _large_change(self) -> Array:
        return _JUMP * robust_scale(np.diff(self._trained.y[-_RECENT_ROWS:], axis=0))

    @property
    def _explosive(self) -> bool:
        return not self._estimate.stable and self._estimate.radius > 1

    @cached_property
    def _of_the_fit(self) -> list[str]:
        trained = self._trained
        y, z = trained.y, trained.terms(self.trend)
        screening, season = Screening.of(y, z), ""
        if period := self._season(screening):
            season = (
                f"The series have a seasonal cycle of {period} observations, which the model "
                "leaves out. Pass seasonal=True to BandedVAR."
            )
            # A seasonal peak would pass for a string of outliers, and hide a unit root.
            z = np.hstack([z, np.arange(len(y))[:, None] % period == np.arange(1, period)])
            screening = Screening.of(y, z)
        levels, rows = self._levels(screening), screening.outliers()
        if rows.size and not trained.transform.curved.any() and np.nanmin(trained.given.y) > 0:
            # The changes of a growing series grow too, which makes no outlier.
            logs = trained.transform.difference(np.log(trained.given.y))
            rows = rows[np.isin(rows, Screening.of(logs, z).outliers())]
        dominate = self._estimator.classical and screening.dominate(rows)
        return [levels, season, self._wild_dates(trained, rows, dominate)]

    def _levels(self, screening: Screening) -> str:
        trained, walks = self._trained, screening.unit_roots()
        causes, explained = [], False
        if self._explosive and walks.any():
            explained = self._estimate.radius < screening.rho[walks].max() + _NEAR_ROOT
        if walks.size and walks.mean() >= 0.5 and trained.recipe.order < 2:
            cure = f"diff={trained.recipe.order + 1}"
            if trained.recipe.transform is None and np.nanmin(trained.y) > 0:
                cure += ', with transform="log" for growth rates'
            causes.append(
                "The series look like levels with a unit root (median AR(1) coefficient "
                f"{np.median(screening.rho):.2f}), so the usual standard errors and tests may "
                f"mislead. To fit their differences, pass {cure}."
            )
        elif explained:
            names = listing(trained.names[screening.series[walks]])
            causes.append(
                f"These series have a unit root or a trend: {names}. Fit their differences."
            )
        if not self._explosive:
            return " ".join(causes)
        if not explained:
            causes.insert(0, _TOO_LARGE if self._estimate.factors is None else _TOO_MANY_FACTORS)
        return (
            f"The fitted model is explosive (its spectral radius is {self._estimate.radius:.4f}), "
            f"so forecasts diverge with the horizon. {' '.join(causes)}"
        )

    def _season(self, screening: Screening) -> int | None:
        """Give the period of a seasonal cycle that neither the terms nor the lags can hold."""
        recipe, n = self._trained.recipe, len(self._trained.y)
        period = recipe.period or natural_period(self._trained.calendar)
        if period is None or recipe.seasonal.any() or not self.k_ar < period <= n / 2:
            return None
        return period if screening.is_seasonal(np.arange(n) % period) else None

    def _wild_dates(self, sample: Sample, rows: Array, dominate: bool) -> str:
        last = rows[rows >= len(sample.y) - self.k_ar]
        if not (dominate or last.size):
            return ""
        rows = rows if dominate else last
        rows = np.r_[np.sort(rows[:_DATES_LISTED]), rows[_DATES_LISTED:]]
        dates = [date_text(date) for date in sample.index[rows]]
        harm = ["dominate the least squares fit"] * dominate + ["start the forecast"] * (
            last.size > 0
        )
        keys = dates if sample.calendar.dated else sample.index[rows].tolist()
        option = (
            repr(keys)
            if len(dates) <= _DATES_LISTED and sample.calendar.step is not None
            else '"auto"'
        )
        more = f" and {len(dates) - _DATES_LISTED} more dates" * (len(dates) > _DATES_LISTED)
        return (
            f"Outliers at {', '.join(dates[:_DATES_LISTED])}{more} {' and '.join(harm)}. To leave "
            f"them out, pass outliers={option} to BandedVAR."
        )
