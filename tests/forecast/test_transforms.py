"""Data as published: curves and differences, and forecasts back in the same units."""

import io
import re

import dense
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special, stats

from bandvar import AutoBandedVAR, BandedVAR, BandedVARResults

pytestmark = pytest.mark.filterwarnings("ignore::bandvar.BandedVARWarning")

GROWTH = reference.frame(130, 4) / 50
LEVELS = 100 * np.exp(GROWTH.cumsum())
DATA = LEVELS[:120]
FITS = {
    "ols": lambda model: model.fit(2, bandwidth=1),
    "taper": lambda model: model.fit_regularized(2),
    "lasso": lambda model: model.fit_regularized(1, method="lasso"),
}
CURVES = {
    "log": (np.log, np.exp),
    "log1p": (np.log1p, lambda x: np.maximum(np.expm1(x), 0)),
    "sqrt": (np.sqrt, lambda x: np.maximum(x, 0) ** 2),
    "logit": (special.logit, special.expit),
    0.3: (lambda y: (y**0.3 - 1) / 0.3, lambda x: np.maximum(1 + 0.3 * x, 0) ** (1 / 0.3)),
}


def reloaded(res):
    file = io.BytesIO()
    res.save(file)
    return BandedVARResults.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("fit", FITS)
def test_the_coefficients_are_those_of_transforming_by_hand(fit):
    options = {
        "transform": {"s0": "log", "s1": "sqrt", "s3": 0.3},
        "diff": {"s0": 1, "s2": 2, "s3": 1},
    }
    by_hand = DATA.assign(
        s0=np.log(DATA.s0).diff(),
        s1=np.sqrt(DATA.s1),
        s2=DATA.s2.diff().diff(),
        s3=CURVES[0.3][0](DATA.s3).diff(),
    ).dropna()
    res, expected = FITS[fit](BandedVAR(DATA, **options)), FITS[fit](BandedVAR(by_hand))
    assert_frame_equal(res.params, expected.params, rtol=1e-5, atol=1e-7)
    assert_frame_equal(res.resid, expected.resid, rtol=1e-5, atol=1e-7)
    assert_frame_equal(res.model.to_frame(), DATA)
    assert_allclose(res.fittedvalues.s0, (DATA.s0 * np.exp(-res.resid.s0)).dropna())
    assert_allclose(res.fittedvalues.s2, (DATA.s2 - res.resid.s2).dropna())
    assert "second differences of levels (1 series)" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("diff", [1, [1, 0, 2, 1]])
@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_of_levels_equal_a_dense_computation(fit, diff, gaps):
    data = DATA.copy()
    if gaps:
        data.iloc[-4:, 0] = data.iloc[-2, 2] = data.iloc[-3, :] = np.nan
    orders = dict(zip(data, np.broadcast_to(diff, 4), strict=True))
    res = FITS[fit](BandedVAR(data, missing="drop", transform="log", diff=orders))
    mean, _, variance = dense.ahead(res, np.log(data[-12:]).to_numpy(), 5, diff=diff)
    for other in (res, reloaded(res), res.reorder([2, 0, 3, 1])):
        forecast = other.get_forecast(5)
        assert_allclose(other.forecast(5)[data.columns], np.exp(mean))
        assert_allclose(forecast.predicted_mean[data.columns], np.exp(mean + variance / 2))
        upper = forecast.interval(0.1).forc_upper[data.columns]
        assert_allclose(upper, np.exp(mean + stats.norm.ppf(0.95) * np.sqrt(variance)))


def test_a_level_that_ended_long_ago_goes_on_with_a_wide_interval():
    data = DATA.copy()
    data.iloc[40:, 1] = np.nan
    res = BandedVAR(data, missing="drop", diff=1).fit(1, bandwidth=0)
    mean, _, variance = dense.ahead(res, data[35:].to_numpy(), 2, diff=1)
    assert_allclose(res.forecast(2), mean)
    assert_allclose(res.get_forecast(2).var_pred_mean, variance)


@pytest.mark.parametrize("curve", CURVES)
def test_the_mean_and_the_variance_are_those_of_the_curve_of_a_normal(curve):
    there, back = CURVES[curve]
    data = special.expit(2 * reference.frame(80, 2) - 2)  # Wide enough to reach each curve's kink.
    forecast = BandedVAR(data, transform=curve).fit(1, bandwidth=0).get_forecast(1)
    by_hand = BandedVAR(there(data)).fit(1, bandwidth=0).get_forecast(1)
    for j in range(2):
        z = np.linspace(-14, 14, 400_001)
        values = back(by_hand.predicted_mean.iloc[0, j] + by_hand.se_mean.iloc[0, j] * z)
        mean = np.average(values, weights=stats.norm.pdf(z))
        assert forecast.predicted_mean.iloc[0, j] == pytest.approx(mean, rel=1e-6)
        variance = np.average((values - mean) ** 2, weights=stats.norm.pdf(z))
        assert forecast.var_pred_mean.iloc[0, j] == pytest.approx(variance, rel=1e-6)
    assert_allclose(forecast.quantile(0.01), back(by_hand.quantile(0.01)))


def test_a_negative_power_has_the_mean_of_a_second_order_expansion():
    forecast = (
        BandedVAR(DATA, transform=-0.5, diff=1).fit(1, bandwidth=0).get_forecast(1, draws=40_000)
    )
    assert_allclose(forecast.predicted_mean.iloc[0], forecast.paths.mean(), rtol=5e-4)
    assert_allclose(forecast.se_mean.iloc[0], forecast.paths.std(), rtol=0.02)


