"""Nested regressions on a few more dates than their Cholesky factor has."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from bandvar._core.types import Array


def updated_totals(lower: Array, w: Array, new: Array, cuts: Array, counts: Array) -> Array:
    """
    Give 1 / RSS of nested pairs of models with further dates, by the Woodbury identity.

    Parameters
    ----------
    lower, w : ndarray
        The factor L of a Gram matrix whose first row is the response, and ``inv(L) e_1``.
    new : ndarray
        The further dates, as columns.
    cuts, counts : ndarray
        Pair j has the first ``cuts[j]`` and ``cuts[j + 1]`` rows, and the first ``counts[j]`` of
        the further dates. `cuts` ascend, and `counts` do not.

    Returns
    -------
    ndarray
        Indexed (smaller or larger model, pair).
    """
    v = dtrsm(1.0, lower, new, lower=1)
    inner, products = np.eye(counts[0]), np.zeros(counts[0])
    totals, out, done = np.cumsum(w**2), np.empty((2, len(counts))), 0
    for j, cut in enumerate(cuts):
        count = counts[max(j - 1, 0)]
        rows, done = v[done:cut, :count], cut
        inner = inner[:count, :count] + rows.T @ rows
        products = products[:count] + w[cut - len(rows) : cut] @ rows
        solved = dtrsv(dpotrf(inner.T, lower=1, clean=0)[0], products, lower=1)
        falls = totals[cut - 1] - np.cumsum(solved**2)
        if j:
            out[1, j - 1] = falls[-1]
        if j < len(counts):
            out[0, j] = falls[counts[j] - 1]
    return out
