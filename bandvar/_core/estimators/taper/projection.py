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
    return weighted @ pseudo_inverse(z.T @ weighted)


def pseudo_inverse(grams: Array) -> Array:
    """Invert a stack of Gram matrices of orthonormal columns, in the directions that they span."""
    values, vectors = np.linalg.eigh(grams)
    inverse = np.divide(1, values, out=np.zeros_like(values), where=values > 1e-11)
    return (vectors * inverse[..., None, :]) @ vectors.swapaxes(-1, -2)
