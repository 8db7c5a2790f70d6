"""The work on one block of equations: Gram matrices for tuning, and the final ridge fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from bandvar._core.estimators.taper.design import Block, Common, build_design
from bandvar._core.estimators.taper.penalties import equation_ridge, penalised
from bandvar._core.estimators.taper.projection import projector
from bandvar._core.estimators.taper.tuning import fold_grams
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
    design = build_design(block, common)
    summed = design.sharing.swapaxes(1, 2) @ design.data[:, :-1]
    data = np.concatenate([summed, design.data[:, -1:]], axis=1)
    fitting, scoring = fold_grams(data, common.z, design.weights, edges)
    return fitting.sum(axis=1), scoring.sum(axis=1)


def equation_grams(block: Block, common: Common, edges: Array) -> tuple[Array, ...]:
    """Return the Gram matrices that fit and score each fold, the rings and the `sharing` map."""
    design = build_design(block, common)
    fitting, scoring = fold_grams(design.data, common.z, design.weights, edges)
    return fitting[1:], scoring, design.ring, design.sharing


def solve_block(
    block: Block, common: Common, shared: Shared, penalties: Mapping[str, float]
) -> tuple[Array, Array, Array, Array]:
    """
    Fit the equations of a block, in standard units.

    Returns
    -------
    coefs : ndarray, shape (e, k)
        The coefficients of the regressors.
    on_z : ndarray, shape (e, m)
        The coefficients of ``common.z``.
    edf, variance : ndarray, shape (e,)
        The trace of the hat matrix, and the variance of a one-step forecast error.
    """
    design = build_design(block, common)
    penalty = equation_ridge(common.layout, design.ring).of(penalties)
    root = np.sqrt(design.weights)
    weighted = design.data - design.data @ projector(common.z, design.weights) @ common.z.T
    weighted *= root[:, None]
    x = weighted[:, :-1]
    target = design.sharing @ shared.coefs
    left_over = weighted[:, -1] - (target[:, None] @ x)[:, 0]

    whiten = penalised(x @ x.swapaxes(1, 2), penalty)
    for i, system in enumerate(whiten):
        whiten[i] = dtrtri(dpotrf(system, lower=True)[0], lower=True, overwrite_c=True)[0]
    white = whiten @ x
    coefs = target + ((white @ left_over[:, :, None]).swapaxes(1, 2) @ whiten)[:, 0]

    # A date moves its own fitted value directly, and again through the shared coefficients.
    passed_on = whiten @ (penalty[:, :, None] * design.sharing) @ shared.inverse
    leverage = design.z_leverage + np.einsum("ekt,ekt->et", white, white)
    leverage += np.einsum(
        "egt,egt->et", passed_on.swapaxes(1, 2) @ white, design.sharing.swapaxes(1, 2) @ x
    )
    contrast = np.concatenate([-coefs, np.ones((len(coefs), 1))], axis=1)[:, None]
    # Variances drift faster than slopes, so old dates are discounted twice over.
    weights = (design.known * common.recency) ** 2
    variance = _error_variance((contrast @ design.data)[:, 0], leverage, weights)
    return coefs, (contrast @ design.on_z)[:, 0], leverage.sum(axis=1), variance


def _error_variance(residuals: Array, leverage: Array, weights: Array) -> Array:
    """
    Average the squared leave-one-out errors, and allow for the error of that average.

    A date that is fitted exactly, as by a dummy of its own, has no such error. A series with
    fewer than three errors has the number made up with errors of the standard size.
    """
    weights = weights * (leverage < 0.99)
    errors = residuals / (1 - np.minimum(leverage, 0.99))
    weights *= (weights.sum(axis=1) / np.maximum((weights**2).sum(axis=1), 1e-300))[:, None]
    count = weights.sum(axis=1)  # The number of equal weights that would be as precise.
    unseen = np.maximum(3 - count, 0.0)
    mean = ((weights * errors**2).sum(axis=1) + unseen) / (count + unseen)
    return mean * (1 + 2 / (count + unseen))
