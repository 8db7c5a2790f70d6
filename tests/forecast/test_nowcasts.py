"""Forecasts from histories with gaps, against dense Gaussian algebra."""

import dense
import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bandvar import BandedVAR

pytestmark = pytest.mark.filterwarnings("ignore::bandvar.BandedVARWarning")

N, P = 90, 4


@settings(max_examples=60)
@given(
    method=st.sampled_from(["ols", "ols", "taper", "lasso"]),
    holes=st.lists(st.tuples(st.integers(N - 6, N - 1), st.integers(0, P - 2)), max_size=6),
    inside=st.booleans(),
    has_exog=st.booleans(),
    trend=st.sampled_from(["n", "c", "ct"]),
    cov_type=st.sampled_from(["nonrobust", "HC3", "HAC"]),
    order=st.permutations(range(P)),
    lags=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_any_combination_of_features_equals_a_dense_computation(
    method, holes, inside, has_exog, trend, cov_type, order, lags, seed
):
    y, exog = reference.panel(N, P, seed), reference.panel(N + 3, 1, seed + 1) if has_exog else None
    for cell in [*holes, *[(20, 0), (41, 3)] * inside]:
        y[cell] = np.nan
    model, z = (
        BandedVAR(y, exog[:N] if has_exog else None, missing="drop"),
        reference.terms(N + 3, trend, exog),
    )
    if method == "ols":
        res = model.fit(lags, trend=trend, bandwidth=1, cov_type=cov_type)
        assert_allclose(res.params, reference.fit(y, z[:N], 1, lags)[0], atol=1e-9)
    else:
        res = model.fit_regularized(lags, trend, method=method)
    res, y = res.reorder(order), y[:, order]

    resid, sigma = res.resid, res.sigma_u
    if method == "ols":
        assert_allclose(np.diag(sigma), np.nansum(resid**2, axis=0) / res.df_resid)
    if method != "taper":
        for i, j in zip(*np.triu_indices(P, 1), strict=True):
            a, b = resid[~np.isnan(resid[:, i] + resid[:, j])][:, [i, j]].T
            assert_allclose(
                sigma[i, j], a @ b * np.sqrt(sigma[i, i] * sigma[j, j] / (a @ a) / (b @ b))
            )

    forecast = res.get_forecast(3, exog[N:] if has_exog else None)
    mean, _, variance = dense.ahead(res, y[-10:], 3, z[N - 10 :])
    assert_allclose(forecast.predicted_mean, mean, atol=1e-9)
    assert_allclose(forecast.var_pred_mean, variance)


def driven():
    exog = reference.frame(N + 1, 1, seed=5).add_prefix("x")
    return reference.frame(N, P) + exog.to_numpy()[:N] * [3, 0, 1, 0], exog


def test_exog_counts_on_a_date_with_no_series():
    data, exog = driven()
    data.iloc[-2] = np.nan
    z = reference.terms(N + 1, "c", exog.to_numpy())
    for given_exog in (exog, exog[:N], exog[:N].to_numpy()):
        res = BandedVAR(data, given_exog, missing="drop").fit(2, bandwidth=1)
        expected = dense.ahead(res, data[-6:].to_numpy(), 1, z[N - 6 :])[0]
        assert_allclose(res.forecast(1, exog[N:]), expected)
    res = (
        BandedVAR(data[:-2], exog, missing="drop")
        .fit(2, bandwidth=1)
        .append(data[-2:], exog[N - 2 : N])
    )
    assert_allclose(res.exog, exog[:N])


def test_an_exog_that_is_missing_is_a_further_shock():
    data, exog = driven()
    data.iloc[-1, 0] = exog.iloc[N - 1] = np.nan
    res = BandedVAR(data, exog, missing="drop").fit(1, bandwidth=1)
    filled, slopes = exog[:N].fillna(exog[:N].mean()), res.params.loc["xs0"].to_numpy()
    z = reference.terms(N + 1, "c", pd.concat([filled, exog[N:]]).to_numpy())
    extra = {3: np.outer(slopes, slopes) * filled.var(ddof=0).item()}
    mean, _, variance = dense.ahead(res, data[-4:].to_numpy(), 1, z[N - 4 :], extra=extra)
    assert_allclose(res.forecast(1, exog), mean)
    assert_allclose(res.get_forecast(1, exog).var_pred_mean, variance)


def test_a_nowcast_with_more_series_than_dates_is_sharp_and_honest():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(121, 300)) + 2 * rng.normal(size=(121, 1))
    res, errors, spreads = BandedVAR(y[:80], missing="drop").fit(1, bandwidth=0), [], []
    for t in range(80, 121, 2):
        for early in (150, 290):  # The second is a large scenario, and goes through the filter.
            known = np.where(np.arange(300) < early, y[t], np.nan)[None]
            forecast = res.apply(y[:t]).get_forecast(1, conditions=known)
            errors += list((y[t] - forecast.predicted_mean.iloc[0])[early:])
            spreads += list(forecast.se_mean.iloc[0, early:])
    assert np.std(errors) < 1.15  # The best possible is 1, and without the others it is 2.2.
    assert np.mean(spreads) == pytest.approx(np.std(errors), rel=0.1)


def test_a_late_part_is_its_total_less_the_other_parts():
    data = reference.frame(N, P)
    data["total"] = data.sum(axis=1)
    res = BandedVAR(data[:-1], missing="drop").fit(1, bandwidth=4)
    late = res.append(data[-1:].assign(s1=np.nan))
    assert_allclose(late.forecast(2), res.append(data[-1:]).forecast(2), atol=1e-6)


def test_a_series_that_ended_long_ago_returns_to_its_long_run_distribution():
    y = reference.panel(400, 3)
    y[200:, 1] = np.nan
    res = BandedVAR(y, missing="drop").fit(1, bandwidth=1)
    mean, _, variance = dense.ahead(res, y[195:], 2)
    assert_allclose(res.forecast(2), mean)
    assert_allclose(res.get_forecast(2).var_pred_mean, variance)
