"""The latest observations of a sample as arrays, with the clocks of its cycles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bandvar._auto.cycles import Cycle
from bandvar._core.auto.adjustment import Adjustment, Parts
from bandvar._core.auto.season import Clock
from bandvar._core.types import Array
from bandvar._data.sample import Sample

#: Earlier observations are not used, unless the longest cycle needs them to repeat four times.
_MOST_ROWS = 2500


@dataclass(frozen=True)
class Panel:
    """
    What the forecaster reads of a sample.

    Attributes
    ----------
    y : ndarray, shape (n, p)
        The series, with NaN in the gaps and wherever `exog` is missing.
    exog : ndarray, shape (n, m)
        The exogenous columns, with their mean where they are missing.
    clocks : list of Clock
        One for each cycle, running `ahead` rows beyond the data.
    """

    y: Array
    exog: Array
    clocks: list[Clock]
    ahead: int

    @classmethod
    def of(cls, sample: Sample, cycles: tuple[Cycle, ...], ahead: int) -> Panel:
        """Read the latest rows."""
        rows = int(max([_MOST_ROWS, *(4 * cycle.length for cycle in cycles)]))
        y = np.array(sample.y[-rows:], order="C")
        exog = np.empty((len(y), 0)) if sample.exog is None else sample.exog[-rows:]
        holes = np.isnan(exog)
        y[holes.any(axis=1)] = np.nan
        exog = np.where(holes, np.nansum(exog, axis=0) / np.maximum((~holes).sum(axis=0), 1), exog)
        dates = sample.index[-rows:]
        if cycles and ahead:
            dates = dates.append(sample.calendar.future(ahead))
        return cls(y, exog, [cycle.clock(dates) for cycle in cycles], ahead)

    def split(self, adjustment: Adjustment) -> Parts:
        """Take the seasons, the effect of exog and the spikes out of the series."""
        return adjustment.split(self.y, self.exog, self.clocks, self.ahead)
