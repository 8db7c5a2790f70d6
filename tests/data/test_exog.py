"""Exogenous data are aligned by date, or the error says what is needed."""

import numpy as np
import pandas as pd
import pytest
import reference
from input_helpers import MONTHS, assert_fits, clean, fit, read, reloaded
from numpy.testing import assert_allclose
from pandas import offsets

from bandvar import BandedVAR

pytestmark = pytest.mark.filterwarnings("error:::bandvar.*")  # Such as what pandas deprecates.

DATA = clean()
LONGER = pd.date_range("2004-01-01", periods=96, freq="MS")
ALL = pd.DataFrame(np.random.default_rng(1).normal(size=(96, 2)), LONGER, ["oil", "rate"])
EXOG, FUTURE = ALL[12:84], ALL[84:87]
RES = fit(DATA, EXOG)


def expected_forecast(y=DATA, exog=EXOG, future=FUTURE):
    y, future = np.asarray(y), np.asarray(future)
    params = reference.fit(y, reference.terms(len(y), "c", exog), 1, 1)[0]
    return reference.recursion(params, y[-1:], reference.terms(len(future), "c", future))


DATED = [
    ALL,
    ALL[::-1],
    ALL.to_period("M"),
    ALL.set_axis(LONGER + offsets.MonthEnd()),
    ALL.set_axis(LONGER.strftime("%b %Y")),
    ALL.tz_localize("Asia/Tokyo"),
    ALL.astype(str),
    read(ALL.to_csv() + ",,\n", index_col=0, parse_dates=True),
]


@pytest.mark.parametrize("exog", DATED)
@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_period("M"), MONTHS.tz_localize("EST5EDT")])
def test_exog_with_other_dates_is_aligned(exog, index):
    res = fit(clean(index), exog)
    assert_fits(res, DATA, EXOG)
    assert_allclose(res.forecast(3, exog_future=exog), expected_forecast())


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            pd.Index(np.arange(1940, 2012)),
            pd.date_range("1928", periods=96, freq=offsets.YearEnd()),
        ),
        (pd.date_range("1940", periods=72, freq="YS"), pd.Index(np.arange(1928, 2024))),
        (pd.period_range("1940", periods=72, freq="Y"), pd.RangeIndex(1928, 2024)),
        (
            pd.date_range("1993", periods=72, freq="QS"),
            pd.date_range("1990", periods=96, freq=offsets.QuarterEnd()),
        ),
        (pd.date_range("2020-01-13 16:00", periods=72), pd.date_range("2020-01-01", periods=96)),
        (pd.Index((np.arange(72) / 12 + 1991).round(3)), pd.Index(np.arange(96) / 12 + 1990)),
    ],
)
def test_two_ways_to_date_a_period_are_matched(ours, theirs):
    res = fit(clean(ours), ALL.set_axis(theirs))
    assert_fits(res, DATA, EXOG)
    assert_allclose(res.forecast(3, exog_future=ALL.set_axis(theirs)), expected_forecast())


def test_exog_without_dates_goes_with_the_rows_as_given():
    assert_fits(fit(DATA[::-1], EXOG[::-1].to_numpy()), DATA, EXOG)
    assert_fits(fit(DATA, EXOG.reset_index(drop=True)), DATA, EXOG)
    assert_fits(fit(DATA, EXOG.oil.tolist()), DATA, EXOG.oil)


def test_labels_that_are_not_dates_are_matched_too():
    names = pd.Index([f"run {t}" for t in range(72)])
    assert_fits(fit(clean(names), EXOG.set_axis(names)[::-1]), DATA, EXOG)


def test_a_gap_in_exog_costs_only_its_date():
    holed = EXOG.copy()
    holed.iloc[9] = np.nan
    for untidy in (holed, holed.dropna()):
        with pytest.raises(ValueError, match=r'2005-10-01.*missing="drop"'):
            fit(DATA, untidy)
        assert_fits(fit(DATA, untidy, missing="drop"), DATA, holed)


def test_the_first_date_needs_no_exog():
    assert_allclose(fit(DATA, EXOG[1:]).params, RES.params)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (ALL[:60], "no row for 24 of the dates, first 2009-01-01.*2005-01-01 to 2010-12-01"),
        (ALL[::3], "no row for 48 of the dates"),
        (ALL.to_numpy(), "96 rows and the series have 72"),
        (pd.concat([ALL, ALL[20:21]]), "more than one row for 2005-09-01"),
        (EXOG.assign(one=1), "'one' is a constant.*trend=\"n\""),
        (EXOG.assign(none=0), "'none' is zero"),
        (EXOG.assign(total=EXOG.sum(axis=1)), "'total' is a linear combination"),
        (pd.get_dummies(MONTHS.quarter), "'4' is a linear combination"),
        (EXOG.assign(season=["low", "high"] * 36), "'season'.*pd.get_dummies"),
        (EXOG.rename_axis("date").reset_index(), r"set_index\('date'\)"),
        (EXOG.set_axis(["x", "x"], axis=1), "repeated column names"),
        (EXOG.assign(rate=np.inf), "'rate' is infinite"),
    ],
)
def test_exog_that_cannot_be_used_says_what_is_needed(exog, message):
    with pytest.raises(ValueError, match=message):
        fit(DATA, exog)


