"""Fit a given band by least squares."""

from __future__ import annotations

import numpy as np

from bandvar._base.checks import counted, listing
from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import identified_entries, usable_dates, with_early_dates
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.types import Array, Mapper
from bandvar._data.sample import Sample
from bandvar._estimators.refusals import check_dates, check_rows, check_terms, naming_collinear


def fit_band(
    sample: Sample, trend: str, bandwidth: Array, lags: Array, run: Mapper
) -> tuple[Estimate, list[str]]:
    """Fit each equation with its own `bandwidth` and `lags`, and list the concerns."""
    y, z, d = sample.y, sample.terms(trend), int(lags.max())
    (n, p), m, concerns = y.shape, z.shape[1], []
    if np.ptp(bandwidth) == 0 and np.ptp(lags) == 0:
        check_dates(sample, m, int(bandwidth[0]), d, search=False)
    check_terms(sample, trend, z, d)
    pattern, rows = Pattern.banded(p, bandwidth, lags, m), np.full(p, max(n - d, 0))
    gaps = (sample.missing == "drop" or np.ptp(lags) > 0) and n > d
    if gaps:
        early_y, early_z = with_early_dates(y, z, pattern)
        usable = usable_dates(early_y, early_z, pattern)
        rows = usable.sum(axis=1)
    model = f"bandwidth {bandwidth.max()} and {counted(d, 'lag')}"
    check_rows(sample, rows, pattern.counts + 1, pattern.counts, model)
    if gaps and sample.exog is not None:
        keep = identified_entries(early_z, pattern, usable)
        if not keep.all():
            names = listing(sample.names[np.unique(pattern.equation[~keep])])
            concerns.append(
                f"Gaps leave some exog columns with no variation in the equations of {names}. "
                "Those coefficients are fixed at zero."
            )
            pattern = pattern.keep(keep)
    with naming_collinear(sample):
        estimate = Estimate.by_least_squares(y, z, pattern, mapper=run)
    concerns += _exact_fits(sample, np.sqrt(estimate.variance))
    i = int(np.argmax(pattern.counts / rows))
    if 4 * pattern.counts[i] > rows[i]:
        concerns.append(
            f"With {model}, the equation of {sample.name(i)!r} has {pattern.counts[i]} regressors, "
            f"more than a quarter of its {rows[i]} rows, so its estimates and forecasts will be "
            'noisy. Try a smaller bandwidth or fewer lags, ic="joint_bic", or fit_regularized().'
        )
    return estimate, concerns


def _exact_fits(sample: Sample, errors: Array) -> list[str]:
    small = np.flatnonzero(~(errors > 1e-10 * np.abs(sample.y[[0, -1]]).max(axis=0)))
    exact = small[errors[small] <= 1e-10 * np.nanstd(sample.y[:, small], axis=0)]
    if not exact.size:
        return []
    return [
        f"These series are fitted exactly, by their regressors alone: "
        f"{listing(sample.names[exact])}. Their standard errors and intervals are rounding "
        "noise. Remove them, or pass them as exog."
    ]
