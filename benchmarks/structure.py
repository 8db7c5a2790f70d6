"""
Print how well fit(factors=) and fit(distances=) find a known structure, and how they forecast.

    python benchmarks/structure.py DATA
    python benchmarks/structure.py --runs 10   # the simulations alone, and few of them

Every fit has the default search. The simulations have p = 100 series and n = 200 dates. DATA is as
in accuracy.py, whose scores these are: the panels that have coordinates are fitted on their first
80%, and an error is divided by that of the series' own autoregression.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

from accuracy import FITTING_SHARE, STEPS, scores, show  # It limits the threads.

# isort: split
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import bandvar
from bandvar import BandedVAR
from bandvar.ordering import distance_matrix
from bandvar.simulation import random_coefs, simulate

SERIES, DATES, NORM, PERSISTENCE = 100, 200, 0.8, 0.8


def factor_run(count, bandwidth, rng):
    """Add `count` AR(1) factors of variance 1, with standard normal loadings, to a banded VAR."""
    coefs = random_coefs(SERIES, bandwidth, setting="ii", norm=NORM, rng=rng)
    y = simulate(coefs, DATES, rng=rng)
    if count:
        factors = simulate(PERSISTENCE * np.eye(count), DATES, rng=rng)
        y += np.sqrt(1 - PERSISTENCE**2) * factors @ rng.standard_normal((count, SERIES))
    model, zero = BandedVAR(y), coefs[0].toarray().T == 0

    def rejected(factors):
        pvalues = model.fit(1, bandwidth=bandwidth + 1, factors=factors).pvalues[1:][zero]
        return np.mean(pvalues[~np.isnan(pvalues)] < 0.05)

    res = model.fit(factors="auto")
    return {
        "finds r": res.selection.factors == count,
        "finds k": res.bandwidth == bandwidth,
        "finds both": (res.selection.factors, res.bandwidth) == (count, bandwidth),
        "5% tests reject": rejected("auto"),
        "plain: finds k": model.select_order().bandwidth == bandwidth,
        "plain: tests reject": rejected(0),
    }


def lattice_run(metric, radius, rng):
    """Shuffle a square lattice whose coefficients are uniform within `radius` rings."""
    side = round(SERIES**0.5)
    points = rng.permutation(np.argwhere(np.ones((side, side))))
    distances = cdist(points, points, metric)
    coefs = rng.uniform(-1, 1, distances.shape) * (distances <= np.unique(distances)[radius])
    y = simulate(rng.uniform(0.3, 1) * coefs / np.linalg.norm(coefs, 2), DATES, rng=rng)
    choices = BandedVAR(y).select_order(distances=distances).choices
    return {f"{rule} finds k": choices[rule][0] == radius for rule in ("pooled", "bic")}


def simulations(title, run, names, cases, runs):
    rows = {}
    for number, case in enumerate(cases):
        rng = np.random.default_rng(number)
        rows[case] = pd.DataFrame([run(*case, rng) for _ in range(runs)]).mean()
    table = pd.DataFrame(rows).T.rename_axis(names)
    show(f"{title}: share of {runs} runs", table)


def forecasts(folder):
    rows = {}
    for file in sorted((folder / "coords").glob("*.csv")):
        data = pd.read_csv(folder / "panels" / file.name, index_col=0, parse_dates=True)
        distances = distance_matrix(pd.read_csv(file, index_col=0, dtype={"series": str}))
        options = {
            "plain": {},
            "factors": {"factors": "auto"},
            "distances": {"distances": distances},
            "both": {"factors": "auto", "distances": distances},
        }
        models = {name: lambda m, given=given: m.fit(**given) for name, given in options.items()}
        rows[file.stem] = scores(data, models, FITTING_SHARE)[0]
    for step in 1, STEPS:
        table = pd.DataFrame({name: score[step] for name, score in rows.items()}).T
        table.loc["geometric mean"] = np.exp(np.log(table).mean())
        show(f"{step} ahead: error over that of an autoregression", table)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, nargs="?", help="the folder with panels/ and coords/")
    parser.add_argument("--runs", type=int, default=40, help="simulated panels for each row")
    args = parser.parse_args()
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    if args.runs:
        simulations("Factors", factor_run, ["r", "k"], product(range(4), (1, 2)), args.runs)
        cases = product(("cityblock", "euclidean"), (1, 2, 3))
        simulations("A shuffled lattice", lattice_run, ["distance", "k"], cases, args.runs)
    if args.data:
        forecasts(args.data)


if __name__ == "__main__":
    main()