def test_a_constant_of_its_own_works_without_the_trend():
    own = EXOG.assign(one=1)[["one", "oil", "rate"]]
    assert_allclose(BandedVAR(DATA, own).fit(lags=1, bandwidth=1, trend="n").params, RES.params)


@pytest.mark.parametrize(
    "future",
    [
        FUTURE,
        FUTURE.to_numpy(),
        FUTURE.to_numpy().tolist(),
        FUTURE[["rate", "oil"]].assign(note="text"),
        FUTURE.reset_index(drop=True),
        FUTURE[["rate", "oil"]].to_dict("list"),
    ],
)
def test_future_values_in_any_form(future):
    for res in (RES, reloaded(RES)):
        assert_allclose(res.forecast(3, exog_future=future), expected_forecast())
    assert_allclose(RES.predict("2011-01", "2011-03", exog_oos=future), expected_forecast())


@pytest.mark.parametrize("index", [LONGER, pd.RangeIndex(96), pd.Index(np.arange(1920, 2016))])
def test_an_array_as_history_ends_where_the_sample_does(index):
    exog = ALL.set_axis(index)
    res = fit(clean(index[12:84]), exog)
    for future in (exog, exog[84:87], FUTURE.to_numpy()):
        assert_allclose(res.forecast(DATA.to_numpy()[-1:], 3, future), expected_forecast())


def test_one_future_row_or_one_future_column_may_be_flat():
    row = FUTURE.iloc[0]
    for future in (row, row[::-1].to_dict(), row.tolist()):
        assert_allclose(RES.forecast(1, exog_future=future), expected_forecast()[:1])
    res, expected = fit(DATA, EXOG.oil), expected_forecast(exog=EXOG.oil, future=FUTURE.oil)
    for future in (ALL.oil, FUTURE.oil.rename(None), FUTURE.oil.tolist()):
        assert_allclose(res.forecast(3, exog_future=future), expected)
    assert_allclose(res.forecast(1, exog_future=row.oil), expected[:1])


def test_numbered_columns_are_matched_by_name():
    res = fit(DATA, EXOG.set_axis([1, 0], axis=1))
    future = FUTURE.set_axis([1, 0], axis=1)[[0, 1]]
    assert_allclose(res.forecast(3, exog_future=future), expected_forecast())


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "3 rows of 'oil', 'rate', for 2011-01-01 to 2011-03-01"),
        (FUTURE[:2], "no row for 2011-03-01.*3 rows"),
        (FUTURE.to_numpy()[:2], "has 2 rows.*3 rows, for 2011-01-01 to 2011-03-01"),
        (EXOG[-3:], "no row for 2011-01-01"),
        (FUTURE[["oil"]], "needs the columns 'oil', 'rate'"),
        (FUTURE.assign(rate=[1, np.nan, 1]), "'rate' at 2011-02-01"),
    ],
)
def test_future_values_that_do_not_suffice(future, message):
    with pytest.raises(ValueError, match=message):
        RES.forecast(3, exog_future=future)


def test_future_values_may_skip_a_holiday():
    days = pd.bdate_range("2021-01-04", periods=76).delete(73)
    exog = ALL[12:87].set_axis(days)
    forecast = fit(clean(days[:72]), exog).forecast(3, exog_future=exog)
    assert_allclose(forecast, expected_forecast())
    assert forecast.index.equals(days[72:])


def test_new_rows_bring_their_exog():
    res = fit(DATA[:60], ALL)
    assert_fits(res.append(DATA[60:], ALL, refit=True), DATA, EXOG)
    assert_fits(res.append(DATA[60:].to_numpy(), EXOG[60:].to_numpy(), refit=True), DATA, EXOG)
    assert_fits(res.apply(DATA, ALL[["rate", "oil"]], refit=True), DATA, EXOG)
    one = res.append(DATA.iloc[60], EXOG.iloc[60], refit=True)
    assert_fits(one, DATA[:61], EXOG[:61])
    with pytest.raises(ValueError, match="pass 'oil', 'rate' for the new dates"):
        res.append(DATA[60:])
    with pytest.raises(ValueError, match="has no exog"):
        fit(DATA).forecast(3, exog_future=FUTURE)


def test_predict_takes_other_exog():
    change = RES.predict(exog=ALL.assign(oil=ALL.oil + 1)) - RES.predict()
    assert_allclose(change[1:], np.tile(RES.params.loc["oil"], (71, 1)))
