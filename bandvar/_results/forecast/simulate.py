"""Paths simulated from the fitted process."""

from __future__ import annotations

from typing import Any

import numpy as np

from bandvar._base.checks import generator, whole
from bandvar._base.settings import check_dense
from bandvar._core.design.terms import make_terms, mean_filled
from bandvar._core.process.shocks import normal_shocks
from bandvar._core.types import Array
from bandvar._data.exog import exog_frame
from bandvar._data.labels import by_name
from bandvar._results.dynamics.methods import DynamicsMixin


class SimulatingMixin(DynamicsMixin):
    """Simulation with normal shocks."""

    def simulate_var(
        self,
        steps: int | None = None,
        offset: Any = None,
        rng: Any = None,
        initial_values: Any = None,
        nsimulations: int | None = None,
        *,
        exog: Any = None,
        seed: Any = None,
    ) -> Array:
        """
        Simulate the fitted process with normal shocks.

        Parameters
        ----------
        steps : int, optional
            The number of rows, the d initial ones included. The default is 1000, or `nobs` with a
            time trend or exog; the first row then stands for the first fitted date.
        offset : ndarray, optional
            What to add at each date in place of the terms' part: p values, or `steps` rows.
        rng, seed : int or Generator, optional
            The seed, under its names in statsmodels 0.15 and 0.14.
        initial_values : DataFrame or ndarray, optional
            The first d rows, or one row for all. The default is the process mean, or the first
            fitted dates' values if the mean moves or does not exist. Here and in `offset`, a frame
            is matched by column name.
        nsimulations : int, optional
            If given, that many paths are stacked along a first axis.
        exog : DataFrame or ndarray, optional
            `steps` rows of exogenous values. The default is the sample's.
        """
        d, p, sample = self.k_ar, self.neqs, self._sample
        moving = self._mean_moves
        if exog is not None and sample.exog is None:
            raise ValueError("The model has no exog, so leave it out.")
        if exog is not None:
            exog = exog_frame(exog, "exog", sample.exog_names).to_numpy()
        if self._trained.labelled:
            offset = by_name(offset, self._names, "offset")
            initial_values = by_name(initial_values, self._names, "initial_values")
        given = offset if np.ndim(offset) == 2 else exog
        if steps is None:
            steps = len(given) if given is not None else self.nobs if moving else 1000
        steps = whole(steps, "steps", d)
        count = 1 if nsimulations is None else whole(nsimulations, "nsimulations", 1)
        check_dense("simulate_var()", (count, steps, p), "fewer steps")
        if offset is None:
            if exog is None and sample.exog is not None:
                exog = mean_filled(sample.exog)[d : d + steps]
            if exog is not None and len(exog) != steps:
                raise ValueError(
                    f"{steps} steps need {steps} rows of exog=; there are {len(exog)}."
                )
            terms = make_terms(self.trend, sample.first_time + d, steps, exog)
            offset = terms @ self._estimate.term_coefs
        if np.shape(offset) not in ((p,), (steps, p)):
            raise ValueError(
                f"offset must have shape ({p},) or ({steps}, {p}); got {np.shape(offset)}."
            )
        if initial_values is None and not moving and self.is_stable():
            initial_values = self.mean()
        elif initial_values is None:
            first = sample.y[: 2 * d][-d:]
            initial_values = np.where(np.isnan(first), np.nanmean(self._trained.y, axis=0), first)
        if np.shape(initial_values) not in ((p,), (d, p)):
            raise ValueError(f"initial_values must have shape ({p},) or ({d}, {p}).")
        start = np.broadcast_to(np.asarray(initial_values, dtype=float)[..., None], (d, p, count))
        shocks = normal_shocks(self._root, (steps - d,), (count,), generator(rng, seed))
        drive = np.broadcast_to(np.asarray(offset, dtype=float), (steps, p))[d:, :, None] + shocks
        paths = np.concatenate([start, self._estimate.process.run(start, drive)]).transpose(2, 0, 1)
        return paths[0] if nsimulations is None else paths
