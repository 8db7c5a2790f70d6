"""The search for the bandwidth and the lags: every rule's choice, and each equation's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import LagOrderResults

from bandvar._base.checks import counted
from bandvar._data.sample import Sample
from bandvar._estimators.least_squares.rules import RULES, Search
from bandvar._report import model_plots
from bandvar._report.table import Report, Table, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    def __init__(self, search: Search, sample: Sample, trend: str) -> None:
        self._search, self._data, self.rule = search, (sample, trend), search.rule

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
        position, bandwidth = self._search.own
        columns = {
            "bandwidth": bandwidth,
            "lags": self._search.grid.lags[position],
            "bic": self._search.marginal[position, bandwidth, np.arange(self._search.grid.p)],
        }
        return pd.DataFrame(columns, self._data[0].names)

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
        return float(self._search.marginal[self._search.cell(self.rule, *self._data)].sum())

    @property
    def own_bic(self) -> float:
        """The sum of each equation's own smallest BIC, a sharper score of an ordering."""
        return float(
            self._search.marginal[(*self._search.own, np.arange(self._search.grid.p))].sum()
        )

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
            self._search.extent,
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

    def _frame(self, name: str) -> pd.DataFrame:
        search = self._search
        values = np.where(search.candidates, search.summed(name, *self._data), np.nan)
        columns = pd.RangeIndex(values.shape[1], name="bandwidth")
        return pd.DataFrame(values, pd.Index(search.grid.lags, name="lags"), columns)

    def _choice(self, rule: str) -> tuple[int, int]:
        return self._search.choice(rule, *self._data)
