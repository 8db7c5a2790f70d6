"""The zero-mean series whose products make an autocovariance, one row a series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from bandvar._core.process.innovations import unit_rows
from bandvar._core.types import Array

_BATCH = 2048


@dataclass(frozen=True)
class Centred:
    """
    Series about their means.

    Attributes
    ----------
    values : ndarray
        p x n, with zeros in the gaps.
    observed : ndarray or None
        False in the gaps; None if there are none.
    """

    values: Array
    observed: Array | None

    @cached_property
    def counts(self) -> Array | int:
        """Each series' number of dates."""
        if self.observed is None:
            return self.values.shape[1]
        return np.maximum(self.observed.sum(axis=1), 1)

    @cached_property
    def variance(self) -> Array:
        """Each series' mean square."""
        return np.einsum("it,it->i", self.values, self.values) / self.counts


def less_terms(y: Array, z: Array, order: Array) -> Centred:
    """Regress the columns `order` of y on a constant and z, each on its own dates."""
    known = ~np.isnan(z.sum(axis=1))
    series = _copy(y, order, known)
    x, observed = series.values, series.observed
    x -= (x.sum(axis=1) / series.counts)[:, None]
    basis = _basis(z, known)
    for start in range(0, len(x), _BATCH):
        part = x[start : start + _BATCH]
        if observed is None:
            part -= (part @ basis) @ basis.T
            continue
        mask = observed[start : start + _BATCH]
        part *= mask
        part -= regress(part, mask, basis) @ basis.T * mask
    return series


def regress(x: Array, observed: Array | None, regressors: Array) -> Array:
    """Regress each row of `x`, which is zero where not `observed`, on its own dates."""
    if observed is None:
        return np.linalg.lstsq(regressors, x.T, rcond=None)[0].T
    gram = np.stack([observed @ (regressors * column[:, None]) for column in regressors.T], axis=1)
    return np.einsum("iab,ib->ia", np.linalg.pinv(gram, 1e-13, hermitian=True), x @ regressors)


def with_variance(resid: Array, variance: Array, order: Array) -> Centred:
    """Take the columns `order` of the residuals about zero, scaled to have the given variances."""
    series = _copy(resid, order, np.ones(len(resid), dtype=bool))
    unit_rows(series.values)[:] *= np.sqrt(variance[order] * series.counts)[:, None]
    return series


def _copy(y: Array, order: Array, known: Array) -> Centred:
    values = np.ascontiguousarray(y.T[order])
    observed = ~np.isnan(values) & known
    if observed.all():
        return Centred(values, None)
    values[~observed] = 0.0
    return Centred(values, observed)


def _basis(z: Array, known: Array) -> Array:
    """Span the constant and the terms orthonormally, whatever their units and their rank."""
    columns = np.zeros((z.shape[1] + 1, len(z)))
    if known.any():
        shifted = z[known] - z[known][0]  # Exactly zero for a term that never changes.
        columns[1:, known] = (shifted - shifted.mean(axis=0)).T
    columns[0] = known if known.any() else 1.0
    return orth(unit_rows(columns).T, rcond=1e-10)
