"""
Print how often ic="pooled" finds the true bandwidth and lag order, with ic="bic" in brackets.

Each entry covers both of the paper's settings and k = 0 to 4, with n = 200 and up to 4 lags.

    python benchmarks/pooled.py
    python benchmarks/pooled.py --quick   # p = 100 and a few runs
"""

import argparse
import warnings
from itertools import product

import numpy as np

import bandvar
from bandvar import BandedVAR
from bandvar.simulation import banded_shock_factor, random_coefs, simulate

NOBS, MAXLAGS = 200, 4
SETTINGS, BANDWIDTHS = ("i", "ii"), range(5)
#: (errors, true lag order). "banded" stands for the errors of the paper's Table 4.
CASES = [
    ("normal", 1),
    ("normal", 2),
    ("t", 1),
    ("factor", 1),
    ("common_volatility", 1),
    ("series_volatility", 1),
    ("mixed", 1),
    ("banded", 1),
]
#: The first case, the paper's own design, has this many times the runs of each other.
PAPER_SHARE = 5


def one_run(errors, lags, p, k, setting, rng):
    """Tell whether the pooled rule and the paper's rule are right."""
    coefs = random_coefs(p, k, lags, setting=setting, rng=rng)
    options = {"shock_factor": banded_shock_factor(p)} if errors == "banded" else {"errors": errors}
    choices = BandedVAR(simulate(coefs, NOBS, rng=rng, **options)).select_order(MAXLAGS).choices
    return [tuple(choices[rule]) == (k, lags) for rule in ("pooled", "bic")]


def hits(case, p, runs, seed):
    """Return an array indexed (k, run, rule)."""
    rng = np.random.default_rng([seed, case, p])
    designs = product(BANDWIDTHS, SETTINGS, range(runs))
    found = [one_run(*CASES[case], p, k, setting, rng) for k, setting, _ in designs]
    return np.reshape(found, (len(BANDWIDTHS), -1, 2))


def rate(found):
    pooled, paper = 100 * found.reshape(-1, 2).mean(axis=0)
    return f"{pooled:.1f} [{paper:.0f}]"


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="p = 100 and a few runs")
    parser.add_argument("--runs", type=int, help="runs for each setting and k (default: 4)")
    parser.add_argument("--sizes", type=int, nargs="+", help="p (default: 100 200 400 800)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.runs is not None and args.runs < 1:
        parser.error("--runs must be 1 or more")
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    sizes = args.sizes or ([100] if args.quick else [100, 200, 400, 800])
    runs = args.runs or (1 if args.quick else 4)

    print('Per cent of runs with the right (k, d): ic="pooled" [ic="bic"]\n')
    line("errors", "d", "runs an entry", *(f"p = {p}" for p in sizes), "all", "all, k = 4")
    line(*["---"] * (len(sizes) + 5))
    for case, labels in enumerate(CASES):
        count = runs * (PAPER_SHARE if case == 0 else 1)
        by_size = [hits(case, p, count, args.seed) for p in sizes]
        found = np.hstack(by_size)
        line(*labels, by_size[0][..., 0].size, *map(rate, [*by_size, found, found[4]]))


if __name__ == "__main__":
    main()
