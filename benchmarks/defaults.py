"""
Print how fit() and fit_regularized() fare on real panels when they are given no arguments.

    python benchmarks/defaults.py DATA
    python benchmarks/defaults.py DATA --only raw --estimator taper

DATA holds panels/NAME.csv, which are ready to fit, and raw/index.csv, which lists panels in their
published units. Its columns are name; file, relative to DATA; and optionally start, the first date;
order, a file whose first column lists the series; and columns, how many series to keep.

The prepared panels are scored as in accuracy.py. On a raw panel, "reach" is the largest distance of
a ten-step forecast from its series' last value, in ranges of that series. The exit status is 1 if
a target is missed.
"""

import argparse
import warnings
from pathlib import Path

from accuracy import FITTING_SHARE, STEPS, scores, show  # It limits the threads, so it comes first.

# isort: split
import numpy as np
import pandas as pd

import bandvar
from bandvar import BandedVAR

ESTIMATORS = {"ols": BandedVAR.fit, "taper": BandedVAR.fit_regularized}
MEAN_SCORE, WORST_SCORE, REACH, REACH_STEPS = 0.97, 1.2, 3, 10


def raw_panels(folder):
    """Yield each raw panel's name and its frame, less any constant column."""
    for row in pd.read_csv(folder / "raw/index.csv", dtype=str).fillna("").itertuples():
        data = pd.read_csv(folder / row.file, index_col=0, parse_dates=True)
        if row.order:
            data = data[pd.read_csv(folder / row.order, dtype=str).iloc[:, 0]]
        data = data.loc[row.start or None :].iloc[:, : int(row.columns) if row.columns else None]
        yield row.name, data.loc[:, data.nunique() > 1]


def prepared(folder, fit):
    """Score the prepared panels, and return whether each target is met."""
    rows = {}
    for file in sorted((folder / "panels").glob("*.csv")):
        data = pd.read_csv(file, index_col=0, parse_dates=True)
        model, score = BandedVAR(data), scores(data, {"model": fit}, FITTING_SHARE)[0].loc["model"]
        res = fit(model)
        rows[file.stem] = {
            "bandwidth": res.bandwidth,
            "lags": res.k_ar,
            "stable": res.is_stable(),
            "AR(1)s stable": model.fit(1, bandwidth=0).is_stable(),
            "1 ahead": score[1],
            f"{STEPS} ahead": score[STEPS],
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    show("Prepared panels: error over that of an autoregression", table)
    ratios = table.iloc[:, -2:]
    mean, worst = np.exp(np.log(ratios).mean()), ratios.max(axis=None)
    return {
        "Stable wherever the AR(1)s are": (table["stable"] >= table["AR(1)s stable"]).all(),
        f"Geometric means of {mean.iloc[0]:.3f} and {mean.iloc[1]:.3f}, at most {MEAN_SCORE}": (
            mean.max() <= MEAN_SCORE
        ),
        f"Worst score of {worst:.3f}, at most {WORST_SCORE}": worst <= WORST_SCORE,
    }


def raw(folder, fit):
    """Fit, summarise and forecast the raw panels, and return whether each target is met."""
    rows = {}
    for name, data in raw_panels(folder):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                res = fit(BandedVAR(data, missing="drop"))
                str(res.summary())
                forecast = res.forecast(REACH_STEPS)
            except ValueError as error:
                print(f"{name}: {error}")
                rows[name] = {"reach": np.nan}
                continue
        away = (forecast - data.ffill().iloc[-1]).abs() / (data.max() - data.min())
        rows[name] = {
            "bandwidth": res.bandwidth,
            "lags": res.k_ar,
            "warnings": len(caught),
            "reach": away.to_numpy().max(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    show("Raw panels", table)
    reach = table["reach"]
    return {
        f"{reach.count()} of {len(reach)} panels give a summary and forecasts": reach.notna().all(),
        f"Largest reach of {reach.max():.2f}, at most {REACH}": reach.max() <= REACH,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder that holds panels/ and raw/")
    parser.add_argument("--only", choices=["prepared", "raw"])
    parser.add_argument("--estimator", choices=list(ESTIMATORS))
    args = parser.parse_args()
    bandvar.options.progress = False
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    missed = False
    for name, fit in ESTIMATORS.items():
        for part in prepared, raw:
            if args.estimator in (None, name) and args.only in (None, part.__name__):
                print(f"\n{fit.__name__}()", end="")
                for target, met in part(args.data, fit).items():
                    print(f"{target}: {'yes' if met else 'NO'}")
                    missed |= not met
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
