"""Seasonal means."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from bandvar.seasonal import SeasonalMeans


def panel(index):
    values = np.random.default_rng(0).normal(size=(len(index), 3))
    return pd.DataFrame(values, index=index, columns=["a", "b", "c"])


MONTHS = pd.date_range("2000-03-01", periods=60, freq="MS")


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (MONTHS, "month"),
        (MONTHS, 12),
        (pd.DatetimeIndex(MONTHS.to_numpy()), 12),
        (MONTHS.tz_localize("Europe/Oslo"), 12),
        (MONTHS.to_period("M"), "Month"),
        (MONTHS.to_period("M"), 12),
        (pd.date_range("2020-03-01", periods=60, freq="D", tz="Europe/Oslo"), 12),
        (pd.date_range("2020-01-05", periods=60, freq="W"), 12),
        (pd.RangeIndex(60), 12),
        (pd.Index(np.arange(1700, 2000, 5)), 12),
    ],
)
def test_means_of_the_fitting_dates_reach_earlier_and_later_dates(index, period):
    data = panel(index)
    before = data.copy()
    season = SeasonalMeans(data.iloc[5:41], period)
    means = data.to_numpy()[5:41].reshape(3, 12, 3).mean(axis=0)
    expected = data - means[(np.arange(60) - 5) % 12]
    assert_frame_equal(season.remove(data), expected)
    for rows in ([57], [0], [50, 2, 9]):
        part = expected.iloc[rows, [2, 0]]
        assert_frame_equal(season.restore(part), data.iloc[rows, [2, 0]])
    assert_frame_equal(data, before)


def test_gaps_are_skipped_and_stay_gaps():
    data = panel(MONTHS).astype("Float64")
    data.iloc[0, 0] = pd.NA
    season = SeasonalMeans(data.drop(MONTHS[1]), "month")
    assert_allclose(season.means.loc[3, "a"], data["a"].iloc[12::12].mean())
    assert season.remove(data).isna().to_numpy().sum() == 1


def test_newest_first_gives_the_same_means():
    data = panel(MONTHS)
    assert_frame_equal(SeasonalMeans(data[::-1], 12).means, SeasonalMeans(data, 12).means)


def test_leap_days_and_week_53_need_no_means_of_their_own():
    data = panel(pd.date_range("2017-01-02", "2020-12-31"))
    days = SeasonalMeans(data.loc[:"2019"], "dayofyear")
    effect = data - days.remove(data)
    assert_allclose(effect.loc["2020-02-29"], effect.loc["2019-02-28"])
    assert_allclose(effect.loc["2020-03-01"], effect.loc["2019-03-01"])
    weeks = SeasonalMeans(data.loc[:"2019"], "week")
    assert_allclose((data - weeks.remove(data)).loc["2020-12-31"], weeks.means.loc[52])


def test_hours_are_those_of_the_time_zone_learned_in():
    data = panel(pd.date_range("2020-01-01", periods=72, freq="60min", tz="Asia/Tokyo"))
    season = SeasonalMeans(data, "hour")
    assert_allclose(season.remove(data.tz_convert("UTC")), season.remove(data))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: SeasonalMeans(d, "mnth"), "Did you mean 'month'"),
        (lambda d: SeasonalMeans(d, 1), "2 or more"),
        (lambda d: SeasonalMeans(d, True), "whole number"),
        (lambda d: SeasonalMeans(d, 52), "two full cycles"),
        (lambda d: SeasonalMeans(d, "hour"), "same season"),
        (lambda d: SeasonalMeans(d.to_numpy(), 12), "must be a DataFrame"),
        (lambda d: SeasonalMeans(d.assign(b="x"), 12), "'b' do not hold numbers"),
        (lambda d: SeasonalMeans(d.assign(b=np.inf), 12), "'b' hold infinite"),
        (lambda d: SeasonalMeans(d[["a", "a"]], 12), "named 'a'"),
        (lambda d: SeasonalMeans(d.reset_index(drop=True), "month"), "index of dates"),
        (lambda d: SeasonalMeans(d.drop(MONTHS[7]), 12), "evenly spaced"),
        (lambda d: SeasonalMeans(d, 12).remove(d.assign(z=1)), "learned for 'z'"),
        (lambda d: SeasonalMeans(d, 12).restore(d.reset_index(drop=True)), "does not continue"),
        (lambda d: SeasonalMeans(d, 12).restore(d.shift(1, freq="D")), "2000-03-02"),
        (lambda d: SeasonalMeans(d[d.index.month != 4], "month").remove(d), "'a'.*season 4"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(panel(MONTHS))
