"""
The search grid of any band: with gaps, on a map or a network, or beside common factors.

Few dates are complete for the widest model of a search, so each ring is tested on the dates that
it and the rings inside it leave. The work goes from the widest band inwards, adding to one Gram
matrix the dates that the narrower band wins back. Rings with the same dates share one factor.

The response comes first, so a narrower band is a leading block. With L the Cholesky factor and
``L w = e_1``, the RSS on the first j regressors is ``1 / sum(w[:j + 1] ** 2)``.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf, dtpqrt

from bandvar._core.design.terms import Lagged
from bandvar._core.linalg.triangular import WEAK_PIVOT, nested_fits, upper_factor
from bandvar._core.types import Array

_SHARED_ROWS = 4096  # The most rows whose cross products are formed once for a whole block.


@dataclass(frozen=True)
class Steps:
    """
    One lag order's comparisons, indexed (bandwidth, equation).

    `larger` is the RSS, and `smaller` the RSS on the same dates without the last ring, or at
    bandwidth 0 without the last lag. `dropped` counts the ring's redundant regressors.
    """

    smaller: Array
    larger: Array
    rows: Array
    dropped: Array


class RingSearch:
    """
    The regressions of a block of equations.

    Parameters
    ----------
    lagged : Lagged
        The series, with `stride` rows each.
    q : ndarray
        The orthonormal terms.
    dates : ndarray
        Which dates have all their terms.
    members : ndarray
        Each equation's series: its own, any others of ring 0, then the rest by ring.
    ends : ndarray
        How many of those lie within each bandwidth, indexed (equation, bandwidth).
    """

    def __init__(
        self, lagged: Lagged, q: Array, dates: Array, members: Array, ends: Array, stride: int
    ) -> None:
        self.source, self.m = np.vstack([lagged.rows, q.T]), q.shape[1]
        self.observed, self.dates = lagged.observed, dates
        self.members, self.ends, self.stride = members, ends, stride

    def steps(self, lags: int, need: Array, lag_orders: int) -> Steps:
        """Compare the bandwidths that have the rows they `need`, at one of the `lag_orders`."""
        ends = self.ends[:, : len(need)]
        (count, rings), n = ends.shape, len(self.dates)
        rows, order = self._dates(lags, ends)
        tops = (rows >= need).sum(axis=1)
        sizes = 1 + self.m + lags * ends
        inner = np.column_stack([sizes[:, 0] - ends[:, 0], sizes[:, :-1]])
        each, last = np.arange(count), np.maximum(tops - 1, 0)
        index = self._index(lags, int(ends[each, last].max()))
        saved = sizes[each, last] ** 2.0 * np.maximum(2 * rows[each, last] / n - 1, 0)
        share = len(self.source) <= min(_SHARED_ROWS, np.sqrt(lag_orders * saved.sum()))

        # Bandwidths with the same dates read the factor of the widest among them.
        k = np.arange(rings)
        factored = (np.diff(rows, append=-1) != 0) | (k >= last[:, None])
        slot = np.cumsum(factored[:, ::-1], axis=1)[:, ::-1]
        slot = np.maximum(slot - slot[each, last][:, None], 0)
        weights, weak = np.zeros((count, slot.max() + 1, index.shape[1])), []
        for i, (top, marks, size, used) in enumerate(
            zip(tops.tolist(), factored.tolist(), sizes.tolist(), rows.tolist(), strict=True)
        ):
            plan = [(size[j], used[j]) for j in range(top - 1, -1, -1) if marks[j]]
            if plan and not self._by_cholesky(index[i], order[i], plan, share, weights[i]):
                weak.append(i)
        totals = np.cumsum(np.square(weights, out=weights), axis=2, out=weights)
        usable = k < tops[:, None]
        found = np.stack([totals[each[:, None], slot, (x - 1) * usable] for x in (inner, sizes)])
        rss = 1 / np.where(usable & (found > 0), found, np.nan)
        dropped = np.zeros((count, rings), dtype=np.int32)
        for i in weak:
            part = np.s_[i, : tops[i]]
            rss[0][part], rss[1][part], dropped[part] = self._by_qr(
                index[i], order[i], inner[part] - 1, sizes[part] - 1, rows[part]
            )
        return Steps(rss[0].T, rss[1].T, rows.T, dropped.T)

    @cached_property
    def _products(self) -> Array:
        return self.source @ self.source.T

    def _dates(self, lags: int, ends: Array) -> tuple[Array, Array]:
        """Count each model's dates, and order each equation's so that those of a model lead."""
        count, width = len(ends), int(ends.max())
        complete = np.tile(self.dates, (count, 1))
        if self.observed is None:
            depth = complete * np.int16(width)
        else:
            seen = self.observed[:-1].reshape(-1, self.stride, len(self.dates))
            known = np.logical_and.reduce(seen[:, 1 : lags + 1], axis=1)
            depth = np.zeros(complete.shape, np.int16)
            complete &= seen[self.members[:, 0], 0]
            for series in self.members.T[:width]:
                complete &= known[series]
                depth += complete
        bins = depth + (width + 1) * np.arange(count)[:, None]
        counts = np.bincount(bins.ravel(), minlength=count * (width + 1)).reshape(count, -1)
        at_least = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.take_along_axis(at_least, ends, axis=1), np.argsort(-depth, kind="stable")

    def _index(self, lags: int, width: int) -> Array:
        """List each equation's rows of `source`: response, terms, ring 0 by lag, other series."""
        count, first = len(self.members), int(self.ends[0, 0])
        rows = self.members[:, :width, None] * self.stride + np.arange(1, lags + 1)
        terms = np.arange(len(self.source) - self.m, len(self.source))
        return np.hstack(
            [
                self.members[:, :1] * self.stride,
                np.broadcast_to(terms, (count, self.m)),
                rows[:, :first].transpose(0, 2, 1).reshape(count, -1),
                rows[:, first:].reshape(count, -1),
            ]
        )

    def _by_cholesky(
        self, index: Array, order: Array, plan: list[tuple[int, int]], share: bool, out: Array
    ) -> bool:
        """Put w in a row of `out` for each (columns, dates) of `plan`; false if QR is needed."""
        (size, used), n = plan[0], len(order)
        index, start = index[:size], used
        if share and 2 * used > n:  # Take the lost dates out of the complete cross products.
            gram = self._products.take(index, axis=0).take(index, axis=1).T
            if used < n:
                x = self.source.take(index, axis=0).take(order[used:], axis=1)
                gram = dsyrk(-1.0, x.T, 1.0, gram, 1, 1, 1)
        else:
            x, start = self.source.take(index, axis=0), 0
            if used < n:
                x = x.take(order[: plan[-1][1]], axis=1)
            gram = (x[:, :used] @ x[:, :used].T).T
        lower, failed = dpotrf(gram, 1, 0, len(plan) == 1)
        if failed or not lower.diagonal().min() >= WEAK_PIVOT:
            return False
        out[:, 0] = 1.0
        w = dtrsv(lower, out[0, :size], 1, 0, 1, 0, 0, 1)
        # More dates and fewer columns only raise the pivots, so the first factor vouches for all.
        for row, (size, more) in enumerate(plan[1:], 1):
            won = x[:size, used - start : more - start]
            gram, used = dsyrk(1.0, won.T, 1.0, gram[:size, :size], 1, 1, 1), more
            dtrsv(dpotrf(gram, 1, 0)[0], out[row, :size], 1, 0, 1, 0, 0, 1)
        return bool(w @ w * WEAK_PIVOT**2 <= 1)

    def _by_qr(
        self, index: Array, order: Array, inner: Array, sizes: Array, rows: Array
    ) -> tuple[Array, Array, Array]:
        """Do one equation by QR, response last; `inner` and `sizes` count the regressors."""
        x = self.source[np.append(index[1 : sizes[-1] + 1], index[0])].T[order[: rows[0]]]
        upper, used = upper_factor(x[: rows[-1]]), rows[-1]
        rss, dropped = nested_fits(upper)
        out = np.empty((3, len(sizes)))
        for k in reversed(range(len(sizes))):
            if rows[k] > used:
                size, columns = sizes[k], np.r_[: sizes[k], -1]
                rest, upper = np.linalg.norm(upper[size:, -1]), upper[: size + 1, columns]
                upper[-1, -1] = rest
                upper = dtpqrt(0, min(size + 1, 32), upper, x[used : rows[k], columns])[0]
                (rss, dropped), used = nested_fits(upper), rows[k]
            before = dropped[inner[k] if k else self.m]
            out[:, k] = rss[inner[k]], rss[sizes[k]], dropped[sizes[k]] - before
        return out[0], out[1], out[2]
