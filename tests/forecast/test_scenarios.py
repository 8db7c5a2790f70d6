"""Conditions, totals, joint paths and empirical shocks."""

import pickle
import tracemalloc
import warnings

import dense
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special

import bandvar
from bandvar import BandedVAR, BandedVARWarning

DATA = reference.frame(120, 5)
LEVELS = 100 * np.exp(DATA.cumsum() / 50)
STEPS = 4
WEIGHTS = pd.DataFrame({"a": [1.0, 2, 0, 0, -1], "b": [0.0, 0, 1, 1, 1]}, DATA.columns)


def scenario(res):
    """Fix three cells, about one standard deviation from their forecasts."""
    out = res.get_forecast(STEPS).quantile(0.8)
    return out.where(np.isin(np.arange(out.size).reshape(out.shape), [1, 11, 13]))


def fitted(kind):
    if kind == "log":
        return BandedVAR(LEVELS, transform="log", diff=1).fit(2, bandwidth=1), np.log(LEVELS), 1
    if kind == "ragged":
        data = DATA.cumsum()
        data.iloc[-2:, 0] = np.nan
        return BandedVAR(data, missing="drop", diff=1).fit(1, bandwidth=1), data, 1
    model = BandedVAR(DATA)
    return model.fit_regularized(2) if kind == "taper" else model.fit(2, bandwidth=1), DATA, 0


@pytest.mark.parametrize("kind", ["ols", "taper", "ragged", "log"])
@pytest.mark.parametrize("conditional", [False, True])
def test_conditions_totals_and_paths_equal_dense_algebra(kind, conditional):
    res, levels, diff = fitted(kind)
    there, back = (np.log, np.exp) if kind == "log" else (np.asarray, np.asarray)
    conditions = scenario(res) if conditional else None
    fixed = np.asarray(there(conditions)) if conditional else None
    mean, cov, variance = dense.ahead(res, levels[-8:].to_numpy(), STEPS, diff=diff, fixed=fixed)
    forecast = res.get_forecast(STEPS, conditions=conditions, draws=20_000)
    sd = np.sqrt(np.maximum(variance, 0))
    assert_allclose(forecast.quantile(0.5), back(mean))
    assert_allclose(forecast.quantile(special.ndtr(1)), back(mean + sd), rtol=1e-6)

    paths = np.asarray(there(forecast.paths)).reshape(20_000, -1)
    assert_allclose(paths.mean(axis=0), mean.ravel(), atol=0.03 * sd.max())
    assert_allclose(np.cov(paths.T), cov, atol=0.04 * variance.max())

    sums, w = forecast.aggregate(WEIGHTS), np.kron(np.eye(STEPS), WEIGHTS.T)
    assert_frame_equal(sums.predicted_mean, forecast.predicted_mean @ WEIGHTS)
    assert_frame_equal(sums.paths, forecast.paths @ WEIGHTS)
    if kind == "log":
        centre = np.exp(mean + variance / 2).ravel()
        cov = np.outer(centre, centre) * np.expm1(cov)
    expected = np.diag(w @ cov @ w.T).reshape(STEPS, 2)
    assert_allclose(sums.var_pred_mean, expected, rtol=0.05 if kind == "log" else 1e-8)


def test_totals_groups_and_totals_of_groups():
    forecast = fitted("ols")[0].get_forecast(STEPS)
    groups = forecast.aggregate(
        {"s0": "west", "s3": "east", "s1": "west", "s2": "east", "s4": "east"}
    )
    assert list(groups.predicted_mean) == ["west", "east"]
    assert_allclose(groups.se_mean[["east"]], forecast.aggregate(WEIGHTS.b[2:]).se_mean)
    assert_frame_equal(groups.aggregate().conf_int(), forecast.aggregate().conf_int())
    assert_allclose(forecast.aggregate({"s1": 2.0}).se_mean.total, 2 * forecast.se_mean.s1)
    numbered = forecast.aggregate({"s0": 1, "s1": 1, "s2": 2, "s3": 2, "s4": 2})
    assert_allclose(numbered.se_mean[[1, 2]], groups.se_mean)
    with pytest.raises(TypeError, match="each series to its group"):
        forecast.aggregate({"west": ["s0", "s1"]})


def test_conditions_come_in_several_forms():
    res = fitted("ols")[0]
    frame = scenario(res)
    expected = res.get_forecast(STEPS, conditions=frame).predicted_mean
    as_text = frame.set_axis(["2020Q1", "2020Q2", "2020Q3", "2020Q4"])
    paths = {"s1": frame.s1.tolist()[:3], "s3": {"2020-07-01": frame.s3.iloc[2]}}
    for form in (frame.dropna(how="all").iloc[::-1, [3, 1]], frame.to_numpy(), as_text, paths):
        assert_frame_equal(res.get_forecast(STEPS, conditions=form).predicted_mean, expected)
    assert_frame_equal(
        res.get_forecast(STEPS, conditions=frame * np.nan).predicted_mean, res.forecast(STEPS)
    )


def test_a_ragged_edge_as_conditions_is_the_same_as_appended():
    res = BandedVAR(DATA[:-1], missing="drop").fit(1, bandwidth=1)
    edge = DATA[-1:].assign(s2=np.nan)
    nowcast, appended = res.get_forecast(3, conditions=edge), res.append(edge).get_forecast(2)
    assert_allclose(nowcast.summary_frame()[5:], appended.summary_frame())
    assert (nowcast.se_mean.iloc[0] > 0).tolist() == [False, False, True, False, False]


