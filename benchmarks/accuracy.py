"""
Print the forecast accuracy, interval coverage and speed of fit_regularized().

    python benchmarks/accuracy.py DATA
    python benchmarks/accuracy.py DATA --only panels --share 0.5
    python benchmarks/accuracy.py DATA --only speed --baseline CHECKOUT

DATA holds panels/NAME.csv, with dates in the first column, and for a panel of places
coords/NAME.csv, with the columns series, lat and lon.

Each model is fitted on the first 80% of the dates with at most 4 lags (fit() has its default
search), and then forecasts the other dates with fixed coefficients. The score is the mean over
series of the mean squared error, divided by that of the series' own autoregression. Seconds are
processor time on one thread.
"""

import os

# The number of threads must be set before NumPy is loaded.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import pickle
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bandvar
from bandvar import BandedVAR
from bandvar.evaluation import backtest
from bandvar.ordering import distance_matrix
from bandvar.simulation import random_coefs, simulate

LAGS, STEPS, FITTING_SHARE = 4, 4, 0.8

#: R's BigVAR 1.1.1 under the same rule: the scores of HLAGOO and Basic, and the seconds of HLAGOO.
#: docs/accuracy.md gives its settings.
BIGVAR = pd.DataFrame.from_dict(
    {
        "china_clothing": (0.805, 0.788, 36),
        "france_mortality": (1.020, 1.093, 44),
        "irish_wind": (0.934, 0.933, 79),
        "us_metro_hpi": (0.860, 0.915, 278),
        "us_mortality": (0.875, 0.873, 20),
        "us_state_employment": (5.882, 5.510, 28),
        "us_state_hpi": (0.664, 0.690, 8),
        "us_state_income": (0.893, 1.086, 3),
        "us_state_temperature": (0.953, 0.953, 96),
        "us_treasury": (1.000, 1.014, 1),
    },
    orient="index",
    columns=["HLAG", "lasso", "seconds"],
)

#: (fitting dates, series, true bandwidth, errors)
SIMULATIONS = [
    (200, 100, 0, "normal"),
    (200, 100, 2, "normal"),
    (60, 100, 2, "normal"),
    (500, 10, 2, "normal"),
    (200, 100, 2, "t"),
    (200, 100, 2, "factor"),
    (200, 100, 2, "common_volatility"),
]
RUNS, TEST_DATES = 10, 50
SIZES, SIZE_DATES = (80, 800, 8_000), 200

#: Times the fits of the arrays that it is sent, with the bandvar of its working directory.
TIMER = """
import pickle, sys, time, warnings
sys.path.insert(0, ".")
import bandvar
bandvar.options.progress = False
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek(1):
    data, start = pickle.load(sys.stdin.buffer), time.process_time()
    bandvar.BandedVAR(data).fit_regularized()
    print(time.process_time() - start, flush=True)
"""


def taper(model):
    return model.fit_regularized(LAGS)


def seconds(data, repeats):
    """Return the shortest of a few timings, from the data to the fitted results."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        taper(BandedVAR(data))
        times.append(time.process_time() - start)
    return min(times)


def show(title, table):
    text = table.to_string(
        sparsify=False, float_format=lambda x: f"{x:.3f}" if x < 1e4 else f"{x:.0e}", na_rep="-"
    )
    print(f"\n{title}\n{text}", flush=True)


def autoregression_mse(series, fitting):
    """Give one series' error at each horizon. The order is chosen and fitted on common dates."""
    lagged = [series[LAGS - lag : fitting - lag] for lag in range(1, LAGS + 1)]
    x, rows = np.column_stack([np.ones(fitting - LAGS), *lagged]), fitting - LAGS

    def fit(order):
        params = np.linalg.lstsq(x[:, : order + 1], series[LAGS:fitting], rcond=None)[0]
        rss = np.sum((series[LAGS:fitting] - x[:, : order + 1] @ params) ** 2)
        return np.log(rss) + order * np.log(rows) / rows, order, params

    _, order, params = min(map(fit, range(1, LAGS + 1)))
    recent, out = [series[fitting - lag : -lag] for lag in range(1, order + 1)], []
    for step in range(STEPS):
        recent = [params[0] + params[1:] @ np.array(recent), *recent[:-1]]
        actual = series[fitting + step :]
        out.append(np.mean((actual - recent[0][: len(actual)]) ** 2))
    return out


def scores(data, models, share):
    """Return the scores of some models and the coverage of their intervals, by horizon."""
    fitting = int(share * len(data))
    result = backtest(
        data, models, holdout=len(data) - fitting, steps=STEPS, benchmarks=["autoregression"]
    )
    mse = (result.errors**2).groupby(["model", "horizon"]).mean()
    own = data.apply(lambda series: autoregression_mse(series.to_numpy(), fitting))
    ratios = mse / own.to_numpy()[mse.index.get_level_values("horizon") - 1]
    return ratios.mean(axis=1).unstack("horizon").loc[list(models)], result.coverage(alpha=0.05)


def score_panel(file, share):
    """Return one panel's scores and coverage, each models by horizons, and its seconds."""
    data = pd.read_csv(file, index_col=0, parse_dates=True)
    models = {
        "paper's rule": lambda model: model.fit(LAGS, ic="bic"),
        "fit()": BandedVAR.fit,
        "taper": taper,
    }
    coords = file.parent.parent / "coords" / file.name
    if coords.exists():
        places = pd.read_csv(coords, dtype={"series": str}).set_index("series")
        distances = distance_matrix(places, series=data)
        models["taper on the map"] = lambda model: model.fit_regularized(LAGS, distances=distances)
    return *scores(data, models, share), seconds(data.iloc[: int(share * len(data))], 2)


