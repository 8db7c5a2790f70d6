"""Choose penalties by validation on blocks of consecutive dates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg.lapack import dposv, dpotrs
from scipy.optimize import minimize

from bandvar._core.estimators.taper.penalties import Ridge, penalised
from bandvar._core.estimators.taper.projection import pseudo_inverse
from bandvar._core.types import Array

#: A step of one `spread` from a penalty's start must lower the error by this many percent, plus
#: `_PULL_PER_DATE` over the number of dates. The cost is quadratic. Short samples, whose
#: validation is noisy, thus stay near the start.
_PULL = 0.03
_PULL_PER_DATE = 30.0

_MAX_STEPS = 4.0
_MAX_EVALUATIONS = 15


def fold_grams(data: Array, z: Array, weights: Array, edges: Array) -> tuple[Array, Array]:
    """
    Form weighted Gram matrices for fitting and for scoring, with `z` fitted afresh each time.

    Parameters
    ----------
    data : ndarray, shape (e, k, n)
        The regressors and the response.
    z : ndarray, shape (n, m)
        The unpenalised columns.
    weights : ndarray, shape (e, n)
        The weights of the dates.
    edges : ndarray of int, shape (folds - 1,)
        The first date of each fold but the first.

    Returns
    -------
    fitting : ndarray, shape (1 + folds, e, k, k)
        Of all the dates, and then of all but each fold, with `z` partialled out.
    scoring : ndarray, shape (folds, e, k, k)
        Of each fold, less what the other folds' regression on `z` predicts.
    """
    k = data.shape[1]
    columns = np.concatenate([data, np.broadcast_to(z.T, (len(data), *z.T.shape))], axis=1)
    columns *= np.sqrt(weights)[:, None]
    folds = np.stack([part @ part.swapaxes(1, 2) for part in np.split(columns, edges, axis=2)])
    use = 1 - np.eye(len(folds) + 1, len(folds), k=-1)
    sums = np.tensordot(use, folds, axes=1)
    on_z = pseudo_inverse(sums[..., k:, k:]) @ sums[..., k:, :k]
    fitting = sums[..., :k, :k] - sums[..., :k, k:] @ on_z
    rows = folds[..., :k, :] - on_z[1:].swapaxes(2, 3) @ folds[..., k:, :]
    return fitting, rows[..., :k] - rows[..., k:] @ on_z[1:]


class Validation:
    """
    The mean over equations of the log squared error on held-out folds.

    Parameters
    ----------
    rest, grams : ndarray, shape (folds, e, k + 1, k + 1)
        The Gram matrices of all but each fold, and of each fold, with the response last.
    targets : ndarray, shape (folds, e, k)
        What the coefficients are shrunk towards when that fold is held out.
    ridge : Ridge
        The penalties.
    """

    def __init__(self, rest: Array, grams: Array, targets: Array, ridge: Ridge) -> None:
        self.grams, self.targets, self.ridge = grams, targets, ridge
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


def tune(validation: Validation, fixed: Mapping[str, float], dates: int) -> dict[str, float]:
    """Minimise the validation loss over the penalties that are not `fixed`, and return them."""
    penalties = validation.ridge.penalties
    free = np.array([each.name not in fixed for each in penalties])
    start = np.array(
        [each.encode(fixed[each.name]) if each.name in fixed else each.start for each in penalties]
    )
    spread = free * np.array([each.spread for each in penalties])
    pull = _PULL + _PULL_PER_DATE / dates
    # A negative power would favour what is far away.
    lowest = [-each.start / each.spread if each.power else -_MAX_STEPS for each in penalties]

    def objective(steps: Array) -> tuple[float, Array]:
        loss, gradient = validation(start + spread * steps)
        return 100 * loss + pull * float(steps @ steps), 100 * gradient * spread + 2 * pull * steps

    best = minimize(
        objective,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(low, _MAX_STEPS) for low in lowest],
        options={"maxfun": _MAX_EVALUATIONS, "ftol": 0.0, "gtol": 0.02},
    )
    theta = start + spread * best.x
    return {
        each.name: each.decode(value)
        for each, value in zip(penalties, theta, strict=True)
        if each.name not in fixed
    }
