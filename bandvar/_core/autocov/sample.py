"""The sample autocovariance, computed tile by tile, and its banded and thresholded versions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bandvar._core.autocov.series import Centred
from bandvar._core.types import Array

_TILE = 64


def tiles(p: int, reach: int) -> list[tuple[slice, slice]]:
    """Cut the series into runs, each with the window of series within `reach` of it."""
    return [
        (slice(a, min(a + _TILE, p)), slice(max(a - reach, 0), min(a + _TILE + reach, p)))
        for a in range(0, p, _TILE)
    ]


def distances(rows: slice, columns: slice) -> Array:
    """Give |i - j| for each entry of a tile."""
    return np.abs(
        np.arange(rows.start, rows.stop)[:, None] - np.arange(columns.start, columns.stop)
    )


@dataclass(frozen=True)
class Products:
    """The products x[i, t] x[j, t + lag], of which entry (i, j) is the sum over t, over n."""

    series: Centred
    lag: int

    @property
    def p(self) -> int:
        """The number of series."""
        return len(self.series.values)

    @property
    def dates(self) -> int:
        """The number of products in an entry without gaps."""
        return self.series.values.shape[1] - self.lag

    def sums(self, rows: slice, columns: slice, span: range | None = None) -> Array:
        """Sum a tile's products over the dates t in `span`, by default all."""
        early, late = self.factors(self.series.values, rows, columns, span)
        return early @ late.T

    def counts(self, rows: slice, columns: slice, span: range | None = None) -> Any:
        """Count the products behind `sums`; without gaps this is one number."""
        if self.series.observed is None:
            return float(self.dates if span is None else len(span))
        early, late = self.factors(self.series.observed, rows, columns, span)
        return early.astype(float) @ late.T.astype(float)

    def divisor(self, counts: Any) -> Any:
        """Give n, scaled by the share of an entry's products that are observed."""
        return np.maximum(counts, 1) / self.dates * (self.dates + self.lag)

    def tile(self, rows: slice, columns: slice) -> Array:
        """Compute some rows and columns of the sample autocovariance."""
        return self.sums(rows, columns) / self.divisor(self.counts(rows, columns))

    def factors(
        self, x: Array, rows: slice, columns: slice, span: range | None = None
    ) -> tuple[Array, Array]:
        """Cut out the values of `x` at t and at t + lag."""
        start, stop = (0, self.dates) if span is None else (span.start, span.stop)
        return x[rows, start:stop], x[columns, start + self.lag : stop + self.lag]


def full(products: Products) -> Array:
    """Compute the whole sample autocovariance."""
    out = np.empty((products.p, products.p))
    for rows, columns in tiles(products.p, products.p):
        out[rows] = products.tile(rows, columns)
        if products.lag == 0:  # Rounding differs between tiles; make the symmetry exact.
            out[: rows.start, rows] = out[rows, : rows.start].T
            out[rows, rows] = (out[rows, rows] + out[rows, rows].T) / 2
    return out


def banded(products: Products, bandwidth: int) -> sparse.csr_array:
    """Keep the entries within `bandwidth` of the diagonal."""
    return _kept(products, bandwidth, lambda _, distance: distance <= bandwidth, np.inf)


def thresholded(products: Products, threshold: float, most: float = np.inf) -> sparse.csr_array:
    """
    Keep the entries whose size is at least `threshold`, and the variances.

    Raises
    ------
    MemoryError
        If there are more than `most` of them.
    """

    def keep(values: Array, distance: Array) -> Array:
        large = np.abs(values) >= threshold
        return large | (distance == 0) if products.lag == 0 else large

    return _kept(products, products.p, keep, most)


def _kept(
    products: Products, reach: int, keep: Callable[[Array, Array], Array], most: float
) -> sparse.csr_array:
    p, total = products.p, 0
    data, indices, counts = [], [], [np.zeros(1, dtype=int)]
    for rows, columns in tiles(p, reach):
        values = products.tile(rows, columns)
        mask = keep(values, distances(rows, columns))
        data.append(values[mask])
        indices.append((np.nonzero(mask)[1] + columns.start).astype(np.int32))
        counts.append(mask.sum(axis=1))
        total += len(data[-1])
        if total > most:
            raise MemoryError(f"More than {most:,.0f} entries would be kept.")
    indptr = np.cumsum(np.concatenate(counts), dtype=np.int32 if total < 2**31 else np.int64)
    matrix = sparse.csr_array((np.concatenate(data), np.concatenate(indices), indptr), (p, p))
    del data, indices
    return symmetric(matrix) if products.lag == 0 else matrix


def symmetric(matrix: Any) -> Any:
    """Remove the asymmetry that rounding leaves in a dense or sparse matrix."""
    total = matrix + matrix.T
    total *= 0.5
    return total
