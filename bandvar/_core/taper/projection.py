"""Least squares on the unpenalised columns, with weights that differ from series to series."""

from __future__ import annotations

import numpy as np

from bandvar._core.types import Array


def projector(z: Array, weights: Array) -> Array:
    """
    Find the maps from a series to its weighted least squares coefficients on `z`.

    Parameters
    ----------
    z : ndarray, shape (n, m)
        Orthonormal columns.
    weights : ndarray, shape (e, n)
        One set of weights a row. Directions of `z` that a row does not reach get no coefficient.

    Returns
    -------
    ndarray, shape (e, n, m)
        ``values @ result[i]`` are the coefficients of `values` under ``weights[i]``.
    """
    if len(weights) > 1 and (weights == weights[0]).all():
        return np.broadcast_to(projector(z, weights[:1]), (len(weights), *z.shape))
    weighted = weights[:, :, None] * z
    if z.shape[1] == 0:
        return weighted
    return weighted @ np.linalg.pinv(z.T @ weighted, 1e-11, hermitian=True)
