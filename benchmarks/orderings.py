"""
Measure how well learn_order recovers a known order, and compare orderings on real panels.

    python benchmarks/orderings.py [DATA] [--runs 60] [--only simulations|panels]

DATA is a folder of growth rates or anomalies, panels/NAME.csv, with one row a date. A panel with
a file coords/NAME.csv (series, lat, lon) has its orderings compared. Those named in ORDERED must
have their columns in their natural order.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bandvar
from bandvar.ordering import compare_orderings, learn_order
from bandvar.simulation import random_coefs, simulate

ORDERED = ("us_treasury", "us_mortality", "france_mortality")


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(title, *columns):
    print(f"\n{title}\n")
    line(*columns)
    line(*["---"] * len(columns))


def recover(values, rng):
    """Return the true positions in the learned order, and whether learn_order warned."""
    frame = pd.DataFrame(values).iloc[:, rng.permutation(values.shape[1])]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bandvar.BandedVARWarning)
        order = np.array(learn_order(frame))
    return order, any("no order" in str(warning.message) for warning in caught)


def correlation(order):
    return abs(stats.spearmanr(order, np.arange(len(order)))[0])


def in_band(coefs, order, width):
    """Return the share of the squared cross coefficients within `width` places in `order`."""
    place = np.argsort(order)
    apart, squares = np.abs(place[:, None] - place), coefs[0].toarray() ** 2
    return squares[(apart > 0) & (apart <= width)].sum() / squares[apart > 0].sum()


def simulations(runs, seed):
    head(
        "Shuffled columns of a banded VAR(1) with k = 3 and norm 0.8",
        *("setting", "p", "n", "runs", "median correlation", "runs at 0.95 or more"),
        *("links within 6 places", "warned"),
    )
    designs = [(setting, 100, n, runs) for n in (500, 200) for setting in ("i", "ii")]
    for number, (setting, p, n, count) in enumerate([*designs, ("i", 1000, 500, runs // 20 or 1)]):
        rng, rows = np.random.default_rng([seed, number]), []
        for _ in range(count):
            coefs = random_coefs(p, 3, setting=setting, norm=0.8, rng=rng)
            order, warned = recover(simulate(coefs, n, rng=rng), rng)
            rows.append((correlation(order), in_band(coefs, order, 6), warned))
        rho, kept, warned = np.array(rows).T
        shares = (np.mean(rho >= 0.95), np.median(kept), warned.mean())
        line(f"({setting})", p, n, count, f"{np.median(rho):.3f}", *(f"{x:.0%}" for x in shares))

    head("No order, with p = 40 and n = 200", "series", "runs", "warned")
    for name, loading in (("independent", 0), ("one common factor", 1)):
        rng, warned = np.random.default_rng([seed, 10 + loading]), []
        for _ in range(runs):
            common = loading * rng.normal(size=(200, 1)) * rng.uniform(0.5, 1.5, 40)
            warned.append(recover(rng.normal(size=(200, 40)) + common, rng)[1])
        line(name, runs, f"{np.mean(warned):.0%}")


def read_panel(file):
    return pd.read_csv(file, index_col=0, parse_dates=True)


def ordered_panels(folder, seed):
    head("Shuffled columns of real panels", "panel", "dates x series", "correlation", "exact")
    for file in (folder / "panels" / f"{name}.csv" for name in ORDERED):
        if file.exists():
            values = read_panel(file).to_numpy()
            order, _ = recover(values, np.random.default_rng(seed))
            exact = "yes" if (np.abs(np.diff(order)) == 1).all() else "no"
            line(file.stem, "{} x {}".format(*values.shape), f"{correlation(order):.4f}", exact)


def spatial_panels(folder):
    head(
        "One-step error over that of each series' AR(1), on the last fifth of the dates",
        *("panel", "dates x series", "four directions", "lowest BIC", "lowest own BIC", "learned"),
    )
    for file in sorted((folder / "coords").glob("*.csv")):
        data = read_panel(folder / "panels" / file.name)
        coords = pd.read_csv(file, index_col=0).rename(index=str)
        table = compare_orderings(data, {"learned": learn_order}, coords=coords, holdout=0.2).table
        errors = table["mae_1"] / table.loc["autoregression", "mae_1"]
        directions = table.drop(["learned", "autoregression"])
        span = "{:.3f} to {:.3f}".format(*errors[directions.index].agg(["min", "max"]))
        chosen = [directions["bic"].idxmin(), directions["own_bic"].idxmin(), "learned"]
        line(file.stem, "{} x {}".format(*data.shape), span, *(f"{errors[x]:.3f}" for x in chosen))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", type=Path, help="the folder that holds panels/")
    parser.add_argument("--only", choices=["simulations", "panels"], help="print only this part")
    parser.add_argument("--runs", type=int, default=60, help="simulations a row")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.runs < 1:
        parser.error("--runs must be 1 or more")
    if (args.data or args.only == "panels") and not (args.data and (args.data / "panels").is_dir()):
        parser.error("DATA must be a folder that holds panels/")
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)

    if args.only != "panels":
        simulations(args.runs, args.seed)
    if args.data and args.only != "simulations":
        ordered_panels(args.data, args.seed)
        spatial_panels(args.data)


if __name__ == "__main__":
    main()
