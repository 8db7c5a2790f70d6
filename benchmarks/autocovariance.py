"""
Print Table 4 of Guo, Wang and Yao (2016), with the paper's figures in brackets.

    python benchmarks/autocovariance.py                # the table: 100 runs at each p
    python benchmarks/autocovariance.py --quick        # p = 100 and a few runs
    python benchmarks/autocovariance.py --scale 20000  # time and memory at this p instead
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.sparse.linalg import svds

import bandvar
from bandvar import BandedVAR
from bandvar.simulation import banded_shock_factor, random_coefs, simulate

NOBS, BANDWIDTH, NORM, LAGS = 200, 3, 0.8, (0, 1)
ESTIMATORS = {
    "banded, bootstrap": {"selector": "bootstrap"},
    "threshold": {"method": "threshold"},
    "sample": {"method": "sample"},
    "model": {"method": "model"},
    "banded, rate": {"selector": "rate"},
    "default": {},
}
# The published means of the first three estimators, by norm, lag and p.
TABLE_4 = {
    "L1": [
        {100: "2.1 2.6 14", 200: "2.7 3.4 29", 400: "2.3 2.9 55", 800: "2.7 3.4 112"},
        {100: "2.9 3.5 14", 200: "3.1 4.2 30", 400: "2.8 3.7 55", 800: "2.9 3.9 110"},
    ],
    "spectral": [
        {100: "1.1 1.4 4.0", 200: "1.3 1.7 6.5", 400: "1.2 1.6 10", 800: "1.4 1.8 17"},
        {100: "1.4 1.7 3.7", 200: "1.5 1.9 6.1", 400: "1.3 1.9 9.2", 800: "1.4 2.3 15"},
    ],
}


def show(title, header, rows):
    print(f"\n{title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def draw(p, rng):
    (a,) = random_coefs(p, BANDWIDTH, norm=NORM, rng=rng)
    factor = banded_shock_factor(p)
    y = simulate(a, NOBS, shock_factor=factor, rng=rng)
    return a, factor, BandedVAR(y).fit(lags=1)


def norms(error):
    spectral = svds(error, 1, v0=np.ones(len(error)), tol=1e-2, return_singular_vectors=False)
    return np.linalg.norm(error, 1), spectral[0]


def best_band(sample, truth):
    """Band the sample matrix where the L1 error of this very run is least."""
    p = len(truth)
    distance = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    change = np.abs(sample - truth) - np.abs(truth)
    by_band = np.bincount((distance * p + np.arange(p)).ravel(), change.ravel()).reshape(p, p)
    errors = (np.abs(truth).sum(axis=0) + by_band.cumsum(axis=0)).max(axis=1)
    return sample * (distance <= errors.argmin())


def one_run(p, rng):
    """Return the errors, indexed (lag, estimator, norm); the best band comes last."""
    a, factor, results = draw(p, rng)
    variance = solve_discrete_lyapunov(a.toarray(), (factor @ factor.T).toarray())
    found = {name: results.autocov(LAGS, rng=rng, **how) for name, how in ESTIMATORS.items()}
    errors = []
    for lag, truth in zip(LAGS, (variance, variance @ a.T), strict=True):
        matrices = [estimates[lag].matrix for estimates in found.values()]
        matrices.append(best_band(found["sample"][lag].matrix, truth))
        errors.append([norms(matrix - truth) for matrix in matrices])
    return errors


def table_4(sizes, runs, seed):
    errors = {}
    for p in sizes:
        rng = np.random.default_rng([seed, p])
        errors[p] = np.array([one_run(p, rng) for _ in range(runs)])
    for which, (norm, published) in enumerate(TABLE_4.items()):
        rows = []
        for lag in LAGS:
            for p in sizes:
                means = errors[p][:, lag, :, which].mean(axis=0)
                cells = [f"{mean:.2f}" if mean < 10 else f"{mean:.1f}" for mean in means]
                for i, figure in enumerate(published[lag].get(p, "").split()):
                    cells[i] += f" [{figure}]"
                rows.append([lag, p, *cells, f"{means[-2] / means[-1]:.3f}"])
        header = ["lag", "p", *ESTIMATORS, "best band", "default / best"]
        show(f"Table 4. Error in the {norm} norm, mean of {runs} runs", header, rows)


def scale(p, seed):
    results = draw(p, np.random.default_rng(seed))[2]
    calls = {
        "autocov()": {},
        "autocov(psd=True)": {"psd": True},
        'autocov(method="model", terms=3)': {"method": "model", "terms": 3},
    }
    rows = []
    for name, settings in calls.items():
        start = time.perf_counter()
        bandwidth = results.autocov(**settings).bandwidth
        seconds = time.perf_counter() - start
        tracemalloc.start()  # Tracing slows the work, so it has a run of its own.
        entries = results.autocov(**settings).sparse.nnz
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([f"`{name}`", bandwidth, f"{entries:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}"])
    header = ["call", "bandwidth", "entries", "seconds", "peak MB allocated"]
    show(f"p = {p:,}, n = {NOBS}; a dense matrix would take {8 * p**2 / 1e6:,.0f} MB", header, rows)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="p = 100 and a few runs")
    parser.add_argument("--sizes", type=int, nargs="+", help="values of p (default: the paper's)")
    parser.add_argument("--runs", type=int, help="runs at each p (default: 100)")
    parser.add_argument("--scale", type=int, metavar="P", help="time and memory at P series")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.runs is not None and args.runs < 1:
        parser.error("--runs must be 1 or more")
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)

    if args.scale:
        scale(args.scale, args.seed)
    else:
        sizes, runs = ([100], 5) if args.quick else ([100, 200, 400, 800], 100)
        table_4(args.sizes or sizes, args.runs or runs, args.seed)


if __name__ == "__main__":
    main()
