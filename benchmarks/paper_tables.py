"""
Print Tables 1, 2, 3 and 7 of Guo, Wang and Yao (2016), with the paper's figures in brackets.

    python benchmarks/paper_tables.py           # the paper's numbers of runs
    python benchmarks/paper_tables.py --quick   # p = 100 and a few runs
"""

import argparse
import importlib.util
import warnings
from itertools import product

import numpy as np
from scipy.sparse.linalg import svds

import bandvar
from bandvar import BandedVAR
from bandvar.simulation import random_coefs, simulate

NOBS, MAX_BANDWIDTH = 200, 15
SETTINGS, BANDWIDTHS = ("i", "ii"), (1, 2, 3, 4)

# The published figures, by p and then by k from 1.
# Tables 1 and 2: per cent right, too wide and too narrow, in setting (i) and then in (ii).
TABLE_1 = {
    100: ["82 17 1 98 2 0", "87 8 5 95 3 2", "73 6 21 83 2 15", "55 14 31 64 2 34"],
    200: ["91 9 0 97 3 0", "89 4 7 93 2 5", "65 3 32 83 0 17", "54 1 45 63 2 35"],
    400: ["95 5 0 99 1 0", "87 2 11 90 1 9", "66 2 32 76 1 23", "45 1 54 60 0 40"],
    800: ["97 3 0 100 0 0", "86 1 13 91 1 8", "59 1 40 67 1 32", "40 0 60 52 0 48"],
}
TABLE_2 = {
    100: ["64 0 36 88 0 12", "42 0 58 63 0 37"],
    200: ["56 0 44 84 0 16", "32 0 68 55 0 45"],
    400: ["48 0 52 83 0 17", "23 0 77 45 0 55"],
    800: ["44 0 56 76 0 24", "11 0 89 41 0 59"],
}
# Table 3: the L1 and L2 errors x 100, with k estimated and then with k known.
TABLE_3 = {
    100: ["38 27 37 27", "54 33 53 33", "70 39 69 38", "85 43 85 43"],
    200: ["40 28 40 28", "58 35 58 35", "74 40 74 40", "90 46 88 45"],
    400: ["43 30 42 30", "60 36 60 36", "77 42 76 42", "95 48 93 46"],
    800: ["44 31 44 31", "63 37 62 37", "81 43 80 43", "98 49 96 47"],
}
# Table 7: BIC, bandwidth, and the errors one and two steps ahead.
TABLE_7 = {
    100: {
        "true": "546 1.78 0.787 0.837",
        "local": "549 2.14 0.788 0.837",
        "random 1": "546 0.71 0.828 0.848",
        "random 2": "547 0.70 0.827 0.848",
        "lasso": "- - 0.823 0.846",
    },
    200: {
        "true": "1093 1.87 0.786 0.830",
        "local": "1102 2.39 0.787 0.829",
        "random 1": "1098 0.89 0.829 0.839",
        "random 2": "1096 0.78 0.831 0.838",
        "lasso": "- - 0.827 0.838",
    },
}


