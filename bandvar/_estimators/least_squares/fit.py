"""Fit a given band by least squares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bandvar._base.checks import counted, listing, one_of, whole
from bandvar._base.warn import warn
from bandvar._core.design.pattern import Pattern
from bandvar._core.design.regressors import identified_entries, usable_dates, with_early_dates
from bandvar._core.estimators.estimate import Estimate
from bandvar._core.inference.sandwich import COV_TYPES, default_hac_lags
from bandvar._core.types import Array, Mapper
from bandvar._data.sample import Sample
from bandvar._estimators.refusals import check_dates, check_rows, check_terms, naming_collinear


def covariance_options(cov_type: Any, cov_kwds: Mapping | None) -> tuple[str, dict[str, Any]]:
    """Check the choice of covariance estimator."""
    cov_type, given = one_of(cov_type, "cov_type", COV_TYPES), dict(cov_kwds or {})
    if given and cov_type != "HAC":
        raise ValueError(f'cov_kwds applies to cov_type="HAC" only; got cov_type={cov_type!r}.')
    options = {
        one_of(key, "A key of cov_kwds", ("maxlags", "use_correction")): value
        for key, value in given.items()
        if value is not None
    }
    if "maxlags" in options:
        options["maxlags"] = whole(options["maxlags"], 'cov_kwds["maxlags"]')
    if "use_correction" in options:
        options["use_correction"] = bool(options["use_correction"])
    return cov_type, options


def with_hac_lags(cov_type: str, options: dict[str, Any], rows: int) -> dict[str, Any]:
    """Fill in the HAC estimator's default number of lags."""
    return {"maxlags": default_hac_lags(rows), **options} if cov_type == "HAC" else options


def fit_band(sample: Sample, trend: str, bandwidth: Array, lags: Array, run: Mapper) -> Estimate:
    """Fit each equation with its own `bandwidth` and `lags`."""
    y, z, d = sample.y, sample.terms(trend), int(lags.max())
    (n, p), m = y.shape, z.shape[1]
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
            warn(
                f"Gaps leave some exog columns with no variation in the equations of {names}. "
                "Those coefficients are fixed at zero."
            )
            pattern = pattern.keep(keep)
    with naming_collinear(sample):
        estimate = Estimate.by_least_squares(y, z, pattern, rows, run)
    _warn_if_exact(sample, np.sqrt(estimate.variance))
    i = int(np.argmax(pattern.counts / rows))
    if 4 * pattern.counts[i] > rows[i]:
        warn(
            f"With {model}, the equation of {sample.name(i)!r} has {pattern.counts[i]} regressors, "
            f"more than a quarter of its {rows[i]} rows, so its estimates and forecasts will be "
            'noisy. Try a smaller bandwidth or fewer lags, ic="joint_bic", or fit_regularized().'
        )
    return estimate


def _warn_if_exact(sample: Sample, errors: Array) -> None:
    small = np.flatnonzero(~(errors > 1e-10 * np.abs(sample.y[[0, -1]]).max(axis=0)))
    if not small.size:
        return
    exact = small[errors[small] <= 1e-10 * np.nanstd(sample.y[:, small], axis=0)]
    if exact.size:
        warn(
            f"These series are fitted exactly, by their regressors alone: "
            f"{listing(sample.names[exact])}. Their standard errors and intervals are rounding "
            "noise. Remove them, or pass them as exog."
        )
