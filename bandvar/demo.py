"""A first run on data that ship with the package: ``python -m bandvar.demo``."""

from __future__ import annotations

import argparse
import sys
import textwrap
from pathlib import Path

import pandas as pd

from bandvar import BandedVAR
from bandvar.datasets import load_income

__all__: list[str] = []

_CODE = """\
    from bandvar import BandedVAR
    from bandvar.datasets import load_income

    income = load_income().data
    res = BandedVAR(income, transform="log", diff=1).fit()
    print(res.summary())
    res.plot_forecast(8)
"""
_STATES = ["California", "North Dakota", "Texas", "Illinois", "Georgia", "New York"]


def main(argv: list[str] | None = None) -> None:
    """Fit the income panel, print the summary, and write three plots into the current folder."""
    argparse.ArgumentParser(prog="python -m bandvar.demo", description=main.__doc__).parse_args(
        argv
    )
    import matplotlib.pyplot as plt

    income = load_income()
    opening = (
        "Income per head in 48 US states, in dollars. The model is fitted to its growth rates. The "
        "states run from west to east, and each depends only on its neighbours in that order. "
    )
    print(textwrap.fill(opening + income.credit, 88), end="\n\n")
    res = BandedVAR(income.data, transform="log", diff=1).fit()
    print(res.summary())
    print(f"\nTo do this yourself:\n\n{_CODE}")

    mean = pd.Series(1 / res.neqs, res.names, name="Average of the 48 states")
    plots = {
        "bandvar_forecast.png": lambda: res.plot_forecast(8, series=_STATES),
        "bandvar_coefs.png": lambda: res.plot_coefs(),
        "bandvar_total.png": lambda: res.get_forecast(8).aggregate(mean).plot(),
    }
    for name, draw in plots.items():
        try:
            with open(name, "wb") as file:
                draw().savefig(file, format="png", dpi=120)
        except OSError as error:
            sys.exit(f"Could not write {name}: {error.strerror}. Run the demo from another folder.")
        plt.close()
    print(f"Wrote {len(plots)} plots into {Path.cwd()}:", *plots, sep="\n    ")


if __name__ == "__main__":
    import matplotlib

    matplotlib.use("agg")  # Files need no display, and no working window toolkit.
    main()
