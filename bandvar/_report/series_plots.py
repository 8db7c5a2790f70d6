"""Plots of series and forecasts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bandvar._core.types import Array
from bandvar._report.figure import panels, plain, time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def lines(frame: pd.DataFrame, title: str) -> Figure:
    """Draw each column in a panel of its own."""
    fig, axes = panels(frame.shape[1])
    for ax, (name, column) in zip(axes, frame.items(), strict=True):
        ax.plot(time_axis(ax, frame.index), column.to_numpy(), linewidth=0.9)
        ax.set_title(plain(name), fontsize=10)
    fig.suptitle(title)
    return fig


def fan(past: pd.DataFrame, mean: pd.DataFrame, widths: dict[float, Array], title: str) -> Figure:
    """Draw history and forecasts; `widths` maps each coverage to its intervals' half widths."""
    fig, axes = panels(mean.shape[1])
    index, n = past.index.append(mean.index), len(past)
    for j, ax in enumerate(axes):
        x, seen = time_axis(ax, index), past.iloc[:, j].to_numpy()
        path = np.r_[seen[-1], mean.iloc[:, j]]
        handles: list[Any] = [
            *ax.plot(x[:n], seen, color="0.2", linewidth=1),
            *ax.plot(
                x[n - 1 :], path, color="C0", linewidth=1.6, marker="." if len(mean) < 3 else ""
            ),
        ]
        for rank, width in enumerate(widths.values()):
            half, shade = np.r_[0, width[:, j]], 0.3 - 0.07 * rank
            handles.append(
                ax.fill_between(
                    x[n - 1 :], path - half, path + half, color="C0", alpha=shade, linewidth=0
                )
            )
        ax.set_title(plain(mean.columns[j]), fontsize=10)
    labels = ["Observed", "Forecast", *(f"{100 * level:g}% interval" for level in widths)]
    fig.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    fig.suptitle(title)
    return fig
