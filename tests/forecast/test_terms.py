"""Seasonal and deterministic terms, and lags of exog, in the sample and beyond it."""

import pickle

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa import deterministic as sm
from statsmodels.tsa.ar_model import AutoReg

from bandvar import BandedVAR

pytestmark = pytest.mark.filterwarnings("ignore::bandvar.BandedVARWarning")

FULL = reference.frame(110, 4).add(np.tile([3.0, 0, -1, 1], 28)[:110], axis=0)
EXOG = reference.frame(110, 2, seed=3).add_prefix("x")
DATA = FULL[:101]


class Break(sm.DeterministicTerm):
    def __str__(self):
        return "break"

    _eq_attr = ()

    def in_sample(self, index):
        return pd.DataFrame({"break": np.maximum(np.arange(len(index)) - 50.0, 0)}, index)

    def out_of_sample(self, steps, index, forecast_index=None):
        return self.in_sample(index.append(self._extend_index(index, steps, forecast_index)))[
            -steps:
        ]


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("period", [None, 3])
def test_seasonal_dummies_give_the_numbers_of_autoreg(trend, period):
    res = BandedVAR(DATA, seasonal=True, period=period).fit(2, trend=trend, bandwidth=0)
    expected = AutoReg(DATA.s1, 2, trend, seasonal=True, period=period).fit()
    assert_allclose(res.forecast(9).s1, expected.forecast(9))
    assert_frame_equal(res.params[["s1"]][: res.k_exog], expected.params[:-2].to_frame("s1"))
    assert res.df_resid["s1"] == expected.df_resid


@pytest.mark.parametrize(
    "settings",
    [
        {"constant": True, "order": 2, "seasonal": True},
        {"period": 9.5, "fourier": 2, "constant": True},
        {"constant": True, "additional_terms": [sm.CalendarFourier("W", 1), sm.Seasonality(3, 2)]},
        {"constant": True, "additional_terms": [sm.CalendarSeasonality("D", "W")]},
        {"additional_terms": [sm.CalendarTimeTrend("D", True, 1, base_period="2020-01-01")]},
        {"constant": True, "additional_terms": [Break()]},
    ],
)
@pytest.mark.parametrize("trend", ["n", "c"])
def test_a_deterministic_process_goes_on_as_in_autoreg(settings, trend):
    full = FULL.set_axis(pd.date_range("2020-01-01", periods=110))
    data = full[:101]
    process = sm.DeterministicProcess(data.index, **settings)
    res = BandedVAR(data, deterministic=process).fit(1, trend=trend, bandwidth=0)
    expected = AutoReg(data.s1, 1, "n", deterministic=process).fit().forecast(9)
    for other in (res, pickle.loads(pickle.dumps(res)), res.apply(data[33:])):
        assert_allclose(other.forecast(9).s1, expected, rtol=1e-6)
    assert_allclose(res.forecast(data.to_numpy()[-2:], 9)[:, 1], expected, rtol=1e-6)
    assert_allclose(res.append(full[101:]).fittedvalues.s1.iloc[-9], expected.iloc[0], rtol=1e-6)


def test_terms_keep_their_dates_under_differencing():
    process = sm.DeterministicProcess(FULL.index, period=4, fourier=1)
    res = BandedVAR(DATA[3:].cumsum(), diff=1, deterministic=process).fit(1, bandwidth=1)
    by_hand = BandedVAR(DATA[4:], process.in_sample()).fit(1, bandwidth=1)
    assert_frame_equal(res.params, by_hand.params)
    res = BandedVAR(DATA.cumsum(), diff=1, seasonal=True).fit(1, bandwidth=1)
    assert_frame_equal(res.params, BandedVAR(DATA[1:], seasonal=True).fit(1, bandwidth=1).params)


