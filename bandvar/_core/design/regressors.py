"""Each equation's regressors on its own dates, factored by QR in batches of equal width."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bandvar._core.design.pattern import Pattern
from bandvar._core.design.terms import dependent_terms, has_constant
from bandvar._core.linalg.triangular import ZERO_PIVOT, CollinearError, involved, upper_factor
from bandvar._core.types import Array

_BATCH_DOUBLES = 2**18


def with_early_dates(y: Array, z: Array, pattern: Pattern) -> tuple[Array, Array]:
    """
    Put empty dates first, so that an equation with fewer lags than the model starts earlier.

    The first d rows are held as lags. After this padding, each equation loses only the dates
    that its own lags cannot reach, as it would to a gap.
    """
    extra = pattern.lags - int(pattern.decode(pattern.columns[pattern.indptr[1:] - 1])[0].min())
    if not extra:
        return y, z
    padded = np.full((extra + len(y), y.shape[1]), np.nan, order="F")
    padded[extra:] = y
    return padded, np.vstack([z[[0] * extra], z])


def usable_dates(y: Array, z: Array, pattern: Pattern) -> Array:
    """Mark the dates on which an equation has its response and every regressor; p x (n - d)."""
    (n, p), d = y.shape, pattern.lags
    holes = np.isnan(y.T)
    lost = holes[:, d:] | np.isnan(z[d:]).any(axis=1)
    if holes.any():
        links = pattern.matrix(np.ones(len(pattern.columns), dtype=bool))
        for lag in range(1, d + 1):
            start = pattern.n_terms + (lag - 1) * p
            lost |= links[:, start : start + p] @ holes[:, d - lag : n - lag]
    return ~lost


def identified_entries(z: Array, pattern: Pattern, usable: Array) -> Array:
    """Mark every entry but the terms, such as dummies, that an equation's gaps leave idle."""
    keep = np.ones(len(pattern.columns), dtype=bool)
    found: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(~usable.all(axis=1) & usable.any(axis=1)):
        key = usable[i].tobytes()
        if key not in found:
            found[key] = dependent_terms(z[pattern.lags :][usable[i]])
        keep[pattern.indptr[i] + np.array(found[key], dtype=int)] = False
    return keep


@dataclass(frozen=True)
class Batch:
    """
    Equations of equal width, centred (if there is a constant) and scaled.

    `rows` is (equation, regressors and then the response, date), with zeros at dates that the
    equation drops. `lag` and `series` describe each regressor, as `Pattern.decode` does.
    """

    rows: Array
    used: Array
    mean: Array
    scale: Array
    lag: Array
    series: Array

    @classmethod
    def gather(
        cls,
        y: Array,
        z: Array,
        lags: int,
        own: Array,
        lag: Array,
        series: Array,
        dates: Array | None = None,
    ) -> Batch:
        """Collect the responses `own`, which are columns of `y`, and their regressors."""
        windows = sliding_window_view(y, len(y) - lags, axis=0)
        is_term = lag == 0
        rows = windows[
            np.column_stack([lags - lag, np.full(len(own), lags)]),
            np.column_stack([np.where(is_term, 0, series), own]),
        ]
        rows[:, :-1][is_term] = z[lags:].T[series[is_term]]
        used = ~np.isnan(rows.sum(axis=1))
        if dates is not None:
            used &= dates
        dropped = np.nonzero(~used)
        rows[dropped[0], :, dropped[1]] = 0.0
        mean = np.zeros(rows.shape[:2])
        if has_constant(z):
            mean[:, 1:] = rows[:, 1:].sum(axis=2) / used.sum(axis=1, keepdims=True)
            rows -= mean[:, :, None]
            rows[dropped[0], :, dropped[1]] = 0.0
        scale = np.sqrt(np.einsum("bwt,bwt->bw", rows, rows))
        # A column whose spread is rounding noise is constant on these dates.
        scale[scale <= 1e-14 * np.abs(mean) * np.sqrt(rows.shape[2])] = np.inf
        rows *= 1 / scale[:, :, None]
        return cls(rows, used, mean, np.where(np.isinf(scale), 1.0, scale), lag, series)

    def solve(self, equations: Array, names: Array) -> tuple[Array, Array, Array]:
        """Give the coefficients, the diagonal of inv(X'X) and the RSS; `names` numbers y."""
        upper = upper_factor(self.rows.transpose(0, 2, 1))
        zero = np.argwhere(np.abs(np.einsum("bii->bi", upper[:, :-1, :-1])) < ZERO_PIVOT)
        if len(zero):
            b, column = zero[0]
            columns = involved(upper[b], column)
            members = names[self.series[b, columns[self.lag[b, columns] > 0]]]
            raise CollinearError(int(equations[b]), np.unique(members).tolist(), False)
        inverse = self._inverse(upper[:, :-1, :-1])
        values = np.einsum("bij,bj->bi", inverse, upper[:, :-1, -1]) * self.scale[:, -1:]
        values[:, 0] += self.mean[:, -1]
        return values, (inverse**2).sum(axis=2), (upper[:, -1, -1] * self.scale[:, -1]) ** 2

    def influence(self) -> tuple[Array, Array]:
        """Give inv(X'X) X', indexed (equation, regressor, date), and each date's leverage."""
        q, upper = np.linalg.qr(self.rows[:, :-1].transpose(0, 2, 1))
        q *= self.used[:, :, None]
        return self._inverse(upper) @ q.transpose(0, 2, 1), (q**2).sum(axis=2)

    def _inverse(self, upper: Array) -> Array:
        """Invert the triangular factor, and undo the scaling and the centring."""
        inverse = np.linalg.inv(upper) / self.scale[:, :-1, None]
        inverse[:, 0] -= np.einsum("bi,bij->bj", self.mean[:, :-1], inverse)
        return inverse


def equal_widths(counts: Array, rows: int) -> Iterator[tuple[Array, int]]:
    """Group positions by their count, in batches of bounded memory."""
    for width in np.unique(counts):
        members = np.flatnonzero(counts == width)
        size = max(_BATCH_DOUBLES // (rows * (int(width) + 1)), 1)
        for a in range(0, len(members), size):
            yield members[a : a + size], int(width)