def show(title, header, rows):
    print(f"\n{title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def beside(values, published, digits=None):
    digits = digits or [0] * len(values)
    return [
        "-" if paper == "-" else f"{value:.{places}f} [{paper}]"
        for value, paper, places in zip(values, published.split(), digits, strict=True)
    ]


def estimation_errors(results, truth):
    error = results.sparse_coefs[0] - truth
    start = np.ones(error.shape[0])
    spectral = svds(error, 1, v0=start, tol=1e-2, return_singular_vectors=False)[0]
    return [abs(error).sum(axis=0).max(), spectral]


def one_run(p, k, setting, rng):
    """Return the marginal and the joint BIC's bandwidths, then in setting (i) Table 3's errors."""
    coefs = random_coefs(p, k, setting=setting, rng=rng)
    model = BandedVAR(simulate(coefs, NOBS, rng=rng))
    results = model.fit(lags=1, ic="bic", max_bandwidth=MAX_BANDWIDTH)
    found = [results.bandwidth, results.selection.choices["joint_bic"][0]]
    if setting == "i":
        found += estimation_errors(results, coefs[0])
        found += estimation_errors(model.fit(lags=1, bandwidth=k), coefs[0])
    return found


def tables_1_to_3(sizes, runs, seed):
    found = {}
    for p, k, setting in product(sizes, BANDWIDTHS, SETTINGS):
        rng = np.random.default_rng([seed, p, k, SETTINGS.index(setting)])
        found[p, k, setting] = np.array([one_run(p, k, setting, rng) for _ in range(runs)])

    def shares(p, k, rule):
        chosen = [found[p, k, setting][:, rule] for setting in SETTINGS]
        return [100 * hit.mean() for each in chosen for hit in (each == k, each > k, each < k)]

    def rows(table, measure):
        return [
            [p, k, *beside(measure(p, k), published)]
            for p in sizes
            for k, published in enumerate(table[p], start=1)
        ]

    outcomes = [f"({s}) {name}" for s in SETTINGS for name in ("right", "wide", "narrow")]
    show(
        f"Table 1. The marginal BIC's bandwidth, per cent of {runs} runs",
        ["p", "k", *outcomes],
        rows(TABLE_1, lambda p, k: shares(p, k, 0)),
    )
    show(
        f"Table 2. The joint BIC's bandwidth, per cent of {runs} runs",
        ["p", "k", *outcomes],
        rows(TABLE_2, lambda p, k: shares(p, k, 1)),
    )
    show(
        f"Table 3. The error in A x 100 in setting (i), mean of {runs} runs",
        ["p", "k", "L1, k estimated", "L2, k estimated", "L1, k known", "L2, k known"],
        rows(TABLE_3, lambda p, k: 100 * found[p, k, "i"][:, 2:].mean(axis=0)),
    )


def forecast_errors(results, y):
    return np.abs(results.forecast(y[:NOBS], 2) - y[NOBS:]).mean(axis=1)


def ordering_run(p, lasso, rng):
    y = simulate(random_coefs(p, 2, rng=rng), NOBS + 2, rng=rng)
    orders = {
        "true": np.arange(p),
        "local": rng.permuted(np.arange(p).reshape(-1, 5), axis=1).ravel(),
        "random 1": rng.permutation(p),
        "random 2": rng.permutation(p),
    }
    found = {}
    for name, order in orders.items():
        results = BandedVAR(y[:NOBS, order]).fit(lags=1, ic="bic", max_bandwidth=MAX_BANDWIDTH)
        errors = forecast_errors(results, y[:, order])
        selection = results.selection
        found[name] = [selection.total_bic, results.bandwidth, *errors, selection.own_bic]
    if lasso:
        results = BandedVAR(y[:NOBS]).fit_regularized(1, method="lasso")
        found["lasso"] = [np.nan, np.nan, *forecast_errors(results, y), np.nan]
    return found


def table_7(sizes, runs, seed):
    lasso = importlib.util.find_spec("sklearn") is not None
    rows, wins = [], []
    for p in sizes:
        rng = np.random.default_rng([seed, p])
        found = [ordering_run(p, lasso, rng) for _ in range(runs)]
        for name in found[0]:
            means = np.mean([run[name][:4] for run in found], axis=0)
            rows.append([p, name, *beside(means, TABLE_7[p][name], [1, 2, 3, 3])])
        for rival in ("local", "random 1"):
            lower = np.mean([np.less(run["true"], run[rival]) for run in found], axis=0)
            wins.append([p, rival, f"{lower[0]:.0%}", f"{lower[4]:.0%}"])
    show(
        f"Table 7. Orderings and the lasso, mean of {runs} runs",
        ["p", "ordering", "BIC", "bandwidth", "one step", "two steps"],
        rows,
    )
    show(
        "The share of those runs in which the true ordering scores lower",
        ["p", "than", "by BIC", "by own BIC"],
        wins,
    )
    if not lasso:
        print("\nThe lasso's rows need scikit-learn.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="p = 100 and a few runs")
    parser.add_argument("--only", choices=["1-3", "7"], help="print only these tables")
    parser.add_argument("--runs", type=int, help="runs an entry (default: 500; 100 for Table 7)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.runs is not None and args.runs < 1:
        parser.error("--runs must be 1 or more")
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)

    if args.only != "7":
        sizes, runs = ([100], 20) if args.quick else (TABLE_1, 500)
        tables_1_to_3(sizes, args.runs or runs, args.seed)
    if args.only != "1-3":
        sizes, runs = ([100], 3) if args.quick else (TABLE_7, 100)
        table_7(sizes, args.runs or runs, args.seed)


if __name__ == "__main__":
    main()