def test_a_holiday_does_not_shift_the_week():
    days = pd.bdate_range("2021-01-04", periods=103).delete([30, 61])
    data = DATA.set_axis(days).add(20.0 * (days.day_of_week == 4), axis=0)
    forecast = BandedVAR(data, seasonal=True).fit(1, bandwidth=0).forecast(5).s0
    assert ((forecast > 15) == (forecast.index.day_of_week == 4)).all()


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", 12), ("QS", 4), ("W", 52), ("D", 7), ("B", 5), ("60min", 24)]
)
def test_the_period_comes_from_the_dates(freq, period):
    data = FULL.set_axis(pd.DatetimeIndex(list(pd.date_range("2001", periods=110, freq=freq))))
    assert BandedVAR(data, seasonal=True).fit(1, bandwidth=0).k_exog == period


@pytest.mark.parametrize("fit", [lambda m: m.fit(1, bandwidth=1), lambda m: m.fit_regularized(2)])
def test_lags_of_exog_equal_lags_made_by_hand(fit):
    lagged = pd.concat([EXOG, *(EXOG.shift(q).add_prefix(f"L{q}.") for q in (1, 2, 3))], axis=1)
    res, expected = (
        fit(BandedVAR(DATA, EXOG, exog_lags=3)),
        fit(BandedVAR(DATA, lagged, missing="drop")),
    )
    assert_frame_equal(res.params, expected.params)
    assert_frame_equal(res.forecast(5, EXOG[101:]), expected.forecast(5, lagged[101:]))
    for history in (FULL[58:60], FULL[102:105]):
        assert_frame_equal(res.forecast(history, 3, EXOG), expected.forecast(history, 3, lagged))
    later, again = res.append(FULL[101:], EXOG), expected.append(FULL[101:], lagged)
    assert_frame_equal(later.fittedvalues, again.fittedvalues)
    with pytest.raises(ValueError, match=r"'L1\.xs0' at 2016-04-01 looks back"):
        res.forecast(FULL[:105], 2, EXOG[105:])


def test_a_lag_in_a_formula_is_no_gap():
    res = BandedVAR.from_formula("s0 + s1 ~ s2.shift(3)", DATA).fit(1, bandwidth=1)
    expected = BandedVAR(DATA[["s0", "s1"]], DATA.s2.shift(3), missing="drop").fit(1, bandwidth=1)
    assert_allclose(res.params, expected.params)
    assert_allclose(res.append(FULL[101:102]).fittedvalues[-1:], res.forecast(1, FULL[101:]))


def test_a_simulation_goes_on_from_its_dated_values():
    res = BandedVAR(DATA, EXOG, seasonal=True, exog_lags=1).fit(2, bandwidth=1, trend="ct")

    def drift(start, **exog):
        paths = [res.simulate_var(7, rng=0, initial_values=start, **exog)]
        paths.append(res.simulate_var(7, np.zeros(4), 0, np.zeros(4)))
        return (paths[0] - paths[1])[2:]

    for exog in (EXOG, EXOG[101:106].to_numpy(), EXOG[99:106].to_numpy()):
        assert_allclose(drift(DATA[-2:], exog=exog), res.forecast(5, EXOG))
    assert_allclose(drift(DATA[48:50]), res.forecast(DATA[:50], 5, EXOG))
    with pytest.raises(ValueError, match="rows of exog="):
        drift(DATA[-2:])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BandedVAR(DATA.to_numpy(), seasonal=True), "period=12"),
        (lambda: BandedVAR(DATA, seasonal=4), "seasonal=True, period=12"),
        (lambda: BandedVAR(DATA, seasonal=True, period=10**9), "Fourier"),
        (lambda: BandedVAR(DATA, exog_lags=1), "Pass exog"),
        (lambda: BandedVAR(DATA, EXOG, exog_lags=10**9), "fewer lags"),
        (lambda: BandedVAR(DATA, deterministic="ct"), "DeterministicProcess"),
        (
            lambda: BandedVAR(DATA, deterministic=sm.DeterministicProcess(DATA.index[9:], order=1)),
            "cover",
        ),
        (lambda: BandedVAR(DATA).fit(1).forecast(10**8), "max_steps"),
    ],
)
def test_a_bad_option_says_what_to_do(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
