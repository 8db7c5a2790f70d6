"""
The search grid of series with gaps: nested cells are compared in pairs.

Few dates are complete for the widest cell of a search, so each ring is instead tested on the
dates that it and the rings inside it leave. The work goes from the widest band inwards, adding
to each Gram matrix the dates that the narrower band wins back.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from bandvar._core.design.terms import Lagged
from bandvar._core.linalg.triangular import cholesky, gathered_grams, nested_rss_by_qr
from bandvar._core.types import Array

_BATCH_DOUBLES = 2**17


def chained_log_rss(
    lagged: Lagged,
    q: Array,
    dates: Array,
    layout: Array,
    need: Array,
    before: Array | None,
    stride: int,
    first: int,
) -> tuple[Array, Array]:
    """
    Give the log RSS and the row count at one lag order, indexed (bandwidth, equation).

    Parameters
    ----------
    lagged : Lagged
        The block of series, which starts at series `first` and has `stride` rows a series.
    q : ndarray
        The orthonormal terms.
    dates : ndarray
        Which dates have all their terms.
    layout : ndarray
        Each equation's rows of `lagged`: by ring, then the response.
    need : ndarray
        The least number of rows that each bandwidth needs.
    before : ndarray or None
        The log RSS at bandwidth 0 with one lag fewer, if that was searched.
    """
    count, rings = len(layout), len(need)
    lags = (layout.shape[1] - 1) // (2 * rings - 1)
    ends = lags * (2 * np.arange(rings) + 1)
    level = _levels(lagged, layout, ends) * dates
    rows = np.stack([np.count_nonzero(level > k, axis=1) for k in range(rings)])
    usable = rows >= need[:, None]

    source = np.zeros((len(lagged.rows) + q.shape[1], len(q) + 1))  # The last date pads.
    source[: len(lagged.rows), :-1], source[len(lagged.rows) :, :-1] = lagged.rows, q.T
    series = first + layout // stride
    steps = np.full((2, rings, count), np.nan)
    batch = max(_BATCH_DOUBLES // (layout.shape[1] + q.shape[1]) ** 2, 1)
    for a in range(0, count, batch):
        part = slice(a, a + batch)
        top = int(usable[:, part].any(axis=1).sum())
        if top:
            keep = np.r_[: ends[top - 1], -1]
            steps[:, :top, part] = _pairs(
                source,
                q.shape[1],
                layout[part][:, keep],
                series[part][:, keep],
                np.minimum(level[part], top),
                rows[:top, part],
                usable[:top, part],
                ends[:top],
            )
    smaller, larger = np.log(steps)
    change = larger - smaller
    change[0] = larger[0] if before is None else before + change[0]
    return np.cumsum(change, axis=0), rows


def _levels(lagged: Lagged, layout: Array, ends: Array) -> Array:
    """For each equation and date, count the bandwidths at which the date is complete."""
    if lagged.observed is None:
        return np.full((len(layout), lagged.rows.shape[1]), len(ends), dtype=np.int16)
    complete = lagged.observed[layout[:, -1]]
    level = np.zeros(complete.shape, dtype=np.int16)
    for a, b in zip(np.r_[0, ends[:-1]], ends, strict=True):
        complete &= lagged.observed[layout[:, a:b]].all(axis=1)
        level += complete
    return level


def _pairs(
    source: Array,
    m: int,
    layout: Array,
    series: Array,
    level: Array,
    rows: Array,
    usable: Array,
    ends: Array,
) -> Array:
    """Give the RSS without and with each ring (at ring 0, the last lag), on that ring's dates."""
    (count, n), top = level.shape, len(ends)
    terms = np.broadcast_to(np.arange(len(source) - m, len(source)), (count, m))
    index = np.hstack([terms, layout])
    real = index != len(source) - m - 1
    grams = gathered_grams(source, index, np.pad(level == top, ((0, 0), (0, 1))))
    np.einsum("bii->bi", grams)[~real] = 1.0

    order, each = np.argsort(-level, axis=1, kind="stable"), np.arange(count)[:, None]
    out, starts = np.full((2, top, count), np.nan), (n + 1) * index
    for k in reversed(range(top)):
        size, inner = m + ends[k], m + (ends[k - 1] if k else ends[0] - 1)
        if k < top - 1:  # Move the response up, in the lower triangle, and add the dates won back.
            grams[:, size, :size], grams[:, size, size] = grams[:, -1, :size], grams[:, -1, -1]
            starts[:, size] = starts[:, -1]
            slots = rows[k + 1, :, None] + np.arange(max((rows[k] - rows[k + 1]).max(), 1))
            when = np.where(slots < rows[k, :, None], order[each, np.minimum(slots, n - 1)], n)
            new = source.take(when[:, :, None] + starts[:, None, : size + 1], mode="clip")
            wider, grams = grams, new.transpose(0, 2, 1).copy() @ new
            grams += wider[:, : size + 1, : size + 1]
        live = np.flatnonzero(usable[k])
        lower, weak = cholesky(grams if len(live) == count else grams[live])
        squares = lower[:, -1, inner:] ** 2
        out[:, k, live] = squares.sum(axis=1), squares[:, -1]
        for i in live[weak]:
            used = np.append(real[i, m:size], True)
            x = source[np.append(index[i, :size], index[i, -1]), :-1][:, level[i] > k]
            found = _by_qr(x[:m], x[m:][used], series[i, np.r_[: ends[k], -1]][used])
            out[:, k, i] = found[[used[: inner - m].sum(), -1]]
    return out


def _by_qr(terms: Array, rows: Array, series: Array) -> Array:
    """Partial out terms, which may be dependent on these dates, and give the nested RSS."""
    if len(terms):
        basis = linalg.orth(terms.T, rcond=1e-10)
        rows = rows - rows @ basis @ basis.T
    return nested_rss_by_qr(rows, series, int(series[-1]))