def panels(folder, share):
    files = sorted((folder / "panels").glob("*.csv"))
    if not files:
        raise SystemExit(f"There are no CSV files in {folder / 'panels'}.")
    ratios, coverage, times = (
        dict(zip([file.stem for file in files], part, strict=True))
        for part in zip(*(score_panel(file, share) for file in files), strict=True)
    )
    by_step = {h: pd.DataFrame({k: v[h] for k, v in ratios.items()}).T for h in (1, STEPS)}
    for step, table in by_step.items():
        table = table.copy()
        if "taper on the map" in table:  # Panels without coordinates keep their column order.
            table["map, else order"] = table["taper on the map"].fillna(table["taper"])
        table.loc["geometric mean"] = np.exp(np.log(table).mean(skipna=False))
        show(f"Error over that of an autoregression, {step} ahead", table)

    table = pd.DataFrame(
        {
            f"{model}, {step} ahead": {k: v.loc[model, step] for k, v in coverage.items()}
            for model, step in (("taper", 1), ("taper", STEPS), ("autoregression", 1))
        }
    )
    table.loc["median"] = table.median()
    show("Coverage of 95% intervals", table)

    if share == FITTING_SHARE:
        against_bigvar(by_step[1]["taper"], times)


def against_bigvar(scores, times):
    table = pd.DataFrame({"taper": scores, "seconds": times})
    table["BigVAR"] = BIGVAR[["HLAG", "lasso"]].min(axis=1)
    table["BigVAR seconds"] = BIGVAR["seconds"]
    table["times as fast"] = table["BigVAR seconds"] / table["seconds"]
    show("Against the better of BigVAR's HLAG and lasso", table)
    if len(both := table.dropna()):
        print(
            f"Ahead on {(both['taper'].round(3) < both['BigVAR']).sum()} of {len(both)} panels, "
            f"and {both['times as fast'].median():.0f} times as fast at the median."
        )


def simulations():
    rows = {}
    for case, (dates, p, bandwidth, errors) in enumerate(SIMULATIONS):
        rng, runs = np.random.default_rng(case), []
        for _ in range(RUNS):
            coefs = random_coefs(p, bandwidth, norm=0.8, rng=rng)
            data = simulate(coefs, dates + TEST_DATES, errors=errors, rng=rng)
            models = {"taper": taper, "paper's rule": lambda model: model.fit(LAGS, ic="bic")}
            result = backtest(
                data, models, holdout=TEST_DATES, steps=STEPS, benchmarks=["autoregression"]
            )
            scores = result.loss("mse", relative_to="autoregression")[1]
            runs.append([*result.coverage(alpha=0.05).loc["taper", [1, STEPS]], *scores[[*models]]])
        rows[dates, p, bandwidth, errors] = np.mean(runs, axis=0)
    names = ["coverage, 1 ahead", f"coverage, {STEPS} ahead", "taper", "paper's rule"]
    table = pd.DataFrame(rows, index=names).T.rename_axis(["n", "p", "k", "errors"])
    show(f"Banded VAR(1)s, {RUNS} runs each: 95% intervals, and scores", table)


def speed(folder, baseline):
    """Time this version, and the one in the folder `baseline` in turn with it."""
    files = sorted((folder / "panels").glob("*.csv"))
    cases = {file.stem: pd.read_csv(file, index_col=0).to_numpy() for file in files}
    for p in SIZES:
        cases[f"{p:,} series"] = np.asarray(simulate(random_coefs(p, 2, rng=0), SIZE_DATES, rng=1))
    versions = {"seconds": Path(bandvar.__file__).parents[1], "baseline": baseline}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    timers = {
        name: subprocess.Popen([sys.executable, "-c", TIMER], cwd=place, **pipes)
        for name, place in versions.items()
        if place
    }

    def timed(timer, data):
        pickle.dump(data, timer.stdin)
        timer.stdin.flush()
        return float(timer.stdout.readline())

    rows = {}
    for case, data in cases.items():
        times = []
        while len(times) < 2 or np.sum(times) < 4:
            times.append([timed(timer, data) for timer in timers.values()])
        rows[case] = np.min(times, axis=0)
    for timer in timers.values():
        timer.communicate()
    table = pd.DataFrame(rows, index=list(timers)).T
    if baseline:
        table["ratio"] = table["seconds"] / table["baseline"]
    show(f"Time to tune and fit; the simulated series have {SIZE_DATES} observations", table)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds panels/ and coords/")
    parser.add_argument("--only", choices=["panels", "simulations", "speed"])
    parser.add_argument("--baseline", type=Path, help="a checkout of another version, to time")
    parser.add_argument(
        "--share", type=float, default=FITTING_SHARE, help="of the dates, to fit on"
    )
    args = parser.parse_args()
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    parts = {
        "panels": lambda: panels(args.data, args.share),
        "simulations": simulations,
        "speed": lambda: speed(args.data, args.baseline),
    }
    for name, part in parts.items():
        if args.only in (None, name):
            part()


if __name__ == "__main__":
    main()
