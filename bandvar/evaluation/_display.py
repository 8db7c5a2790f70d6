"""The table and the plot of a backtest."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from bandvar._report import figure
from bandvar._report.table import Report, Table, label_text, number
from bandvar.evaluation._benchmarks import mean_of_seen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bandvar.evaluation._results import BacktestResults

MAX_POINTS = 120


def summary(result: BacktestResults, against: Hashable, alpha: float) -> Report:
    """Build the table of `BacktestResults.summary`."""
    columns = {
        "MAE": result.loss("mae").to_numpy(),
        "RMSE": result.loss("rmse").to_numpy(),
        "MSE ratio": result.loss("mse", relative_to=against).to_numpy(),
    }
    cover = None if result._se is None else result.coverage(alpha).to_numpy()
    tests = {
        name: result.diebold_mariano(name, against) for name in result.models if name != against
    }
    rows = []
    for step in range(result.steps):
        for at, name in enumerate(result.models):
            row = [label_text(name, 24), str(step + 1)]
            row += [number(values[at, step], 3) for values in columns.values()]
            test = tests[name].iloc[step] if name in tests else None
            if test is None or math.isnan(test["statistic"]):
                row += ["-", "-"]
            else:
                row += [f"{test['statistic']:.2f}", f"{test['pvalue']:.3f}"]
            rows.append(row if cover is None else [*row, f"{cover[at, step]:.1%}"])
    headers = ["Model", "Horizon", *columns, "DM", "P>|DM|"]
    dates, other = result.targets.astype(str), label_text(against)
    notes = [
        f"{len(result._series):,} series, {len(dates):,} target dates from {dates[0]} to "
        f"{dates[-1]}. {result._design}",
        f"MSE ratio: each series' mean squared error over that of '{other}', averaged over the "
        "series. Below 1 is better.",
        f"DM: Diebold-Mariano test of the mean squared error against '{other}'. Negative is "
        "better. Like MAE and RMSE, it gives more weight to series with larger errors.",
    ]
    if cover is not None:
        headers.append("Coverage")
        notes.append(f"Coverage: the share of targets inside the {100 * (1 - alpha):g}% intervals.")
    if len(result.warnings):
        notes.append("Some fits warned: see `warnings`.")
    return Report([Table(rows, headers, "Out-of-sample forecasts")], notes)


def plot(
    result: BacktestResults,
    horizon: int,
    loss: str,
    against: Hashable,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Draw `BacktestResults.plot`."""
    from matplotlib import ticker

    count, p = 2 + (result.steps > 1), len(result._series)
    fig, axes = figure.panels(count, size=(4.2, 3.7), figsize=figsize)
    losses = result._losses(loss)[:, : len(result._dates) - horizon, horizon - 1]
    base = result.models.index(against)
    dates = figure.time_axis(axes[1], result._dates[horizon:])
    ratios = result.loss(loss, relative_to=against, by_series=True).to_numpy()
    ratios = ratios.reshape(len(result.models), result.steps, p)
    groups = np.array_split(np.arange(p), min(p, MAX_POINTS))
    lines = []
    for at, name in enumerate(result.models):
        style: dict[str, Any] = {"color": "black" if at == base else f"C{at}", "linewidth": 1.0}
        if name in result.fits:
            style.update(linewidth=1.6, zorder=3)
        elif at != base:
            style.update(linestyle="--", alpha=0.7)
        means = [mean_of_seen(ratios[at, horizon - 1, group]) for group in groups]
        marker = "." if p <= 20 and at != base else ""
        lines += axes[0].plot([group.mean() for group in groups], means, marker=marker, **style)
        gaps = np.nan_to_num(mean_of_seen(losses[at] - losses[base], axis=1))
        if name in result.fits or at == base:
            axes[1].plot(dates, gaps.cumsum(), marker="." if len(dates) < 3 else "", **style)
        if count == 3:
            axes[2].plot(result._horizons, mean_of_seen(ratios[at], axis=1), marker=".", **style)

    title = "By series" if p <= MAX_POINTS else f"By groups of about {round(p / len(groups), 1):g}"
    axes[0].set_title(f"{title}, horizon {horizon}")
    figure.name_ticks(axes[0].xaxis, result._series)
    axes[1].set(title=f"Over time, horizon {horizon}", ylabel=f"Cumulative excess {loss.upper()}")
    scaled: list[Axes] = [axes[0], *axes[2:]]
    for ax in scaled:
        ax.set_ylabel(f"{loss.upper()} ratio")
        low, high = ax.dataLim.intervaly
        if high > 4 * low > 0:
            ax.set_yscale("log", base=2)
            ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    if count == 3:
        axes[2].set(title="By horizon", xlabel="Horizon")
        figure.whole_ticks(axes[2].xaxis)
    fig.suptitle(f"Forecast errors against '{figure.plain(against)}' (lower is better)")
    names = [figure.plain(name) for name in result.models]
    legend = fig.legend(lines, ["name"] * len(names), loc="outside lower center", ncols=count + 3)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # A label given directly is dropped if it starts with an underscore.
    legend.set_frame_on(False)
    return fig
