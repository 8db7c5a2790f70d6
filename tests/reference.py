"""Plain, slow versions of the estimators: one `lstsq` call an equation and cell."""

import numpy as np
import pandas as pd


def panel(n=80, p=7, seed=0, holes=0.0):
    """Simulate a stable VAR(1) with bandwidth 1, correlated shocks and nonzero means."""
    rng = np.random.default_rng(seed)
    a = 0.4 * np.eye(p) + 0.25 * np.eye(p, k=1) - 0.2 * np.eye(p, k=-1)
    y = rng.standard_normal((n + 30, p)) + 0.4 * rng.standard_normal((n + 30, 1))
    for t in range(1, len(y)):
        y[t] += a @ y[t - 1]
    y = y[30:] + rng.normal(size=p)
    y[rng.random(y.shape) < holes] = np.nan
    return y


def yields(n=300, p=8, seed=0, noise=1e-4):
    """Simulate nearly collinear levels: three random walks and a little noise."""
    rng = np.random.default_rng(seed)
    loadings = np.linspace(0, 1, p) ** np.arange(3)[:, None]
    walks = 0.1 * rng.standard_normal((n, 3)).cumsum(axis=0)
    return 5 + walks @ loadings + noise * rng.standard_normal((n, p))


def terms(n, trend="c", exog=None):
    powers = np.arange(1.0, n + 1)[:, None] ** np.arange(0 if trend == "n" else len(trend))
    return powers if exog is None else np.column_stack([powers, exog])


def design(y, z, i, k, d, held=None):
    """Give equation i's regressors and response, gaps included, and their rows of `params`."""
    n, p = y.shape
    held = d if held is None else held
    band = range(max(i - k, 0), min(i + k + 1, p))
    lagged = [y[held - lag : n - lag, j] for lag in range(1, d + 1) for j in band]
    m = z.shape[1]
    rows = [*range(m), *(m + lag * p + j for lag in range(d) for j in band)]
    return np.column_stack([z[held:], *lagged]), y[held:, i], rows


def complete(x, response):
    return ~np.isnan(x).any(axis=1) & ~np.isnan(response)


def rss(x, response):
    if not x.shape[1]:
        return response @ response
    x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    return np.sum((response - x @ np.linalg.lstsq(x, response, rcond=None)[0]) ** 2)


def fit(y, z, k, d):
    """Give `params` and `stderr`; k and d may differ by equation."""
    p = y.shape[1]
    k, d = np.broadcast_to(k, p), np.broadcast_to(d, p)
    params = np.zeros((z.shape[1] + p * d.max(), p))
    stderr = np.full(params.shape, np.nan)
    for i in range(p):
        x, response, rows = design(y, z, i, k[i], d[i])
        keep = complete(x, response)
        x, response = x[keep], response[keep]
        scale = np.linalg.norm(x, axis=0)
        inverse = np.linalg.pinv(x / scale) / scale[:, None]
        params[rows, i] = inverse @ response
        variance = rss(x, response) / (len(x) - x.shape[1])
        stderr[rows, i] = np.sqrt(variance * (inverse**2).sum(axis=1))
    return params, stderr


def grid(y, z, lags, max_bandwidth, penalty=lambda tau, rows: 0.0):
    """Give log RSS plus a penalty, by (lags, bandwidth, equation), comparing cells in pairs."""
    p, m, held = y.shape[1], z.shape[1], lags[-1]
    out = np.full((len(lags), max_bandwidth + 1, p), np.nan)

    def score(i, k, d, keep):
        x, response, _ = design(y, z, i, k, d, held)
        return np.log(rss(x[keep], response[keep])) + penalty(x.shape[1] - m, keep.sum())

    for a, k, i in np.ndindex(out.shape):
        d = lags[a]
        keep = complete(*design(y, z, i, k, d, held)[:2])
        if 2 * (min(2 * k + 1, p) * d + m) > keep.sum():
            continue
        out[a, k, i] = score(i, k, d, keep)
        if not keep.all() and k:
            out[a, k, i] += out[a, k - 1, i] - score(i, k - 1, d, keep)
        elif not keep.all() and a:
            out[a, k, i] += out[a - 1, 0, i] - score(i, 0, d - 1, keep)
    return out


def frame(n=80, p=7, seed=0, holes=0.0):
    """Label `panel` with quarters and the names s0, s1, ..."""
    dates = pd.date_range("1990-01-01", periods=n, freq="QS")
    return pd.DataFrame(panel(n, p, seed, holes), dates, [f"s{j}" for j in range(p)])


def recursion(params, history, future_terms):
    """Forecast with dense `params`, one date at a time."""
    m, p = future_terms.shape[1], params.shape[1]
    d, path = (len(params) - m) // p, list(history)
    for row in future_terms:
        path.append(np.concatenate([row, *path[: -d - 1 : -1]]) @ params)
    return np.array(path[len(history) :])
