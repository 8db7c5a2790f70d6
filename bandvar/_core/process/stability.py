"""The spectral radius of a VAR's companion matrix."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from bandvar._core.process.lag_polynomial import Process
from bandvar._core.types import Array

_DENSE_SIZE = 300
_POWER = 24


def is_contraction(process: Process) -> bool:
    """Tell cheaply whether absolute row sums already prove the process stable."""
    bound = np.ones(process.p)
    sizes = Process(
        tuple(abs(matrix) for matrix in process.matrices),
        np.abs(process.left),
        np.abs(process.right),
    )
    for _ in range(8):  # Any power of the matrix of absolute values will do.
        bound = np.sum([sizes.times(lag, bound) for lag in range(process.lags)], axis=0)
        if bound.max() < 1:
            return True
    return False


def spectral_radius(process: Process) -> float:
    """
    Find the largest modulus among the eigenvalues of the companion matrix.

    A large system goes to ARPACK, which is given a power of the sparse companion matrix: that
    spreads out moduli which crowd together. If ARPACK fails, the result is the rate at which a
    random vector grows over 4,800 steps, good to about three digits.
    """
    p, d = process.p, process.lags
    if p * d <= _DENSE_SIZE:
        return float(np.abs(np.linalg.eigvals(process.companion())).max())

    def advance(state: Array) -> Array:
        return process.run(state.reshape(d, p), np.zeros((max(_POWER, d), p)))[-d:].ravel()

    def growth(state: Array, rounds: int) -> tuple[float, Array]:
        logs = []
        for _ in range(rounds):
            state = advance(state / np.linalg.norm(state))
            size = np.linalg.norm(state)
            if not 0 < size < np.inf:
                return float(size), state
            logs.append(np.log(size))
        return float(np.exp(np.mean(logs[rounds // 2 :]))), state

    rough, start = growth(np.random.default_rng(0).standard_normal(p * d), 4)
    if not 0 < rough < np.inf:
        return rough
    operator = LinearOperator((p * d, p * d), lambda state: advance(state) / rough, dtype=float)
    try:
        values = eigs(
            operator, 4, v0=start, ncv=20, tol=1e-9, maxiter=40, return_eigenvectors=False
        )
        power = np.abs(values).max() * rough
    except ArpackError:
        power = growth(start, 200)[0]
    return float(power ** (1 / max(_POWER, d)))
