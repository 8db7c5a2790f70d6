"""
How often 95% bands hold the true impulse response.

    python benchmarks/band_coverage.py [--runs 100] [--repl 399] [--series 5] [--dates 200]

The data are a VAR(1) with 0.4 on each series' own lag and 0.15 on its neighbours'. Shocks have
correlation 0.3. Their volatility is constant; or doubles from the middle of the sample; or follows
a GARCH(1, 1) with coefficients 0.1 and 0.8 in each structural shock. With gaps, 5% of the values
are missing at random. Coverage is the mean over all pairs of series and horizons 0 to 4, less the
responses that the model fixes; the figure in brackets is that on impact.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from bandvar import BandedVAR, BandedVARWarning, options

KINDS = {"plain": {}, "orthogonal": {"orth": True}, "generalized": {"generalized": True}}
DESIGNS = [("constant", "nonrobust"), ("constant", "HC3"), ("break", "HC3"), ("GARCH", "HC3")]
HORIZON, BURN = 4, 100


def shocks(volatility, n, p, rng):
    """Independent shocks whose variance is 1 on average over the sample."""
    x = rng.standard_normal((BURN + n, p))
    if volatility == "break":
        x *= np.where(np.arange(BURN + n) < BURN + n // 2, 1, 2)[:, None] / 2.5**0.5
    elif volatility == "GARCH":
        variance = np.ones(p)
        for row in x:
            row *= np.sqrt(variance)
            variance = 0.1 + 0.1 * row**2 + 0.8 * variance
    return x


def one_run(volatility, cov_type, gaps, seed, p, n, repl):
    rng = np.random.default_rng(seed)
    a = 0.4 * np.eye(p) + 0.15 * (np.eye(p, k=1) + np.eye(p, k=-1))
    sigma = 0.7 * np.eye(p) + 0.3
    impacts = dict(zip(KINDS, (np.eye(p), np.linalg.cholesky(sigma), sigma), strict=True))
    y = shocks(volatility, n, p, rng) @ impacts["orthogonal"].T
    for t in range(1, len(y)):
        y[t] += a @ y[t - 1]
    y = np.where(rng.random((n, p)) < gaps, np.nan, y[BURN:])
    irf = BandedVAR(y, missing="drop").fit(1, bandwidth=1, cov_type=cov_type).irf(HORIZON)
    powers = np.array([np.linalg.matrix_power(a, h) for h in range(HORIZON + 1)])
    out = {}
    for kind, flags in KINDS.items():
        truth, errors = powers @ impacts[kind], irf.stderr(**flags)
        point = irf.to_frame(**flags).to_numpy().reshape(-1, p, p).transpose(0, 2, 1)
        bands = {"delta": (point - 1.96 * errors, point + 1.96 * errors)}
        if repl:
            bands["bootstrap"] = irf.errband_mc(repl=repl, rng=rng, **flags)
        for method, (lower, upper) in bands.items():
            held, free = (lower <= truth) & (truth <= upper), errors > 1e-12
            out[method, kind, "all"] = held[free].mean()
            out[method, kind, "impact"] = held[0][free[0]].mean() if free[0].any() else np.nan
    return out


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    for name, default in ("runs", 100), ("repl", 399), ("series", 5), ("dates", 200):
        parser.add_argument(f"--{name}", type=int, default=default)
    settings = parser.parse_args()
    warnings.simplefilter("ignore", BandedVARWarning)
    options.progress = False
    sizes = settings.series, settings.dates, settings.repl
    columns = [(x, kind) for x in ("bootstrap", "delta")[not settings.repl :] for kind in KINDS]
    print("| volatility | `cov_type` | gaps |", " | ".join(map(", ".join, columns)), "|")
    print("| --- " * (3 + len(columns)) + "|")
    for volatility, cov_type in DESIGNS:
        for gaps in (0.0, 0.05):
            runs = (one_run(volatility, cov_type, gaps, s, *sizes) for s in range(settings.runs))
            rate = 100 * pd.DataFrame(runs).mean()
            cells = [
                f"{rate[(*x, 'all')]:.1f} ({rate[(*x, 'impact')]:.1f})".removesuffix(" (nan)")
                for x in columns
            ]
            print(f"| {volatility} | {cov_type} | {gaps:.0%} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
