"""
The residual sums of squares of every equation at every (bandwidth, lags).

With an equation's regressors ordered by ring and its response last, the last row of one
Cholesky factor gives the RSS of every bandwidth. This module cuts the equations into blocks;
`complete` and `missing` do the arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bandvar._core.design.pattern import band_width, ring_offsets, widest
from bandvar._core.design.terms import Basis, Lagged, block_size
from bandvar._core.selection.complete import BandedGram
from bandvar._core.selection.missing import chained_log_rss
from bandvar._core.types import Array, Mapper, serial

_BLOCK_WITH_GAPS = 128  # One gap sends its whole block down the slower path.
_TASK_WORK = 2**22  # Gram entries a task: enough to dwarf the cost of handing it to a worker.


@dataclass(frozen=True)
class Grid:
    """
    The search grid. Cells are indexed (position in `lags`, bandwidth, equation).

    Attributes
    ----------
    log_rss : ndarray
        NaN where the equation has fewer than twice as many rows as the widest equation has
        regressors. With gaps, cells are compared in nested pairs on the dates of the larger:
        (k, d) with (k - 1, d), and (0, d) with (0, d - 1). `log_rss` then adds up those log
        ratios from the first cell, so the difference across each such step is exact.
    rows : ndarray
        The dates that each cell uses; of shape (1, 1, 1) when there are no gaps.
    lags : ndarray
        The consecutive lag orders searched. The first ``lags[-1]`` dates are held as lags.
    n_terms : int
        The number of deterministic and exogenous terms in every cell.
    """

    log_rss: Array
    rows: Array
    lags: Array
    n_terms: int

    @property
    def p(self) -> int:
        """The number of equations."""
        return self.log_rss.shape[2]

    @property
    def max_bandwidth(self) -> int:
        """The widest band searched."""
        return self.log_rss.shape[1] - 1

    @property
    def tau(self) -> Array:
        """The number of lagged series in each cell of each equation."""
        widths = band_width(self.p, np.arange(self.max_bandwidth + 1)[:, None])
        return self.lags[:, None, None] * widths

    @property
    def allowed(self) -> Array:
        """Which cells every equation can bear, indexed (position in `lags`, bandwidth)."""
        return ~np.isnan(self.log_rss.sum(axis=2))


def bearable_bandwidth(p: int, rows: int, lags: int, n_terms: int) -> int:
    """Find the widest band with at most half as many regressors as rows; -1 if there is none."""
    series = (rows // 2 - n_terms) // lags
    return p - 1 if series >= p else max((series - 1) // 2, -1)


def rss_grid(
    y: Array,
    z: Array,
    lags: Sequence[int] | Array,
    max_bandwidth: int,
    *,
    weights: Array | None = None,
    mapper: Mapper = serial,
) -> Grid:
    """
    Compute the grid.

    Parameters
    ----------
    y : ndarray
        The series, n x p. NaN marks a gap.
    z : ndarray
        The deterministic and exogenous terms, n x m, of full rank; a constant comes first.
        A date with a NaN here is left out of every equation.
    lags : sequence of int
        Consecutive lag orders, ascending.
    max_bandwidth : int
        The widest band, at most p - 1.
    weights : ndarray, optional
        Positive numbers, one a date, that multiply that date's response and regressors.
    mapper : callable
        Runs the blocks of equations.
    """
    lags = np.asarray(lags)
    (n, p), held = y.shape, int(lags[-1])
    dates = np.asarray(~np.isnan(z[held:]).any(axis=1))
    terms = z[held:] if dates.all() else np.where(dates[:, None], z[held:], z[held:][dates][0])
    basis = Basis.of(terms, None if weights is None else weights[held:])
    limits = [
        min(max_bandwidth, bearable_bandwidth(p, int(dates.sum()), d, z.shape[1])) for d in lags
    ]
    reach = max(limits[0], 0)
    work = sum(int(widest(p, k, d, 1)) ** 2 for k, d in zip(limits, lags, strict=True))
    block = 2 * max(block_size(p, n * (held + 1)) // 2, 2 * reach, 32)
    block = 2 * math.ceil(p / math.ceil(p / block) / 2)  # Blocks of equal size, in whole pairs.
    size = block * int(np.clip(_TASK_WORK // (block * (work + n)), 1, 32))
    starts = range(0, p, size)
    tasks = (
        (
            y[:, max(a - reach, 0) : a + size + reach],
            _Plan(basis, dates, lags, limits, max_bandwidth, p, block),
            a,
            min(a + size, p),
        )
        for a in starts
    )
    log_rss = np.empty((len(lags), max_bandwidth + 1, p))
    rows = np.full((1, 1, 1), n - held, dtype=np.int32)
    for a, parts in zip(starts, mapper(_task, tasks, len(starts)), strict=True):
        for part, part_rows in parts:
            cells = np.s_[:, :, a : a + part.shape[2]]
            log_rss[cells] = part
            if part_rows is not None:
                if rows.shape != log_rss.shape:
                    rows = np.full(log_rss.shape, n - held, dtype=np.int32)
                rows[cells] = part_rows
            a += part.shape[2]
    return Grid(log_rss, rows, lags, z.shape[1])


@dataclass(frozen=True)
class _Plan:
    basis: Basis
    dates: Array
    lags: Array
    limits: list[int]  # The widest band to compute at each lag order.
    max_bandwidth: int
    p: int
    block: int


def _task(y: Array, plan: _Plan, start: int, stop: int) -> list[tuple[Array, Array | None]]:
    reach = max(plan.limits[0], 0)
    offset = max(start - reach, 0)
    parts, block = [], plan.block
    if np.isnan(y.sum()):
        block = min(block, max(_BLOCK_WITH_GAPS, 4 * reach))
    for a in range(start, stop, block):
        b = min(a + block, stop)
        first = max(a - reach, 0)
        parts.append(_block(y[:, first - offset : b + reach - offset], plan, first, a, b))
    return parts


def _block(y: Array, plan: _Plan, first: int, start: int, stop: int) -> tuple[Array, Array | None]:
    """Fill the grid for equations `start` to `stop`; `y` begins at series `first`."""
    stride = int(plan.lags[-1]) + 1
    lagged = Lagged.of(y, stride - 1, plan.basis)
    own = np.arange(start - first, stop - first)
    shape = (len(plan.lags), plan.max_bandwidth + 1, len(own))
    log_rss, rows = np.full(shape, np.nan), None
    if lagged.observed is None and plan.dates.all():
        gram = BandedGram(lagged.rows, stride, max(plan.limits[0], 0), start - first, len(own))
        for cells, d, k in zip(log_rss, plan.lags, plan.limits, strict=True):
            if k >= 0:
                cells[: k + 1] = np.log(gram.rss(k, int(d), first))
    else:
        rows, before = np.zeros(shape, dtype=np.int32), None
        for cells, used, d, k in zip(log_rss, rows, plan.lags, plan.limits, strict=True):
            if k >= 0:
                layout = _layout(start - first, stop - first, y.shape[1], k, int(d), stride)
                need = 2 * widest(plan.p, np.arange(k + 1), d, plan.basis.q.shape[1])
                cells[: k + 1], used[: k + 1] = chained_log_rss(
                    lagged, plan.basis.q, plan.dates, layout, need, before, stride, first
                )
                before = cells[0]
    log_rss += 2 * np.log(lagged.scale[own * stride])
    return log_rss, rows


@lru_cache(maxsize=64)
def _layout(start: int, stop: int, count: int, bandwidth: int, lags: int, stride: int) -> Array:
    """List each equation's rows of a `Lagged`: by ring, then the response; off the edge, zeros."""
    own = np.arange(start, stop)[:, None]
    series = (own + ring_offsets(bandwidth))[:, :, None]
    inside = (series >= 0) & (series < count)
    rows = np.where(inside, series * stride + np.arange(1, lags + 1), count * stride)
    return np.hstack([rows.reshape(len(own), -1), own * stride])
