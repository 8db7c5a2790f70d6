"""Choose penalties by blocked cross-validation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

from bandvar._core.estimators.taper.search.validation import Validation
from bandvar._core.types import Array, Mapper, serial

#: A step of one `spread` from a penalty's start must lower the error by this many percent, plus
#: `_PULL_PER_DATE` over the number of dates. The cost is quadratic. Short samples, whose
#: validation is noisy, thus stay near the start.
_PULL = 0.03
_PULL_PER_DATE = 30.0

_MAX_STEPS = 4.0
_MAX_EVALUATIONS = 15


def tune(
    validation: Validation, fixed: Mapping[str, float], dates: int, progress: Mapper = serial
) -> dict[str, float]:
    """
    Minimise the validation loss over the penalties that are not `fixed`, and return them.

    Each evaluation passes through `progress`, which must run its tasks one at a time, on demand.
    """
    penalties = validation.ridge.penalties
    free = np.array([each.name not in fixed for each in penalties])
    start = np.array(
        [each.encode(fixed[each.name]) if each.name in fixed else each.start for each in penalties]
    )
    spread = free * np.array([each.spread for each in penalties])
    pull = _PULL + _PULL_PER_DATE / dates
    # A negative power would favour what is far away.
    lowest = [-each.start / each.spread if each.power else -_MAX_STEPS for each in penalties]

    points: list[tuple[Array]] = []  # It grows just ahead of its iterator.
    losses = progress(validation, iter(points), _MAX_EVALUATIONS + 2)

    def objective(steps: Array) -> tuple[float, Array]:
        points.append((start + spread * steps,))
        loss, gradient = next(losses)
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
