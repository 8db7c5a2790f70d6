"""The search for the bandwidth and the lags: every rule's choice, and each equation's."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import LagOrderResults

from bandvar._base.checks import counted
from bandvar._base.parallel import mapper
from bandvar._core.design.terms import independent_terms
from bandvar._core.selection import criteria
from bandvar._core.selection.grid import Grid
from bandvar._core.selection.pooled import pooled_scores
from bandvar._core.types import Array, Mapper
from bandvar._data.sample import Sample
from bandvar._report import model_plots
from bandvar._report.table import Report, Table, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RULES = {
    "bic": "the largest of the equations' own choices",
    "rowwise_bic": "each equation keeps its own; the largest is shown",
    "joint_bic": "the same BIC, summed over equations",
    "pooled": "evidence pooled over equations",
    "aic": "Akaike, summed over equations",
    "hqic": "Hannan-Quinn, summed over equations",
    "fpe": "log final prediction error, summed",
}


class OrderSelection(LagOrderResults):
    """
    What `BandedVAR.select_order` returns, and a fit keeps as ``selection``.

    Every cell (k, d) is fitted on the same dates. A cell is searched only if its widest equation
    has at most half as many regressors as rows.

    Attributes
    ----------
    rule : str
        The rule behind `bandwidth`, `lags` and `total_bic`: the fit's ``ic``, or "bic".
    """

    title = "Banded VAR Order Selection"
    vecm = False

    def __init__(
        self,
        grid: Grid,
        sample: Sample,
        trend: str,
        rule: str,
        c_n: float | None,
        only_bandwidth: int | None,
        pooled: Array | None = None,
    ) -> None:
        self._grid, self._sample, self._trend, self.rule = grid, sample, trend, rule
        self._c_n, self._only_bandwidth, self._pooled = c_n, only_bandwidth, pooled
        self._cells: dict[str, tuple[int, int]] = {}

    @property
    def bandwidth(self) -> int:
        """The bandwidth that `rule` chooses."""
        return self._choice(self.rule)[0]

    @property
    def lags(self) -> int:
        """The lag order that `rule` chooses."""
        return self._choice(self.rule)[1]

    @property
    def choices(self) -> dict[str, tuple[int, int]]:
        """Each rule's (bandwidth, lags)."""
        return {rule: self._choice(rule) for rule in RULES}

    @property
    def selected_orders(self) -> dict[str, int]:
        """Each rule's lag order."""
        return {rule: lags for rule, (_, lags) in self.choices.items()}

    @property
    def selected_bandwidths(self) -> dict[str, int]:
        """Each rule's bandwidth."""
        return {rule: bandwidth for rule, (bandwidth, _) in self.choices.items()}

    @property
    def aic(self) -> int:
        """The lag order of the rule "aic", as in statsmodels."""
        return self._choice("aic")[1]

    @property
    def bic(self) -> int:
        """The lag order of the rule "bic", as in statsmodels."""
        return self._choice("bic")[1]

    @property
    def hqic(self) -> int:
        """The lag order of the rule "hqic", as in statsmodels."""
        return self._choice("hqic")[1]

    @property
    def fpe(self) -> int:
        """The lag order of the rule "fpe", as in statsmodels."""
        return self._choice("fpe")[1]

    @property
    def by_equation(self) -> pd.DataFrame:
        """Each equation's own ``bandwidth`` and ``lags`` by the marginal BIC, and that ``bic``."""
        position, bandwidth = self._own
        columns = {
            "bandwidth": bandwidth,
            "lags": self._grid.lags[position],
            "bic": self._marginal[position, bandwidth, np.arange(self._grid.p)],
        }
        return pd.DataFrame(columns, self._sample.names)

    @property
    def ics(self) -> dict[str, pd.DataFrame]:
        """
        The criteria summed over equations, by lags (rows) and bandwidth (columns).

        Lower is better: "fpe" is a logarithm, and "pooled" is minus the evidence. A cell that was
        not searched is NaN. The rule "joint_bic" minimises ``ics["bic"]``.
        """
        return {name: self._frame(name) for name in ("aic", "bic", "hqic", "fpe", "pooled")}

    @property
    def total_bic(self) -> float:
        """The equations' BIC summed at the chosen cell, the paper's score of an ordering."""
        if self.rule == "rowwise_bic":
            return self.own_bic
        return float(self._marginal[self._cell(self.rule)].sum())

    @property
    def own_bic(self) -> float:
        """The sum of each equation's own smallest BIC, a sharper score of an ordering."""
        return float(self._marginal[(*self._own, np.arange(self._grid.p))].sum())

    def summary(self) -> Report:
        """Tabulate each rule's choice, and how many equations choose each bandwidth and lag."""
        rows = [[rule, str(k), str(d), RULES[rule]] for rule, (k, d) in self.choices.items()]
        tables = [Table(rows, ["Rule", "Bandwidth", "Lags", "Meaning"], self.title, "lrrl")]
        own = self.by_equation
        for column in ("bandwidth", "lags"):
            counts = own[column].value_counts().sort_index()
            rows = [[str(at), f"{n:,}", f"{n / len(own):.1%}"] for at, n in counts.items()]
            headers = [column.capitalize(), "Equations", "Share"]
            tables.append(Table(rows, headers, f"The equations' own {column}, by marginal BIC"))
        notes = [
            self._searched,
            f"Total BIC at the choice of {self.rule!r}: {number(self.total_bic, 2)}. Sum of the "
            f"equations' own smallest BIC: {number(self.own_bic, 2)}.",
        ]
        return Report(tables, notes)

    def plot(self) -> Figure:
        """Plot each equation's own choice, and the summed BIC of every cell."""
        return model_plots.selection(self.by_equation, self._frame("bic"), self._choice(self.rule))

    def __repr__(self) -> str:
        return (
            f"<OrderSelection: {self.rule!r} chooses bandwidth {self.bandwidth} and "
            f"{counted(self.lags, 'lag')}. See summary(), choices and by_equation>"
        )

    __str__ = __repr__

    @property
    def _searched(self) -> str:
        """Say in a sentence which cells were searched."""
        positions, bandwidths = np.nonzero(self._candidates)
        spans = [
            f"{name} {x.min()}" + (f" to {x.max()}" if x.max() > x.min() else "")
            for name, x in (("bandwidth", bandwidths), ("lags", self._grid.lags[positions]))
        ]
        return f"Searched {len(positions)} cells: {spans[0]}, {spans[1]}."

    @cached_property
    def _wanted(self) -> Array:
        wanted = np.ones(self._grid.log_rss.shape[:2], dtype=bool)
        wanted[:, : self._only_bandwidth or 0] = False
        return wanted

    @cached_property
    def _candidates(self) -> Array:
        return self._wanted & self._grid.allowed

    @cached_property
    def _marginal(self) -> Array:
        return criteria.marginal_bic(self._grid, self._c_n)

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return criteria.best_cell(self._marginal, self._wanted)

    def _summed(self, name: str, run: Mapper | None = None) -> Array:
        if name in ("bic", "joint_bic"):
            return self._marginal.sum(axis=2)
        if name != "pooled":
            return criteria.textbook(self._grid, name)
        if self._pooled is None:
            z = independent_terms(self._sample.terms(self._trend), int(self._grid.lags[-1]))
            run = run or mapper(None, "Pooled rule")
            self._pooled = pooled_scores(self._sample.y, z, self._grid, run)
        return -self._pooled

    def _frame(self, name: str) -> pd.DataFrame:
        values = np.where(self._candidates, self._summed(name), np.nan)
        columns = pd.RangeIndex(values.shape[1], name="bandwidth")
        return pd.DataFrame(values, pd.Index(self._grid.lags, name="lags"), columns)

    def _cell(self, rule: str, run: Mapper | None = None) -> tuple[int, int]:
        """Give a rule's (position in the lags searched, bandwidth)."""
        if rule not in self._cells:
            if rule == "bic":
                cell: tuple = criteria.covering_cell(self._grid, self._own, self._candidates)
            elif rule == "rowwise_bic":
                cell = self._own[0].max(), self._own[1].max()
            else:
                cell = criteria.best_cell(self._summed(rule, run), self._candidates)
            self._cells[rule] = int(cell[0]), int(cell[1])
        return self._cells[rule]

    def _choice(self, rule: str, run: Mapper | None = None) -> tuple[int, int]:
        position, bandwidth = self._cell(rule, run)
        return bandwidth, int(self._grid.lags[position])
