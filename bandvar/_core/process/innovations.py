"""The innovation covariance, held as a square root so that it costs p n and not p squared."""

from __future__ import annotations

import numpy as np

from bandvar._core.linalg.triangular import upper_factor
from bandvar._core.types import Array

_PAIRWISE_SERIES = 2000
_FEWEST_SHARED = 10


def covariance_root(resid: Array, variance: Array) -> Array:
    """
    Return a p x c matrix whose product with its transpose is the innovation covariance.

    The diagonal is `variance`, and the correlations are those of the residuals, taken about zero.
    With gaps, each pair uses the dates that it shares. Such a matrix can be indefinite; its
    eigenvalues are then raised to the smallest one of the matrix with zeros in the gaps. Above
    2,000 series that second matrix is used itself, which pulls a correlation towards zero by the
    share of dates that the pair does not have in common. So it is for a pair that shares under
    10 dates and under half of either's, whose wild correlation would distort all the others.
    """
    present = ~np.isnan(resid.T)
    root = unit_rows(np.where(present, resid.T, 0.0))
    p, n = root.shape
    if p <= _PAIRWISE_SERIES and not (present == present[0]).all():
        marks = present.T.astype(float)
        shared, counts = (root**2) @ marks, marks.T @ marks
        own = np.diag(counts)
        shared[counts < np.minimum(np.minimum.outer(own, own) / 2, _FEWEST_SHARED)] = 1.0
        zero_filled = root @ root.T
        sizes = np.sqrt(shared * shared.T)
        values, vectors = np.linalg.eigh(zero_filled / np.where(sizes > 0, sizes, 1.0))
        if values[0] <= 0:
            floor = max(np.linalg.eigvalsh(zero_filled)[0], 0.0) if p < n else 0.0
            values = np.maximum(values, floor)
        root = unit_rows((vectors * np.sqrt(values))[:, values > 0])
    elif n > p:
        root = upper_factor(root.T).T
    root *= np.sqrt(variance)[:, None]
    return root


def unit_rows(x: Array) -> Array:
    """Scale each nonzero row of `x` to unit length, in place."""
    size = np.sqrt(np.einsum("ij,ij->i", x, x))
    x /= np.where(size > 0, size, 1.0)[:, None]
    return x


def lower_factor(root: Array) -> Array | None:
    """Return the Cholesky factor of ``root @ root.T``, or None if that matrix is singular."""
    if root.shape[1] < len(root):
        return None
    lower = upper_factor(root.T).T
    diagonal = np.diag(lower)
    if (np.abs(diagonal) <= 1e-10 * np.linalg.norm(root, axis=1)).any():
        return None
    return lower * np.sign(diagonal)
