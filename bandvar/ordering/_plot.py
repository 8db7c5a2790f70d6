"""Draw an ordering on its coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bandvar._report import figure
from bandvar.ordering._places import read_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NAMES = 60
MAX_PATH = 150


def plot_order(
    coords: pd.DataFrame,
    order: Any = None,
    *,
    ax: Axes | None = None,
    figsize: tuple[float, float] | None = None,
) -> Figure:
    """
    Plot the series at their coordinates, coloured by their position in an ordering.

    Up to 150 series are joined by a line in their order. Names are shown as far as they fit,
    beginning with the first and the last.

    Parameters
    ----------
    coords : DataFrame
        One row a series, indexed by its label, with the columns ``lat`` and ``lon`` (degrees) or
        ``x`` and ``y``.
    order : list of labels or DataFrame, optional
        The series in order, or the data that has them as columns. The default is the order of the
        rows of `coords`.
    ax : Axes, optional
        Draw here, and not in a new figure.
    figsize : tuple, optional
        Width and height of a new figure, in inches.

    Returns
    -------
    Figure
    """
    from matplotlib import ticker

    places = read_places(coords, order, "order")
    east, north, p = places.east, places.north, len(places.labels)
    scale = max(places.east_scale, 0.1)
    if ax is None:
        _, (ax,) = figure.panels(figsize=figsize or (8.5, 5.5))
    if p <= MAX_PATH:
        ax.plot(east, north, color="0.75", linewidth=0.7, zorder=1)
    size = float(np.clip(6000 / p, 2, 60))
    dots = ax.scatter(east, north, c=np.arange(p), s=size, linewidths=0, rasterized=p > 5000)
    ax.margins(0.08)
    ax.set_aspect(1 / scale, adjustable="datalim")
    bar = ax.figure.colorbar(dots, ax=ax, label="Position in the order")
    figure.whole_ticks(bar.ax.yaxis)
    if places.spherical:
        ax.set(xlabel="Longitude", ylabel="Latitude")
        wrapped = ticker.FuncFormatter(lambda lon, _: f"{180 - (180 - lon) % 360:g}")
        ax.xaxis.set_major_formatter(wrapped)
    else:
        ax.set(xlabel="x", ylabel="y")
    _name_points(ax, east, north, places.labels)
    return ax.figure.figure


def _name_points(ax: Axes, east: Any, north: Any, labels: pd.Index) -> None:
    """Write the names that do not run into one already written."""
    from matplotlib import patheffects

    p = len(labels)
    picked = figure.spread(p, MAX_NAMES if p <= MAX_NAMES else 12)
    texts = [
        ax.annotate(
            figure.plain(labels[i], 20),
            (east[i], north[i]),
            xytext=(0, 6.5),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            fontweight="bold" if i in (0, p - 1) else "normal",
            path_effects=[patheffects.withStroke(linewidth=1.5, foreground="white")],
            in_layout=False,
        )
        for i in dict.fromkeys([0, p - 1, *picked])
    ]
    ax.figure.figure.draw_without_rendering()
    taken: list[Any] = []
    for text in texts:
        box = text.get_window_extent()
        if box.count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)
