"""What `autocov` returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse

from bandvar._base.settings import check_dense
from bandvar._core.types import Array
from bandvar._report.autocov_plot import autocovariance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Autocovariance:
    """
    An estimate of cov(y_t, y_{t+lag}): rows are the series at t, columns those at t + lag.

    Attributes
    ----------
    lag : int
        The lag.
    method : str
        "banded", "threshold", "sample" or "model".
    bandwidth : int or None
        The number of diagonals kept on each side of the main one. For "model" it is that of
        `sigma_u`. None for "threshold" and "sample".
    threshold : float or None
        For "threshold", the size below which entries are zero.
    selector : str or None
        The rule that chose the bandwidth or the threshold; None if no rule was needed.
    risk : Series or None
        The selector's risk of each candidate; the choice has the least. None if nothing was
        searched.
    terms : int or None
        For "model", the r of Theorem 3's approximation; None for the exact solution.
    sigma_u : scipy.sparse.csr_array or None
        For "model", the banded, positive semi-definite innovation covariance that was used.
    shrinkage : float
        How far the correlations off the diagonal were moved, as a share of their Frobenius norm,
        to make the estimate positive semi-definite; for "model", those of `sigma_u`.
    """

    lag: int
    method: str
    bandwidth: int | None = None
    threshold: float | None = None
    selector: str | None = None
    risk: pd.Series | None = None
    terms: int | None = None
    sigma_u: csr_array | None = None
    shrinkage: float = 0.0
    _values: Any
    _variance: Array
    _names: pd.Index
    _place: Array
    _labelled: bool

    @cached_property
    def matrix(self) -> Any:
        """The estimate as a dense p x p frame, or an array if the model was given one."""
        return self._dense(self._values.copy(), "matrix", "sparse")

    @cached_property
    def sparse(self) -> csr_array:
        """The estimate as a sparse array, with the series in the order of `matrix`."""
        return csr_array(self._values, copy=True)

    @cached_property
    def correlation(self) -> Any:
        """`matrix` over the two series' standard deviations, as the same method estimates them."""
        return self._dense(self._correlations(), "correlation", "sparse_correlation")

    @cached_property
    def sparse_correlation(self) -> csr_array:
        """`correlation` as a sparse array."""
        return csr_array(self._correlations())

    def plot(self, *, correlation: bool = False) -> Figure:
        """
        Draw the heat map and, where a selector searched, its risk curve.

        Parameters
        ----------
        correlation : bool
            Whether to draw the correlations, which is clearer if the series' variances differ.
        """
        values = self._correlations() if correlation else self._values
        title = self._title("Autocorrelation" if correlation else "Autocovariance")
        limit = 1.0 if correlation and self.lag == 0 else None
        return autocovariance(values, self._names, self._place, self.lag, self.risk, title, limit)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype)

    def __repr__(self) -> str:
        p = len(self._names)
        values = self._values.data if issparse(self._values) else self._values
        kept = np.count_nonzero(values)
        lines = [
            self._title("Autocovariance"),
            f"{p:,} series, {kept:,} nonzero entries ({100 * kept / p**2:.3g}%); "
            "see .matrix, .sparse, .correlation, .plot()",
        ]
        if self.shrinkage:
            what = "Innovation correlations" if self.method == "model" else "Correlations"
            lines.append(f"{what} shrunk by {self.shrinkage:.1%} to be positive semi-definite")
        return "\n".join(lines)

    def _title(self, kind: str) -> str:
        parts = [self.method]
        if self.terms is not None:
            parts.append(f"terms 0 to {self.terms}")
        if self.bandwidth is not None:
            owner = "innovation " if self.method == "model" else ""
            parts.append(f"{owner}bandwidth {self.bandwidth}")
        if self.threshold is not None:
            parts[0] = f"threshold {self.threshold:.4g}"
        rule = f" ({self.selector} selector)" if self.selector else ""
        return f"{kind} at lag {self.lag}: {', '.join(parts)}{rule}"

    def _correlations(self) -> Any:
        inverse = 1 / np.sqrt(np.where(self._variance > 0, self._variance, np.inf))
        if not issparse(self._values):
            return self._values * inverse[:, None] * inverse
        out = csr_array(self._values, copy=True)
        out.data *= np.repeat(inverse, np.diff(out.indptr)) * inverse[out.indices]
        return out

    def _dense(self, values: Any, what: str, instead: str) -> Any:
        if issparse(values):
            check_dense(what, values.shape, instead)
            values = values.toarray()
        if not self._labelled:
            return values
        return pd.DataFrame(values, self._names, self._names, copy=False)
