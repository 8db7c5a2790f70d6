"""A first run on data that ship with the package: ``python -m bandvar.demo``."""

from __future__ import annotations

import argparse
import sys
import textwrap
from pathlib import Path

from bandvar import BandedVAR
from bandvar.datasets import load_income

__all__: list[str] = []

_CODE = """\
    from bandvar import BandedVAR
    from bandvar.datasets import load_income

    growth = load_income().growth
    relative = growth.sub(growth.mean(axis=1), axis=0)
    res = BandedVAR(relative).fit(lags=1)
    print(res.summary())
    res.plot_forecast(5)
"""
_STATES = ["California", "North Dakota", "Texas", "Illinois", "Georgia", "New York"]


def main(argv: list[str] | None = None) -> None:
    """Fit the income panel, print the summary, and write three plots into the current folder."""
    argparse.ArgumentParser(prog="python -m bandvar.demo", description=main.__doc__).parse_args(
        argv
    )
    import matplotlib.pyplot as plt

    income = load_income()
    growth = income.growth
    relative = growth.sub(growth.mean(axis=1), axis=0)
    opening = (
        "Growth of income per head in 48 US states, less each year's average, in per cent. The "
        "states run from west to east, and each depends only on its neighbours in that order. "
    )
    print(textwrap.fill(opening + income.credit, 88), end="\n\n")
    res = BandedVAR(relative).fit(lags=1)
    print(res.summary())
    print(f"\nTo do this yourself:\n\n{_CODE}")

    plots = {
        "bandvar_forecast.png": lambda: res.plot_forecast(5, series=_STATES),
        "bandvar_coefs.png": lambda: res.plot_coefs(),
        "bandvar_autocov.png": lambda: res.autocov().plot(correlation=True),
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
