"""Fit the taper: prepare the panel, choose the penalties, and solve every equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bandvar._core.design.neighbours import Neighbours
from bandvar._core.design.terms import has_constant
from bandvar._core.estimators.taper.design import Block, Common
from bandvar._core.estimators.taper.equations import (
    Shared,
    equation_folds,
    shared_grams,
    solve_block,
)
from bandvar._core.estimators.taper.factors import factor_weights
from bandvar._core.estimators.taper.gaps import fill_gaps
from bandvar._core.estimators.taper.layout import MEAN, NEIGHBOUR, OWN, equation_layout
from bandvar._core.estimators.taper.penalties import (
    EQUATION,
    PENALTY_NAMES,
    SHARED,
    equation_ridge,
    penalise,
    shared_ridge,
)
from bandvar._core.estimators.taper.scaling import standardise
from bandvar._core.estimators.taper.tuning import tune
from bandvar._core.estimators.taper.validation import Folds, Validation
from bandvar._core.types import Array, Mapper, serial

#: The number of blocks of consecutive dates that are held out in turn.
FOLDS = 5

#: The most equations that estimate the shared coefficients, and that tune the other penalties.
#: Past these, more equations add time and no accuracy.
_SHARING_EQUATIONS = 500
_TUNING_EQUATIONS = 32

_BLOCK_ENTRIES, _BLOCK_EQUATIONS = 1_000_000, 48


@dataclass(frozen=True)
class TaperFit:
    """
    A fitted taper, in the user's units.

    The forecast of ``y[t]`` is ``z[t] @ exog_coefs`` plus the sum over l of
    ``(sparse[l] + left[l] @ right) @ y[t - 1 - l]``.

    Attributes
    ----------
    sparse : list of scipy.sparse.csr_array, shape (p, p)
        For each lag, the coefficients of each series itself and of its neighbours.
    left : ndarray, shape (lags, p, r)
        The coefficients of the factors.
    right : ndarray, shape (r, p)
        The factors' weights: the cross-section mean, then the principal components.
    exog_coefs : ndarray, shape (m, p)
        The coefficients of the unpenalised columns.
    edf : ndarray, shape (p,)
        The effective number of parameters of each equation, the unpenalised ones included.
    penalties : dict of str to float
        The value of each of `PENALTY_NAMES`.
    error_variance : ndarray, shape (p,)
        The variance of each one-step forecast error out of sample, estimation error included.
    """

    sparse: list[sparse.csr_array]
    left: Array
    right: Array
    exog_coefs: Array
    edf: Array
    penalties: dict[str, float]
    error_variance: Array


class _Panel:
    """The standardised series, and the means to run work on blocks of their equations."""

    def __init__(self, y: Array, z: Array, lags: int, neighbours: Neighbours) -> None:
        constant = has_constant(z)
        basis, self.to_z = _orthonormal(z[1:], constant)
        scaling = standardise(y, basis, constant)
        self.constant, self.centre, self.scale = constant, scaling.centre, scaling.scale
        self.seen = ~np.isnan(scaling.x)
        self.index = np.column_stack([np.arange(y.shape[1]), neighbours.index])
        self.ring, self.dates = neighbours.ring, len(basis)
        share = self.seen.mean(axis=1) * scaling.varies
        # Ranked by persistence, an even sample spans the panel whatever the order of its columns.
        typical = np.flatnonzero(share >= share.max() / 4)
        self.ranked = typical[np.argsort(scaling.rho[typical].round(9), kind="stable")]

        self.right = factor_weights(scaling.shocks, share, scaling.recency * scaling.calm)
        self.series = fill_gaps(scaling.x, scaling.rho, lags - 1)
        self.common = Common(
            layout=equation_layout(lags, self.ring.shape[1], len(self.right)),
            factors=self.right @ self.series,
            z=basis,
            calm=scaling.calm,
            recency=scaling.recency,
            rho=float(np.clip(np.median(scaling.rho[typical]), 0.0, 1.0)),
        )
        # The folds hold equal numbers of known values.
        busy = np.cumsum(self.seen[typical, 1:].sum(axis=0))
        self.edges = np.searchsorted(busy, busy[-1] * np.arange(1, FOLDS) / FOLDS, side="right")

    def sample(self, count: int) -> Array:
        """Pick up to `count` equations that span the panel."""
        count = min(count, len(self.ranked))
        return np.sort(self.ranked[(2 * np.arange(count) + 1) * len(self.ranked) // (2 * count)])

    def run(
        self, mapper: Mapper, work: Callable[..., Any], equations: Array, *extra: Any
    ) -> Iterator[Any]:
        """Yield ``work(block, common, *extra)`` for each block of `equations`."""
        size = len(self.common.shared.lag) * self.series.shape[1]
        step = min(max(1, _BLOCK_ENTRIES // size), _BLOCK_EQUATIONS)
        starts = range(0, len(equations), step)
        tasks = ((self._block(equations[at : at + step]), self.common, *extra) for at in starts)
        return mapper(work, tasks, len(starts))

    def _block(self, equations: Array) -> Block:
        index = self.index[equations]
        needed = np.unique(index[index >= 0])
        local = np.searchsorted(needed, index)
        return Block(self.series[needed], local, self.ring[equations], self.seen[equations])


def fit_taper(
    y: Array,
    z: Array,
    lags: int,
    neighbours: Neighbours,
    *,
    penalties: Mapping[str, float] | None = None,
    mapper: Mapper = serial,
    progress: Mapper = serial,
) -> TaperFit:
    """
    Fit a VAR by ridge regressions whose penalties grow with distance and with lag.

    Parameters
    ----------
    y : ndarray, shape (n, p)
        The series, with NaN in any gaps.
    z : ndarray, shape (n, m)
        Unpenalised columns, finite and of full rank. A constant must come first, as ones.
    lags : int
        The number of lags, at least 1.
    neighbours : Neighbours
        The neighbours of each series.
    penalties : dict of str to float, optional
        Values for some or all of `PENALTY_NAMES`. The rest are tuned.
    mapper : callable, optional
        Runs the blocks of equations.
    progress : callable, optional
        A mapper with one worker, which runs the steps of the search for penalties.

    Returns
    -------
    TaperFit
    """
    chosen = {name: float(value) for name, value in (penalties or {}).items()}
    if unknown := sorted(set(chosen) - set(PENALTY_NAMES)):
        raise ValueError(f"Unknown penalties {unknown}. The names are {list(PENALTY_NAMES)}.")
    panel = _Panel(y, z, lags, neighbours)
    shared, chosen = _fit_shared(panel, chosen, mapper)
    if any(each.name not in chosen for each in EQUATION):
        chosen |= tune(_equation_validation(panel, shared, mapper), chosen, panel.dates, progress)
    blocks = panel.run(mapper, solve_block, np.arange(y.shape[1]), shared, chosen)
    coefs, on_z, edf, variance = (np.concatenate(part) for part in zip(*blocks, strict=True))

    near, left = _lag_matrices(panel, coefs)
    right = panel.right / panel.scale
    exog_coefs = panel.to_z @ on_z.T * panel.scale
    if panel.constant:
        carried = sum(a @ panel.centre for a in near) + left.sum(axis=0) @ (right @ panel.centre)
        exog_coefs[0] += panel.centre - carried
    ordered = {name: chosen[name] for name in PENALTY_NAMES}
    return TaperFit(near, left, right, exog_coefs, edf, ordered, variance * panel.scale**2)


def _orthonormal(z: Array, constant: bool) -> tuple[Array, Array]:
    """Return an orthonormal basis of the columns, and the matrix that makes it from them."""
    to_z = np.eye(z.shape[1])
    if z.shape[1] == 0:
        return z, to_z
    if constant:
        to_z[0, 1:] = -z[:, 1:].mean(axis=0)
        z = z + to_z[0] - np.eye(z.shape[1])[0]
    size = np.abs(z).max(axis=0)
    size[size == 0] = 1.0
    basis, values, rotation = np.linalg.svd(z / size, full_matrices=False)
    keep = values > 1e-12 * values[0]
    return basis[:, keep], (to_z / size) @ rotation[keep].T / values[keep]


def _fit_shared(
    panel: _Panel, chosen: dict[str, float], mapper: Mapper
) -> tuple[Shared, dict[str, float]]:
    """Fit one equation to all the series at once, and add its penalties to those `chosen`."""
    equations = panel.sample(_SHARING_EQUATIONS)
    blocks = panel.run(mapper, shared_grams, equations, panel.edges)
    samples, grams = (np.sum(part, axis=0) / len(equations) for part in zip(*blocks, strict=True))
    ridge = shared_ridge(panel.common.shared)
    if any(each.name not in chosen for each in SHARED):
        zeros = np.zeros((len(grams), 1, grams.shape[-1] - 1))
        folds = Folds(samples[1:], grams, np.arange(grams.shape[-1])[None], zeros)
        validation = Validation([folds], ridge)
        chosen = chosen | tune(validation, chosen, panel.dates)
    systems = penalise(samples[:, :-1, :-1].copy(), ridge.of(chosen))
    coefs = np.linalg.solve(systems, samples[:, :-1, -1:])[:, :, 0]
    return Shared(coefs[0], coefs[1:], np.linalg.inv(systems[0]) / len(equations)), chosen


def _equation_validation(panel: _Panel, shared: Shared, mapper: Mapper) -> Validation:
    equations = panel.sample(_TUNING_EQUATIONS)
    blocks = panel.run(mapper, equation_folds, equations, panel.edges, shared)
    groups, rings = zip(*(group for block in blocks for group in block), strict=True)
    return Validation(groups, equation_ridge(panel.common.layout, np.concatenate(rings)))


def _lag_matrices(panel: _Panel, coefs: Array) -> tuple[list[sparse.csr_array], Array]:
    """Turn the regressors' coefficients into those of the lagged series, in the user's units."""
    common, layout, scale = panel.common, panel.common.layout, panel.scale
    p, width = panel.index.shape
    position = np.select(
        [layout.source == OWN, layout.source == NEIGHBOUR, layout.source >= MEAN],
        [0, 1 + layout.slot, width + layout.slot],
    )
    near, left = [], np.empty((common.lags, p, len(panel.right)))
    for lag, part in enumerate(common.basis.T):
        values = np.zeros((p, width + len(panel.right)))
        for term in np.flatnonzero(part):
            columns = layout.lag == term + 1
            values[:, position[columns]] += part[term] * coefs[:, columns]
        if lag == 0:
            values[:, 0] += common.rho
        left[lag] = values[:, width:] * scale[:, None]
        row, slot = np.nonzero(values[:, :width])
        column = panel.index[row, slot]
        entries = values[row, slot] * (scale[row] / scale[column])
        near.append(sparse.csr_array((entries, (row, column)), shape=(p, p)))
    return near, left
