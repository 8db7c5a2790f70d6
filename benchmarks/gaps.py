"""
Print how often the search finds the true bandwidth with 1% of the values missing, and with none.

The design is the paper's: n = 200, one lag, both settings and k = 1 to 4. Each panel is searched
twice, whole and with holes in random places, so the two rates share their random numbers.

    python benchmarks/gaps.py
    python benchmarks/gaps.py --runs 5   # a quick look
"""

import argparse
import warnings
from itertools import product

import numpy as np

from bandvar import BandedVAR, BandedVARWarning
from bandvar.simulation import random_coefs, simulate

NOBS = 200
SEARCHES = {"fit()": None, "fit(lags=1)": 1}


def one_run(p, k, setting, share, rng):
    """Tell whether each search is right, indexed (search, whole or with holes)."""
    whole = simulate(random_coefs(p, k, setting=setting, rng=rng), NOBS, rng=rng)
    holed = np.where(rng.random(whole.shape) < share, np.nan, whole)
    models = [BandedVAR(y, missing="drop") for y in (whole, holed)]
    return [[m.select_order(lags=d).bandwidth == k for m in models] for d in SEARCHES.values()]


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.strip().splitlines()[0])
    parser.add_argument("--runs", type=int, default=30, help="panels for each setting and k")
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--share", type=float, default=0.01, help="the share that is missing")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", BandedVARWarning)

    holes = f"{args.share:.0%} missing"
    headers = [f"`{name}`, {state}" for name in SEARCHES for state in ("whole", holes)]
    line("setting", "k", *headers)
    line(*["---"] * (2 + len(headers)))
    hits = []
    for (number, setting), k in product(enumerate(("i", "ii")), range(1, 5)):
        rng = np.random.default_rng([args.seed, number, k])
        found = [one_run(args.series, k, setting, args.share, rng) for _ in range(args.runs)]
        line(setting, k, *(f"{100 * x:.0f}" for x in np.mean(found, axis=0).ravel()))
        hits += found
    line("all", "", *(f"{100 * x:.0f}" for x in np.mean(hits, axis=0).ravel()))
    change = 100 * np.diff(np.array(hits, dtype=float), axis=2)[:, :, 0]
    for name, x in zip(SEARCHES, change.T, strict=True):
        error = x.std() / np.sqrt(len(x))
        print(f"{name}: holes change the rate by {x.mean():+.1f} points (s.e. {error:.1f}).")


if __name__ == "__main__":
    main()
