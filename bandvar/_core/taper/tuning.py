"""Choose penalties by validation on blocks of consecutive dates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg.lapack import dposv, dpotrs
from scipy.optimize import minimize

from bandvar._core.taper._k import K
from bandvar._core.taper.penalties import Ridge, penalised
from bandvar._core.types import Array


def fold_grams(data: Array, weights: Array, edges: Array) -> Array:
    """Form the weighted Gram matrices (folds, e, k, k) of `data` (e, k, n) between `edges`."""
    scaled = data * np.sqrt(weights)[:, None]
    parts = np.split(scaled, edges, axis=2)
    return np.stack([part @ part.swapaxes(1, 2) for part in parts])


def other_folds(grams: Array) -> Array:
    """For each fold, add up the other folds' Gram matrices, with no subtraction to lose digits."""
    return np.tensordot(1 - np.eye(len(grams)), grams, axes=1)


class Validation:
    """
    The mean over equations of the log squared error on held-out folds.

    Parameters
    ----------
    grams : ndarray, shape (folds, e, k + 1, k + 1)
        Each fold's Gram matrices, with the response last.
    targets : ndarray, shape (folds, e, k)
        What the coefficients are shrunk towards when that fold is held out.
    ridge : Ridge
        The penalties.
    """

    def __init__(self, grams: Array, targets: Array, ridge: Ridge) -> None:
        self.grams, self.targets, self.ridge = grams, targets, ridge
        rest = other_folds(grams)
        self.train = rest[..., :-1, :-1]
        self.moments = rest[..., :-1, -1] - (self.train @ targets[..., None])[..., 0]
        self.floor = 1e-9 * (1 + grams[..., -1, -1].sum(axis=0))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Return the loss and its gradient, which costs one more solve with each factor."""
        penalty = self.ridge.at(theta)
        departures, adjoints = np.empty_like(self.moments), np.empty_like(self.moments)
        errors = self.floor.copy()
        for i in range(len(errors)):
            for fold, system in enumerate(penalised(self.train[:, i], penalty[i])):
                factor, departures[fold, i], _ = dposv(
                    system.T, self.moments[fold, i], lower=True, overwrite_a=True
                )
                coefs = np.append(self.targets[fold, i] + departures[fold, i], -1.0)
                slope = self.grams[fold, i] @ coefs
                errors[i] += max(slope @ coefs, 0.0)
                adjoints[fold, i] = dpotrs(factor, slope[:-1], lower=True)[0]
        by_penalty = -2 * penalty * (adjoints * departures).sum(axis=0) / errors[:, None]
        gradient = np.einsum("ek,ekh->h", by_penalty, self.ridge.exponents) / len(errors)
        return float(np.log(errors).mean()), gradient


def tune(validation: Validation, fixed: Mapping[str, float]) -> dict[str, float]:
    """Minimise the validation loss over the penalties that are not `fixed`, and return them."""
    penalties = validation.ridge.penalties
    free = np.array([each.name not in fixed for each in penalties])
    start = np.array(
        [each.encode(fixed[each.name]) if each.name in fixed else each.start for each in penalties]
    )
    spread = free * np.array([each.spread for each in penalties])

    def objective(steps: Array) -> tuple[float, Array]:
        loss, gradient = validation(start + spread * steps)
        return 100 * loss + K["reg"] * steps @ steps, 100 * gradient * spread + 2 * K["reg"] * steps

    best = minimize(
        objective,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-4.0, 4.0)] * len(start),
        options={"maxfun": K["it"], "ftol": 0.0, "gtol": 0.02},
    )
    theta = start + spread * best.x
    return {
        each.name: each.decode(value)
        for each, value in zip(penalties, theta, strict=True)
        if each.name not in fixed
    }
