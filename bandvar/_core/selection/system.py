"""The textbook criteria of an unrestricted VAR, which rest on the log determinant."""

from __future__ import annotations

import numpy as np

from bandvar._core.design.factors import lagged_columns
from bandvar._core.design.terms import has_constant
from bandvar._core.linalg.triangular import upper_factor, without_dependent
from bandvar._core.selection.criteria import TEXTBOOK
from bandvar._core.types import Array


def most_lags(n: int, p: int, n_terms: int) -> int:
    """Give the most lags that leave the residuals of p series a regular covariance matrix."""
    return (n - p - n_terms) // (1 + p)


def system_criteria(y: Array, z: Array, lags: Array) -> dict[str, Array] | None:
    """
    Compute AIC, HQIC and the log FPE at each lag order, as in Lütkepohl (2005, section 4.3).

    All orders use the dates that are complete for the highest. A series that is a combination of
    the others is left out. The result is None if those dates are too few, or a fit is exact.
    """
    held, m = int(lags[-1]), z.shape[1]
    x = np.hstack([z, lagged_columns(y, held), y])
    x = x[~np.isnan(x).any(axis=1)]
    rows, p = len(x), y.shape[1]
    if rows < x.shape[1]:
        return None
    if has_constant(z):
        x[:, 1:] -= x[:, 1:].mean(axis=0)
    scale = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    x = np.column_stack([x / scale, np.zeros(rows)])
    x = np.vstack([x, np.zeros(x.shape[1])])  # An empty response and date keep the factor square.
    distinct = without_dependent(upper_factor(x[:, np.r_[:m, -p - 1 : 0]]))[1][m:]
    upper, kept = without_dependent(upper_factor(x))
    if (kept[-p:] != distinct).any() or not distinct.any():
        return None
    count, sizes = int(distinct.sum()), np.cumsum(kept)[m + p * lags - 1]
    responses = upper[:, -count - 1 : -1] * scale[-p:][distinct] / np.sqrt(rows)
    log_det = [2 * np.log(np.abs(upper_factor(responses[s:]).diagonal())).sum() for s in sizes]
    return {
        name: log_det + count * penalty(sizes, np.array(rows)) for name, penalty in TEXTBOOK.items()
    }
