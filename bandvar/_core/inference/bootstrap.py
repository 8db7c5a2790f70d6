"""Samples drawn from a fitted model, and statistics computed on each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bandvar._core.design.pattern import Pattern
from bandvar._core.design.terms import mean_filled
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.estimators.ols import least_squares
from bandvar._core.process.forecast import stand_ins
from bandvar._core.process.impulses import generalized_impulses, responses, unit_impulses
from bandvar._core.process.innovations import covariance_root, lower_factor, unit_rows
from bandvar._core.types import Array, Mapper

_DRAWS_A_TASK = 20
_TASK_DOUBLES = 2**23


@dataclass(frozen=True)
class Resampler:
    """
    Draw samples like `y` from an estimate, with the same terms and the same gaps.

    Shocks are normal with covariance ``root @ root.T``. If `resid` is given they are instead the
    residuals with a random sign a date (a wild bootstrap), which keeps changing volatility.
    Paths start from the first observations, `burn` dates before the sample.
    """

    estimate: Estimate
    y: Array
    z: Array
    root: Array
    resid: Array | None
    burn: int

    def map(
        self, statistic: Callable[[Array], Array], repl: int, rng: np.random.Generator, run: Mapper
    ) -> Array:
        """Compute a statistic on `repl` samples. The draws do not depend on the workers."""
        size = int(np.clip(_TASK_DOUBLES // self.y.size, 1, _DRAWS_A_TASK))
        counts = [min(size, repl - a) for a in range(0, repl, size)]
        seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(counts))
        tasks = ((self, statistic, *task) for task in zip(counts, seeds, strict=True))
        return np.concatenate(list(run(_task, tasks, len(counts))))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw samples, indexed (date, series, draw)."""
        process, d = self.estimate.process, self.estimate.pattern.lags
        z = mean_filled(self.z)
        drive = z @ self.estimate.term_coefs
        start = np.where(np.isnan(self.y[:d]), stand_ins(self.y), self.y[:d])[:, :, None]
        if self.burn:
            shocks = self._normal(self.burn + d, count, rng)
            start = process.run(start, drive[:d].mean(axis=0)[:, None] + shocks)[-d:]
        if self.resid is None:
            shocks = self._normal(len(z) - d, count, rng)
        else:
            size = np.sqrt(self.estimate.variance * (~np.isnan(self.resid)).sum(axis=0))
            resid = unit_rows(np.nan_to_num(self.resid.T)).T * size
            shocks = resid[:, :, None] * rng.choice([-1.0, 1.0], (len(resid), 1, count))
        path = process.run(start, drive[d:, :, None] + shocks)
        samples = np.concatenate([np.broadcast_to(start, (d, *path.shape[1:])), path])
        samples[np.isnan(self.y)] = np.nan
        return samples

    def _normal(self, dates: int, count: int, rng: np.random.Generator) -> Array:
        units = rng.standard_normal((self.root.shape[1], dates * count))
        return (self.root @ units).reshape(-1, dates, count).transpose(1, 0, 2)


def _task(
    resampler: Resampler,
    statistic: Callable[[Array], Array],
    count: int,
    seed: np.random.SeedSequence,
) -> Array:
    samples = resampler.draw(count, np.random.default_rng(seed))
    return np.array([statistic(np.asfortranarray(samples[:, :, j])) for j in range(count)])


def refit_responses(
    y: Array,
    *,
    z: Array,
    estimate: Estimate,
    kind: str,
    steps: int,
    impulse: Array,
    response: Array,
    fixed: Array | None,
) -> Array:
    """Refit with the same zeros and give the responses; `fixed` is an impact matrix to keep."""
    refit = Estimate.by_least_squares(y, z, estimate.pattern, estimate.rows)
    if kind == "plain":
        impact = unit_impulses(y.shape[1], impulse)
    elif kind == "orth" and fixed is not None:
        impact = fixed[:, impulse]
    else:
        root = covariance_root(y[refit.pattern.lags :] - refit.fitted(y, z), refit.variance)
        if kind == "generalized":
            impact = generalized_impulses(root, impulse)
        elif (lower := lower_factor(root)) is not None:
            impact = lower[:, impulse]
        else:
            raise np.linalg.LinAlgError(
                "A bootstrap sample has a singular residual covariance. Use generalized=True."
            )
    return responses(refit.process, impact, steps, response)


def band_gain(y: Array, *, z: Array, narrow: Pattern, wide: Pattern, usable: Array) -> Array:
    """Sum the equations' likelihood ratios of a wide band to a narrow one, on the same dates."""
    wider = least_squares(y, z, wide).rss
    narrower = least_squares(y, z, narrow, usable=None if usable.all() else usable).rss
    return np.sum(usable.sum(axis=1) * np.log(narrower / wider))


def principal_bands(
    point: Array, draws: Array, component: Array | None, kind: str, signif: float, z: float
) -> tuple[Array, Array]:
    """
    Give Sims and Zha's bands from one principal component of the bootstrap draws.

    `point` is (function, element) and `draws` (draw, function, element). "sz1" is symmetric;
    the other kinds take quantiles of the component's scores. Components count from the largest.
    """
    centred = (draws - draws.mean(axis=0)).transpose(1, 0, 2)
    _, sizes, vectors = np.linalg.svd(centred, full_matrices=False)
    each, which = np.arange(len(point)), 0 if component is None else component
    direction = vectors[each, which]
    if kind == "sz1":
        ends = z * sizes[each, which] / np.sqrt(len(draws) - 1) * np.array([[-1.0], [1.0]])
    else:
        scores = np.einsum("fde,fe->df", centred, direction)
        ends = np.quantile(scores, [signif / 2, 1 - signif / 2], axis=0)
    curves = point + ends[:, :, None] * direction
    return curves.min(axis=0), curves.max(axis=0)
