"""The default fit: the paper's choice, or if that is explosive, the best stable model below it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bandvar._base.parallel import mapper
from bandvar._core.process import stability
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.selection.criteria import ranked_cells
from bandvar._core.types import Mapper
from bandvar._estimators.least_squares.design import Design
from bandvar._estimators.least_squares.fit import BandFit, fit_band
from bandvar._estimators.least_squares.rules import Search


@dataclass(frozen=True)
class Step:
    """A model's (bandwidth, lags), its fit, and whether it passed the test of stability."""

    size: tuple[int, int]
    fit: BandFit
    passed: bool


def stable_fit(design: Design, search: Search, run: Mapper) -> Step:
    """
    Fit the first candidate that is stable, or no more explosive than the series' own AR(1)s.

    Candidates go up to the paper's choice, and are ranked by how many equations' own choices
    they cover. If none passes, the smallest is taken where it is milder than the paper's.
    """
    grid, p = search.grid, design.band.p

    def fit(bandwidth: int, lags: int) -> BandFit:
        return fit_band(design, np.full(p, bandwidth), np.full(p, lags), run, grid.excused)

    def attempt(*size: int) -> Step:
        found = fit(*size)
        return Step((size[0], size[1]), found, stability.radius_below(_regular(found), limit))

    limit, (position, bandwidth) = 1.0, search.cell("bic", design)
    below = search.candidates.copy()
    below[position + 1 :] = below[:, bandwidth + 1 :] = below[position, bandwidth] = False
    paper = attempt(bandwidth, int(grid.lags[position]))
    if paper.passed:
        return paper
    limit = stability.radius_limit(stability.spectral_radius(_regular(fit(0, 1))))
    if limit > 1 and stability.radius_below(_regular(paper.fit), limit):
        return replace(paper, passed=True)
    sizes = [(k, int(grid.lags[at])) for at, k in ranked_cells(grid, search.own, below)]
    last = paper
    for step in mapper(1, "Finding a stable model")(attempt, sizes, len(sizes)):
        if step.passed:
            return step
        last = min(last, step, key=lambda x: x.size)
    return min(paper, last, key=lambda x: stability.spectral_radius(_regular(x.fit)))


def _regular(fit: BandFit) -> Process:
    """Give the balanced process without the odd series' equations, which feed no others."""
    process = fit.estimate.balanced
    if not fit.odd.any():
        return process
    matrices = tuple(
        sparse.csr_array(
            (a.data * np.repeat(~fit.odd, np.diff(a.indptr)), a.indices, a.indptr), a.shape
        )
        for a in process.matrices
    )
    return Process(matrices, process.left * ~fit.odd[:, None], process.right)
