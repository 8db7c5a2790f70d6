"""Remove the serial correlation from a regression, as Cochrane and Orcutt do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bandvar._core.auto.filters import TINY, discounted_sum
from bandvar._core.types import Array


@dataclass(frozen=True)
class Whitening:
    """Each series' autoregression on two lags and two moving averages; `coefs` is 4 x p."""

    coefs: Array

    @classmethod
    def of(cls, errors: Array) -> Whitening:
        """Fit it to the n x p errors of a regression."""
        design = np.stack([each.T for each in _lagged(errors)], axis=1)
        design -= design.mean(axis=2, keepdims=True)
        gram = design @ design.swapaxes(1, 2)
        ridge = 1e-4 * np.einsum("pkk->p", gram) / len(errors) + TINY
        gram += ridge[:, None, None] * np.eye(4)
        return cls(np.linalg.solve(gram, design @ (errors[2:] - errors[0]).T[..., None])[..., 0].T)

    def __call__(self, x: Array) -> Array:
        """Filter and centre n rows, of which the first two are lost. One column serves all."""
        out = x[2:] - x[0] - sum(b * each for b, each in zip(self.coefs, _lagged(x), strict=True))
        return out - out.mean(axis=0)


def _lagged(x: Array) -> list[Array]:
    x = x - x[0]
    return [x[1:-1], x[:-2], *(rate * discounted_sum(x, 1 - rate)[1:-1] for rate in (0.2, 0.03))]