def test_with_more_series_than_dates_noise_is_not_taken_for_a_link():
    y = np.random.default_rng(0).normal(size=(40, 200))
    res = BandedVAR(y).fit(1, bandwidth=0)
    fixed = {"y1": [2.0]}
    moved = res.get_forecast(2, conditions=fixed).predicted_mean - res.forecast(2)
    assert moved.iloc[:, 1:].abs().max(axis=None) < 0.1
    assert moved.iloc[1, 0] == pytest.approx(res.coefs[0, 0, 0] * moved.iloc[0, 0])


def test_an_unlikely_scenario_warns():
    res = fitted("log")[0]
    with pytest.warns(BandedVARWarning, match="very unlikely"):
        res.get_forecast(2, conditions={"s1": [LEVELS.s1.iloc[-1] * 1.5]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res.get_forecast(STEPS, conditions=scenario(res))


@pytest.mark.parametrize("shocks", ["normal", "empirical"])
def test_paths_repeat_for_a_seed_and_keep_the_conditions(shocks):
    res = fitted("log")[0]
    conditions = scenario(res)
    first, same, other = (
        res.get_forecast(STEPS, conditions=conditions, shocks=shocks, draws=50, rng=seed)
        for seed in (1, 1, 2)
    )
    assert_frame_equal(first.paths, pickle.loads(pickle.dumps(same)).paths)
    assert not first.paths.equals(other.paths)
    assert first.paths.index.names == ["draw", "date"] and first.paths.shape == (50 * STEPS, 5)
    assert (first.paths.xs(conditions.index[2], level="date").s3 == conditions.s3.iloc[2]).all()


def test_empirical_intervals_follow_volatility_and_come_from_the_paths():
    y = np.random.default_rng(0).normal(size=(300, 10))
    y[-25:] *= 3
    res = BandedVAR(y).fit(1, bandwidth=0)
    forecast = res.get_forecast(2, shocks="empirical")
    assert forecast.se_mean.mean(axis=None) == pytest.approx(3, rel=0.25)
    assert res.get_forecast(2).se_mean.mean(axis=None) < 1.5
    assert_allclose(forecast.predicted_mean, res.forecast(2))
    assert_allclose(forecast.se_mean, forecast.paths.groupby(level=1).std())
    assert_allclose(forecast.quantile(0.9), forecast.paths.groupby(level=1).quantile(0.9))


def test_many_series_need_no_square_matrix_and_draws_come_in_blocks():
    y = np.random.default_rng(0).normal(size=(40, 6000))
    res = BandedVAR(np.exp(y), transform="log").fit(1, bandwidth=1)
    edge = np.where(np.arange(6000) % 50, np.exp(y[0]), np.nan)[None]
    tracemalloc.start()
    with bandvar.options.using(max_dense_bytes=2e7), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        forecast = res.get_forecast(3, conditions={"y9": [1, 1, 1]}, draws=200)
        assert (forecast.se_mean <= res.get_forecast(3).se_mean * 50).all(axis=None)
        assert (res.get_forecast(2, conditions=edge).se_mean.iloc[0] > 0).sum() == 120
        assert tracemalloc.get_traced_memory()[1] < 6000**2 * 8 / 5
        tracemalloc.stop()
        assert forecast.aggregate().paths.shape == (600, 1)
        with pytest.raises(MemoryError, match="fewer draws"):
            _ = forecast.paths
    with pytest.raises(ValueError, match="max_work"):
        _ = res.get_forecast(3, draws=10**9).aggregate().se_mean


def test_a_plot_shows_the_scenario_the_baseline_and_the_fixed_values():
    res = fitted("log")[0]
    conditions = scenario(res)
    forecast = res.get_forecast(STEPS, conditions=conditions)
    observed, path, baseline, fixed = (
        line.get_ydata() for line in forecast.plot("s1").axes[0].lines
    )
    assert_allclose(observed, LEVELS.s1[-40:])
    assert_allclose(path[1:], forecast.quantile(0.5).s1)
    assert_allclose(baseline[1:], res.forecast(STEPS).s1)
    assert_allclose(fixed, conditions.s1)
    assert_allclose(
        forecast.aggregate().plot().axes[0].lines[0].get_ydata(), LEVELS.sum(axis=1)[-40:]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.get_forecast(2, conditions={"s7": [1]}), "no series 's7'"),
        (
            lambda res: res.get_forecast(2, conditions={"s1": {"2031-01-01": 1}}),
            "2031-01-01, outside",
        ),
        (lambda res: res.get_forecast(2, conditions=LEVELS[-1:]), "2019-10-01, outside"),
        (lambda res: res.get_forecast(2, conditions={"s1": [1, 2, 3]}), "more steps"),
        (lambda res: res.get_forecast(2, conditions={"s1": [9, -1]}), "'s1' is -1 at 2020-04-01"),
        (lambda res: res.get_forecast(2, shocks="t"), "'normal', 'empirical'"),
        (lambda res: res.get_forecast(2).aggregate({"s7": "x"}), "no series 's7'"),
        (
            lambda res: res.get_forecast(2).aggregate(pd.Series({"s1": np.nan})),
            "missing or infinite for 's1'",
        ),
        (lambda res: res.get_forecast(2).quantile(95), "q must lie between"),
    ],
)
def test_a_bad_request_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted("log")[0])
