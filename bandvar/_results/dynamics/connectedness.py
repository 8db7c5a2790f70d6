"""The connectedness table, made from a variance decomposition."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bandvar._core.types import Array
from bandvar._report import dynamics_plots
from bandvar._report.table import Report, Table, label_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Connectedness:
    """
    Diebold and Yilmaz's connectedness, in percent, as `BandedVARResults.connectedness` returns it.

    Attributes
    ----------
    table : DataFrame
        Entry (i, j) is the share of series i's forecast error variance that is due to shocks to
        series j. Each row sums to 100.
    to_others, from_others, net : Series
        The sums of each column and of each row, off the diagonal, and the first less the second.
        They are not divided by p.
    total : float
        The mean of `from_others`.
    periods : int
        The forecast horizon.
    """

    def __init__(self, shares: Array, names: pd.Index, periods: int) -> None:
        self.periods = periods
        self.table = pd.DataFrame(100 * shares, names, names)
        own = 100 * np.diag(shares)
        self.to_others = (self.table.sum(axis=0) - own).rename("to")
        self.from_others = (self.table.sum(axis=1) - own).rename("from")
        self.net = (self.to_others - self.from_others).rename("net")
        self.total = float(self.from_others.mean())

    def to_frame(self) -> pd.DataFrame:
        """Give the columns ``to``, ``from`` and ``net``, one row a series."""
        return pd.concat([self.to_others, self.from_others, self.net], axis=1)

    def summary(self) -> Report:
        """Tabulate to, from and net; above 20 series, the ten at each end of the net ranking."""
        frame = self.to_frame().sort_values("net", ascending=False)
        notes = [f"Total connectedness: {self.total:.1f}%."]
        if len(frame) > 20:
            notes.append(f"The 20 series at the ends of {len(frame):,}; to_frame() has them all.")
            frame = frame.iloc[np.r_[:10, -10:0]]
        rows = [[label_text(name), *(f"{x:.1f}" for x in row)] for name, *row in frame.itertuples()]
        title = f"Connectedness, {self.periods} steps ahead (%)"
        return Report([Table(rows, ["Series", "To others", "From others", "Net"], title)], notes)

    def plot(self) -> Figure:
        """Plot the table, less its diagonal, beside each series' net connectedness."""
        return dynamics_plots.connectedness(self.table, self.net, self.total)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
