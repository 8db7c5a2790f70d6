"""Set the limits of the search for (k, d), run it, and warn about doubtful choices."""

from __future__ import annotations

import math

import numpy as np

from bandvar._base.checks import counted
from bandvar._core.design.pattern import band_width, widest
from bandvar._core.design.terms import independent_terms
from bandvar._core.selection.grid import bearable_bandwidth, rss_grid
from bandvar._core.types import Mapper
from bandvar._data.sample import Sample
from bandvar._estimators.least_squares.rules import Search
from bandvar._estimators.refusals import check_dates, check_rows, check_terms, naming_collinear

MOST_LAGS = 10


def search(
    sample: Sample,
    trend: str,
    *,
    lags: int | None,
    maxlags: int | None,
    bandwidth: int | None,
    max_bandwidth: int | None,
    rule: str,
    c_n: float | None,
    run: Mapper,
) -> Search:
    """Search whichever of `lags` and `bandwidth` is None, up to the paper's limits by default."""
    (n, p), z = sample.y.shape, sample.terms(trend)
    least_k, least_d = bandwidth or 0, lags or 1
    check_dates(sample, z.shape[1], least_k, least_d, search=True)
    check_terms(sample, trend, z, least_d)
    smallest = int(widest(p, least_k, least_d, z.shape[1]))
    spare = n - 2 * smallest
    held = lags or maxlags or min(MOST_LAGS, math.isqrt(n), spare)
    if held > spare:
        raise ValueError(
            f"maxlags={held} is too large for {n} dates: it leaves {max(n - held, 0)} usable rows, "
            f"and the smallest model has {smallest} regressors. A search needs twice as many rows "
            f"as regressors. Use maxlags={min(spare, math.isqrt(n))} or less."
        )
    z = independent_terms(z, held)
    if bandwidth is None:
        limit = math.isqrt(n) if max_bandwidth is None else max_bandwidth
        reach = min(limit, bearable_bandwidth(p, n - held, least_d, z.shape[1]))
    else:
        reach = bandwidth
    with naming_collinear(sample):
        grid = rss_grid(sample.y, z, range(least_d, held + 1), reach, mapper=run)
    selection = Search(grid, rule, c_n, bandwidth)
    if not selection.candidates.any():
        rows = np.broadcast_to(grid.rows, grid.log_rss.shape)[0, least_k]
        sizes = band_width(p, least_k) * least_d + z.shape[1]
        check_rows(sample, rows, np.full(p, 2 * smallest), sizes, "a search")
    selection.choice(rule, sample, trend, run)
    return selection


def doubts(selection: Search, sample: Sample, trend: str, lags_searched: bool) -> list[str]:
    """Say if the paper's rule had to give way, or if a wider search could choose otherwise."""
    grid, (k, d), concerns = selection.grid, selection.choice(selection.rule, sample, trend), []
    own_k, own_d = selection.own[1], grid.lags[selection.own[0]]
    if selection.rule == "bic" and (k, d) != (own_k.max(), own_d.max()):
        covered = int(((own_k <= k) & (own_d <= d)).sum())
        concerns.append(
            f"The equations' largest choices, bandwidth {own_k.max()} and {own_d.max()} lags, are "
            f"together more than these dates can bear. Took bandwidth {k} and "
            f"{counted(d, 'lag')}, which cover the choices of {covered:,} of {grid.p:,} equations. "
            'Try ic="rowwise_bic" or ic="joint_bic", or fit_regularized() for forecasts.'
        )
    rows, held = len(sample.y) - int(grid.lags[-1]), int(grid.lags[-1])
    with_k, with_d = d, k  # The lags that go with the widest band, and the reverse.
    if selection.rule == "rowwise_bic":
        with_k, with_d = int(own_d[own_k == k].min()), int(own_k[own_d == d].min())
    limits = []
    room = bearable_bandwidth(grid.p, rows, with_k, grid.n_terms)
    if selection.only_bandwidth is None and k == grid.max_bandwidth < room:
        limits.append(("bandwidth", k, "max_bandwidth"))
    room = bearable_bandwidth(grid.p, rows - 1, d + 1, grid.n_terms)
    if lags_searched and d == held and with_d <= room:
        limits.append(("lag order", d, 'maxlags (with ic="' + selection.rule + '")'))
    if limits:
        chosen = " and the chosen ".join(f"{what}, {value}," for what, value, _ in limits)
        concerns.append(
            f"The chosen {chosen} {'are' if len(limits) > 1 else 'is'} at the limit of the search. "
            f"Try a larger {' and '.join(option for _, _, option in limits)}. If the choice keeps "
            "growing, the series may be in levels (fit their differences), share a common factor "
            "(see fit_regularized) or a season, or be out of order (see bandvar.ordering)."
        )
    return concerns
