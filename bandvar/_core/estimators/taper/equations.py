"""The work on one block of equations: Gram matrices for tuning, and the final ridge fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from bandvar._core.estimators.taper.design import Block, Common, Design, build_designs
from bandvar._core.estimators.taper.projection import partial_out, projector
from bandvar._core.estimators.taper.search.penalties import equation_ridge, penalise
from bandvar._core.estimators.taper.search.validation import Folds, fold_grams
from bandvar._core.types import Array


@dataclass(frozen=True)
class Shared:
    """
    The coefficients that the equations are shrunk towards.

    Attributes
    ----------
    coefs : ndarray, shape (g,)
        From all the dates.
    by_fold : ndarray, shape (folds, g)
        With each fold held out.
    inverse : ndarray, shape (g, g)
        The inverse of the penalised Gram matrix, summed over the equations.
    """

    coefs: Array
    by_fold: Array
    inverse: Array


def shared_grams(block: Block, common: Common, edges: Array) -> tuple[Array, Array]:
    """Sum, over the block, the `fold_grams` of the shared regressors."""
    g, data, weights = len(common.shared.lag), [], []
    for design in build_designs(block, common):
        data.append(design.pooled(design.table, g))
        weights += [design.weights] * len(design.rows)
    stacked = np.concatenate(data) if len(data) > 1 else data[0]
    return fold_grams(stacked, common.z, np.array(weights), edges)


def equation_folds(
    block: Block, common: Common, edges: Array, shared: Shared
) -> list[tuple[Folds, Array]]:
    """Prepare a block for cross-validation, and give the rings of its regressors."""
    targets, groups = np.pad(shared.by_fold, ((0, 0), (0, 1))), []
    for design in build_designs(block, common):
        fitting, scoring = fold_grams(design.table[None], common.z, design.weights[None], edges)
        folds = Folds(fitting[1:], scoring, design.rows, targets[:, design.sharing])
        groups.append((folds, design.ring))
    return groups


def solve_block(
    block: Block, common: Common, shared: Shared, penalties: Mapping[str, float]
) -> tuple[Array, ...]:
    """
    Fit the equations of a block, in standard units.

    Returns
    -------
    coefs : ndarray, shape (e, k)
        The coefficients of the regressors.
    resid, leverage, known, on_z : ndarray
        The fields of `Errors`.
    """
    designs, parts = [], []
    for design in build_designs(block, common):
        coefs, leverage = _ridge(design, common, shared, penalties)
        contrast, equation = np.zeros((len(coefs), len(design.table))), np.arange(len(coefs))
        contrast[equation[:, None], design.rows[:, :-1]] = -coefs
        contrast[equation, design.rows[:, -1]] = 1.0
        known = np.broadcast_to(design.known, leverage.shape)
        parts.append((coefs, contrast @ design.table, leverage, known, contrast @ design.on_z))
        designs.append(design.members)
    order = np.argsort(np.concatenate(designs))
    return tuple(np.concatenate(part)[order] for part in zip(*parts, strict=True))


def _ridge(
    design: Design, common: Common, shared: Shared, penalties: Mapping[str, float]
) -> tuple[Array, Array]:
    """Give each equation's coefficients, and the leverage of each date."""
    (u, n), g = design.table.shape, len(shared.coefs)
    penalty = equation_ridge(common.layout, design.ring).of(penalties)
    weighted = design.table.copy()
    partial_out(weighted, projector(common.z, design.weights), common.z)
    weighted *= np.sqrt(design.weights)
    gram, pooled = weighted @ weighted.T, design.pooled(weighted, g)
    # One triangular solve serves the dates, the shared coefficients and the moments.
    padded = np.hstack([weighted, np.empty((u, g + 1))])
    inverse = np.vstack([shared.inverse, np.zeros(g)])
    coefs, leverage = np.append(shared.coefs, 0.0)[design.sharing], np.empty((len(penalty), n))
    for i, rows in enumerate(design.rows[:, :-1]):
        system, white = gram.take(rows[:, None] * u + rows, mode="wrap"), padded.take(rows, axis=0)
        white[:, n:-1] = penalty[i, :, None] * inverse[design.sharing[i]]
        white[:, -1] = gram[design.rows[i, -1], rows] - system @ coefs[i]
        lower = dpotrf(penalise(system, penalty[i]).T, 1, 0, 1)[0]
        white = dtrsm(1.0, lower, white.T, 1, 1, 1, 0, 1).T
        coefs[i] += dtrsv(lower, white[:, -1], 1, 0, 1, 1)
        # A date moves its own fitted value directly, and again through the shared coefficients.
        x, passed_on = white[:, :n], white[:, n:-1]
        leverage[i] = np.einsum("kt,kt->t", x, x)
        leverage[i] += np.einsum("gt,gt->t", passed_on.T @ x, pooled[i, :-1])
    return coefs, leverage + design.z_leverage