def test_intervals_of_levels_cover_95_percent():
    hits = []
    for seed in range(60):
        y = np.exp(np.cumsum(reference.panel(308, 12, seed) / 100, axis=0))
        _, lower, upper = (
            BandedVAR(y[:300], transform="log", diff=1).fit(1, bandwidth=1).forecast_interval(8)
        )
        hits.append((lower <= y[300:]) & (y[300:] <= upper))
    assert 0.93 <= np.mean(hits) <= 0.97


def test_bounds_of_counts_are_not_negative():
    counts = np.random.default_rng(0).poisson(0.7, (100, 5))
    for curve in ("log1p", "sqrt"):
        assert (
            BandedVAR(counts, transform=curve).fit(1).get_forecast(3).quantile(0.025).min(axis=None)
            == 0
        )


def test_new_data_predictions_and_simulations_are_in_the_datas_units():
    res = BandedVAR(DATA, transform="log", diff=1).fit(2, bandwidth=1, trend="ct")
    later = res.append(LEVELS[120:])
    assert_allclose(later.fittedvalues[-10:-9], res.forecast(1))
    assert_frame_equal(later.forecast(3), res.apply(LEVELS[50:]).forecast(3))
    assert_frame_equal(later.forecast(3), res.forecast(LEVELS[-3:], 3))
    assert_allclose(res.forecast(res.endog[-3:], 4), res.forecast(4))
    assert_allclose(later.predict(120, 123, dynamic=True), res.forecast(4))
    assert_allclose(res.predict()[3:], res.fittedvalues)
    assert_allclose(res.model.predict(res.params, lags=2, trend="ct"), res.fittedvalues)
    again = BandedVAR(LEVELS, transform="log", diff=1).fit(2, bandwidth=1, trend="ct")
    assert_frame_equal(res.append(LEVELS[120:], refit=True).params, again.params)
    paths = res.simulate_var(7, initial_values=DATA[-3:], nsimulations=4000, rng=0)
    assert_allclose(np.median(paths, axis=0), pd.concat([DATA[-3:], res.forecast(4)]), rtol=5e-3)
    with pytest.raises(ValueError, match="needs its last 3"):
        res.forecast(DATA[-2:], 1)


def test_a_formula_and_a_long_table_take_the_options():
    expected = BandedVAR(DATA[["s0", "s1"]], DATA[["s2"]], transform="log", diff=1).fit(
        1, bandwidth=1
    )
    res = BandedVAR.from_formula("s0 + s1 ~ s2", DATA, transform="log", diff=1).fit(1, bandwidth=1)
    assert_frame_equal(res.forecast(3, LEVELS[120:]), expected.forecast(3, LEVELS[120:]))
    long = DATA.rename_axis("day").reset_index().melt("day")
    model = BandedVAR.from_long(long, time="day", series="variable", value="value", diff=1)
    assert_allclose(model.fit(1).forecast(2), BandedVAR(DATA, diff=1).fit(1).forecast(2))


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({"transform": "log"}, 0, r"'s2' is 0 at 1992-07-01.*\"log1p\""),
        ({"transform": "sqrt"}, -1, r"'s2' is -1 at 1992-07-01.*transform=None"),
        ({"transform": "logit"}, 5, "divide them by 100"),
        ({"transform": "lg"}, 5, "Did you mean 'log'"),
        ({"transform": {"s9": "log"}}, 5, "transform: there is no series 's9'"),
        ({"diff": 12}, 5, "0, 1 or 2"),
        ({"diff": {"s1": -1}}, 5, r"diff\['s1'\] must be 0 or more"),
    ],
)
def test_a_bad_option_or_value_is_named(options, value, message):
    data = DATA.copy()
    data.iloc[10, 2] = value
    with pytest.raises(ValueError, match=message):
        BandedVAR(data, **options)


def test_new_rows_outside_the_domain_are_named():
    res = BandedVAR(DATA, transform="log").fit(1, bandwidth=0)
    with pytest.raises(ValueError, match="'s1' is 0 at 2020-01-01"):
        res.append(LEVELS[120:121].assign(s1=0))


def test_factors_are_the_principal_components_on_the_models_scale():
    res = BandedVAR(DATA, transform="log", diff=1).fit(1, bandwidth=0, factors=1)
    growth = np.log(DATA).diff().dropna()
    component = np.linalg.svd((growth - growth.mean()) / growth.std(), full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(component, res.factors[1])[0, 1]) == pytest.approx(1)
    assert_allclose(res.factor_loadings[1], np.polyfit(res.factors[1], growth, 1)[0])
    assert_frame_equal(res.reorder([3, 1, 0, 2]).factors, res.factors)
    mean = dense.ahead(res, np.log(DATA[-3:]).to_numpy(), 3, diff=1)[0]
    assert_allclose(reloaded(res).forecast(3), np.exp(mean))
    assert BandedVAR(DATA).fit(1, bandwidth=0).factors.shape == (120, 0)


def test_the_automatic_model_points_a_long_table_to_its_own_constructor():
    df = DATA.rename_axis("day").reset_index().melt("day").drop(index=5)
    with pytest.raises(ValueError, match=r"AutoBandedVAR\.from_long") as error:
        AutoBandedVAR(df)
    call = re.search(r"AutoBandedVAR\.from_long\(.*?\)", str(error.value)).group()
    model = eval(call, {"AutoBandedVAR": AutoBandedVAR, "df": df})
    assert_allclose(model.to_frame()[6:], DATA[6:])
