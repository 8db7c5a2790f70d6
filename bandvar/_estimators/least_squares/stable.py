"""The default fit: the paper's choice, or if that is explosive, the best stable model below it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bandvar._base.parallel import mapper
from bandvar._core.process import stability
from bandvar._core.process.lag_polynomial import Process
from bandvar._core.selection.criteria import ranked_cells
from bandvar._core.selection.trials import trial_processes
from bandvar._core.types import Array, Mapper
from bandvar._estimators.least_squares.design import Design
from bandvar._estimators.least_squares.fit import BandFit, fit_band
from bandvar._estimators.least_squares.rules import Search
from bandvar._estimators.least_squares.search import Scope, search

#: From this many regressors on, several bandwidths of a lag order are screened in one pass.
_SCREENED, _FIRST_SCREEN = 24, 4


@dataclass(frozen=True)
class Step:
    """A model's (bandwidth, lags), its fit, and whether it passed the test of stability."""

    size: tuple[int, int]
    fit: BandFit
    passed: bool


def default_fit(
    design: Design, scope: Scope, factors_chosen: bool, n_jobs: int | None
) -> tuple[Design, Search, Step]:
    """Search and fit. If no candidate passes, lower a number of factors that came from the data."""
    tried = []
    for count in range(design.n_factors, -1, -1) if factors_chosen else [design.n_factors]:
        design = design if count == design.n_factors else replace(design, n_factors=count)
        found = search(design, scope, "bic", mapper(n_jobs, "Searching"))
        tried.append((design, found, _stable_fit(design, found, mapper(n_jobs, "Fitting"))))
        if tried[-1][2].passed:
            return tried[-1]
    return tried[0]


def _stable_fit(design: Design, found: Search, run: Mapper) -> Step:
    """
    Fit the first candidate that is stable, or no more explosive than the series' own AR(1)s.

    Candidates go up to the paper's choice, and are ranked by how many equations' own choices
    they cover. If none passes, the smallest is taken where it is milder than the paper's.
    """
    grid, p, limit = found.grid, design.band.p, 1.0
    position, bandwidth = found.cell("bic", design)

    def attempt(k: int, d: int) -> Step:
        fit = fit_band(design, np.full(p, k), np.full(p, d), run, grid.excused)
        return Step((k, d), fit, stability.radius_below(_regular(fit), limit))

    paper = attempt(bandwidth, int(grid.lags[position]))
    if paper.passed:
        return paper
    alone = replace(design, n_factors=0) if design.n_factors else design
    own = fit_band(alone, np.zeros(p, dtype=int), np.ones(p, dtype=int), run, grid.excused)
    limit = stability.radius_limit(stability.spectral_radius(_regular(own)))
    if limit > 1 and stability.radius_below(_regular(paper.fit), limit):
        return replace(paper, passed=True)

    below = found.candidates.copy()
    below[position + 1 :] = below[:, bandwidth + 1 :] = below[position, bandwidth] = False
    sizes = [(k, int(grid.lags[at])) for at, k in ranked_cells(grid, found.own, below)]
    widest = design.widest(bandwidth)

    wide = [size for size in sizes if widest[size[0]] * size[1] >= _SCREENED]
    explosive: dict[tuple[int, int], bool] = {}

    def screened(k: int, d: int) -> Step | None:
        if (k, d) in wide and (k, d) not in explosive:
            # The best few often hold the answer; if not, the rest are screened together.
            waiting = [x[0] for x in wide if x[1] == d and x not in explosive]
            waiting = waiting if any(x[1] == d for x in explosive) else waiting[:_FIRST_SCREEN]
            explosive.update(_screen(design, d, np.sort(waiting), limit, run))
        return None if explosive.get((k, d)) else attempt(k, d)

    for step in mapper(1, "Finding a stable model")(screened, sizes, len(sizes)):
        if step is not None and step.passed:
            return step
    last = attempt(*min(sizes)) if sizes else paper
    return min(paper, last, key=lambda x: stability.spectral_radius(_regular(x.fit)))


def _screen(
    design: Design, lags: int, bandwidths: Array, limit: float, run: Mapper
) -> dict[tuple[int, int], bool]:
    """Tell for each of the `bandwidths` whether the model is explosive."""
    data = design.sample.y, design.z, design.band
    trials = trial_processes(*data, lags, bandwidths, design.factors, run)
    return {
        (int(k), lags): not stability.radius_below(process, limit)
        for k, process in zip(bandwidths, trials, strict=True)
    }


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
