"""
Compare normal and empirical forecast intervals on real panels, out of sample.

The taper is fitted at three dates in the last 30% of each panel. With its coefficients fixed, it
forecasts 1 to 4 steps ahead from 10 origins after each. The quantile loss is that of 7 quantiles,
empirical over normal, as a geometric mean over the series.

    python benchmarks/intervals.py DATA   # the folder that holds panels/*.csv
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from bandvar import BandedVAR, BandedVARWarning, options

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
STEPS, FITS, ORIGINS = 4, 3, 10
SHOCKS = ("normal", "empirical")


def errors(y):
    """Give the outcomes less the quantiles, indexed (shocks, origin, level, step, series)."""
    out = []
    for first, last in pairwise(
        np.linspace(0.7 * len(y), len(y) - STEPS + 1, FITS + 1).astype(int)
    ):
        res = BandedVAR(y[:first]).fit_regularized()
        for n in np.unique(np.linspace(first, last - 1, ORIGINS).astype(int)):
            now = res.apply(y[:n])
            forecasts = [now.get_forecast(STEPS, shocks=shocks) for shocks in SHOCKS]
            out.append(
                [[y[n : n + STEPS] - each.quantile(q) for q in LEVELS] for each in forecasts]
            )
    return np.swapaxes(out, 0, 1)


def row(error):
    level = LEVELS[:, None, None]
    loss = np.maximum(level * error, (level - 1) * error).mean(axis=(1, 2, 3))
    covered = {
        f"{shocks} {share}%": ((each[:, j] >= 0) & (each[:, -1 - j] <= 0)).mean()
        for share, j in ((80, 1), (95, 0))
        for shocks, each in zip(SHOCKS, error, strict=True)
    }
    return {**covered, "loss ratio": np.exp(np.log(loss[1] / loss[0]).mean())}


def main():
    parser = argparse.ArgumentParser(description=__doc__.strip().splitlines()[0])
    parser.add_argument("data", type=Path)
    files = sorted((parser.parse_args().data / "panels").glob("*.csv"))
    warnings.simplefilter("ignore", BandedVARWarning)
    options.progress = False
    table = pd.DataFrame(
        {file.stem: row(errors(pd.read_csv(file, index_col=0).to_numpy())) for file in files}
    ).T
    print(table.round(3).to_string())
    miss = (table.iloc[:, :4] - [0.8, 0.8, 0.95, 0.95]).abs().mean()
    print("\nMean distance from the level", miss.round(3).to_string(), sep="\n")
    print(
        f"\nQuantile loss, empirical over normal: {np.exp(np.log(table['loss ratio']).mean()):.3f}"
    )


if __name__ == "__main__":
    main()
