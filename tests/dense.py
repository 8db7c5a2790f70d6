"""Forecasts by dense Gaussian algebra on every value after the first few rows."""

import numpy as np


def joint(res, levels, terms, diff=0, extra=None):
    """
    Give the mean and covariance of all rows of `levels`, given those that are not NaN.

    `terms` has a row for each row of `levels`, and the first lags + diff rows must be complete.
    `extra` maps a row to a covariance that is added to its shock's.
    """
    (n, p), params, sigma = levels.shape, np.asarray(res.params), np.asarray(res.sigma_u)
    diff, m, d = np.broadcast_to(diff, p), terms.shape[1], res.k_ar
    first = d + diff.max()
    # Each value is a row of coefficients on a constant and on every shock.
    x = np.zeros((n, p, 1 + n * p))
    x[:first, :, 0] = levels[:first]

    def carried(t):
        return np.array(
            [[0 * x[t, i], x[t - 1, i], 2 * x[t - 1, i] - x[t - 2, i]][diff[i]] for i in range(p)]
        )

    for t in range(first, n):
        change = sum(
            params[m + lag * p :][:p].T @ (x[t - 1 - lag] - carried(t - 1 - lag))
            for lag in range(d)
        )
        change[:, 0] += terms[t] @ params[:m]
        change[:, 1 + t * p : 1 + (t + 1) * p] += np.eye(p)
        x[t] = carried(t) + change
    shocks = np.kron(np.eye(n), sigma)
    for t, more in (extra or {}).items():
        shocks[t * p : (t + 1) * p, t * p : (t + 1) * p] += more
    x = x.reshape(n * p, -1)
    mean, cov = x[:, 0], x[:, 1:] @ shocks @ x[:, 1:].T
    seen = np.flatnonzero(~np.isnan(levels.ravel()) & (np.arange(n * p) >= first * p))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
    return (mean + gain @ (levels.ravel() - mean)[seen]).reshape(n, p), cov - gain @ cov[seen]


def ahead(res, history, steps, terms=None, diff=0, fixed=None, extra=None):
    """Give the mean (steps x p), the covariance and the variances of the next `steps` rows."""
    p = history.shape[1]
    levels = np.vstack([history, np.full((steps, p), np.nan) if fixed is None else fixed])
    mean, cov = joint(
        res, levels, np.ones((len(levels), 1)) if terms is None else terms, diff, extra
    )
    cov = cov[-steps * p :, -steps * p :]
    return mean[-steps:], cov, np.diag(cov).reshape(steps, p)
