"""Make every choice for a sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bandvar._auto.cycles import Cycle, cycles_of
from bandvar._auto.panel import Panel
from bandvar._auto.tapers import fit_tapers, twins
from bandvar._base.blas import one_thread
from bandvar._base.checks import counted, listing
from bandvar._base.parallel import mapper
from bandvar._base.warn import warn
from bandvar._core.auto.adjustment import Adjustment
from bandvar._core.auto.ensemble import Ensemble
from bandvar._core.auto.history import History
from bandvar._core.auto.members.system import System
from bandvar._core.auto.season import fewest_rows
from bandvar._core.design.neighbours import Neighbours
from bandvar._core.types import Array
from bandvar._data.sample import Sample

FEWEST_ROWS = 5


@dataclass(frozen=True)
class Settings:
    """What the user said: the `periods`, the `neighbours`, and whether to use `other_series`."""

    periods: tuple[int, ...] | None
    neighbours: Neighbours | None
    other_series: bool = True


@dataclass(frozen=True)
class Choices:
    """The user's `settings`, the `cycles` that were tried, and the fitted `ensemble`."""

    settings: Settings
    cycles: tuple[Cycle, ...]
    ensemble: Ensemble

    @classmethod
    def make(cls, sample: Sample, settings: Settings, n_jobs: int | None) -> Choices:
        """Fit the forecaster."""
        run, cycles = mapper(n_jobs, "Fitting each series"), cycles_of(sample, settings.periods)
        panel = Panel.of(sample, cycles, 0)
        _check(panel, sample, settings)
        twin, shared = twins(panel.y), settings.other_series

        def fit_systems(history: History, first: int) -> list[tuple[System, System]]:
            return fit_tapers(history, first, twin, settings.neighbours, n_jobs) if shared else []

        with one_thread():
            adjustment = Adjustment.fit(panel.y, panel.exog, panel.clocks, shared)
            parts = panel.split(adjustment)
            ensemble = Ensemble.fit(adjustment, parts, panel.clocks, fit_systems, twin, run)
        return cls(settings, cycles, ensemble)

    @property
    def found(self) -> list[Cycle]:
        """The cycles in which some series has a season."""
        return [self.cycles[season.clock] for season in self.ensemble.adjustment.seasons]

    def ruled_out(self, sample: Sample) -> Array:
        """Tell which series of other data leave their domain, or stop being constant or copies."""
        y, twin = Panel.of(sample, (), 0).y, self.ensemble.copula.twin
        parted = np.abs(y - y[:, twin]) > 0
        return (parted | ~self.ensemble.adjustment.suits(y)).any(axis=0)

    def check_applies(self, sample: Sample) -> None:
        """Refuse other data that cannot give the levels and the seasons."""
        need = max([FEWEST_ROWS, *(fewest_rows(cycle.length) for cycle in self.found)])
        if len(sample.y) < need:
            raise ValueError(
                f"endog has {len(sample.y)} rows, but the levels and seasons come from the data, "
                f"and need {need}. Pass a longer history, or use append() for later dates."
            )
        if not all(cycle.counted or cycle.fits(sample.calendar) for cycle in self.cycles):
            raise ValueError(
                "The seasons follow the calendar, so endog needs dates at the fitted frequency. "
                "Pass a frame with such dates, or refit=True."
            )
        known = ~np.isnan(Panel.of(sample, (), 0).y).all(axis=0)
        if (lost := ~known & (self.ensemble.adjustment.unit > 0)).any():
            raise ValueError(
                f"endog has no values of {listing(sample.names[lost])}. Pass a longer history, or "
                "refit=True."
            )


def _check(panel: Panel, sample: Sample, settings: Settings) -> None:
    (n, m), counts = panel.exog.shape, (~np.isnan(panel.y)).sum(axis=0)
    if counts.max() < (need := FEWEST_ROWS + 2 * m):
        exog = f" with {counted(m, 'column')} of exog" if m else ""
        raise ValueError(
            f"Too few observations: the longest series has {counts.max()}, and a forecast{exog} "
            f"needs {need}."
        )
    if (counts == 0).any():
        names = listing(sample.names[counts == 0])
        warn(f"These series have no values, so their forecasts are NaN: {names}.")
    if (few := (counts > 0) & (counts < FEWEST_ROWS)).any():
        warn(
            f"These series have fewer than {FEWEST_ROWS} observations, so their intervals are not "
            f"to be trusted: {listing(sample.names[few])}."
        )
    for period, clock in zip(settings.periods or (), panel.clocks, strict=False):
        if not clock.repeats_in(n):
            warn(f"period={period} is ignored: {n} observations are too few for it to repeat.")
