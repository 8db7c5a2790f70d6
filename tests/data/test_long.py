"""Long tables: read with from_long, told from wide ones, and cured as the error says."""

import re

import numpy as np
import pandas as pd
import pytest
from input_helpers import MONTHS, assert_fits, clean, fit, read
from pandas.testing import assert_frame_equal

from bandvar import BandedVAR
from bandvar._data.frames.long import wide_frame

DATA = clean(columns=["west", "centre", "east", "far east"])
LONG = DATA.reset_index().melt("date", var_name="shop", value_name="sold")
PLAIN = DATA.reset_index(drop=True)


def refusal(df):
    with pytest.raises(ValueError) as caught:
        BandedVAR(df)
    return str(caught.value)


def offered(df):
    """Run every call of from_long that the refusal offers."""
    calls = re.findall(r"BandedVAR\.from_long\(.*?value=.*?\)", refusal(df))
    return [eval(call, {"df": df, "BandedVAR": BandedVAR}).to_frame() for call in calls]


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.sort_values("date", kind="stable", ascending=False),
        LONG.set_index(["date", "shop"]),
        LONG.assign(date=LONG.date.dt.strftime("%d %b %Y")),
        LONG.assign(shop=LONG.shop.mask(LONG.index == 150, " east\xa0")),
        pd.concat([LONG, LONG[:1].where(LONG[:1].isna())], ignore_index=True),
    ],
)
def test_a_long_table_gives_the_wide_fit_in_order_of_first_appearance(long):
    before = long.copy()
    model = BandedVAR.from_long(long, time="date", series="shop", value="sold")
    assert model.endog_names == list(DATA)
    assert_fits(model.fit(lags=1, bandwidth=1), DATA)
    assert_frame_equal(long, before)


def test_numbers_and_categories_keep_their_own_order():
    shuffled = LONG.sample(frac=1, random_state=0)
    ages = shuffled.shop.map(dict(zip(DATA, [2, 10, 30, 100], strict=True)))
    for shop in (ages, pd.Categorical(shuffled.shop, ["none", *DATA])):
        wide = wide_frame(shuffled.assign(shop=shop), "date", "shop", "sold")
        np.testing.assert_array_equal(wide, DATA)


def test_several_keys_dates_in_parts_and_several_values():
    long = LONG.assign(
        zone=LONG.shop.isin(["east", "far east"]).map({False: "W", True: "E"}),
        size=LONG.shop.isin(["centre", "far east"]) * 1,
        year=LONG.date.dt.year,
        month=LONG.date.dt.month,
        twice=2 * LONG.sold,
    )
    model = BandedVAR.from_long(long, time=["year", "month"], series=["zone", "size"], value="sold")
    assert model.endog_names == [("W", 0), ("W", 1), ("E", 0), ("E", 1)]
    assert_fits(model.fit(lags=1, bandwidth=1), DATA)
    both = wide_frame(long, "date", "shop", ["sold", "twice"])
    assert both.columns[:3].tolist() == [("west", "sold"), ("west", "twice"), ("centre", "sold")]
    np.testing.assert_array_equal(both.xs("twice", axis=1, level=1), 2 * DATA)


def test_an_absent_row_is_a_gap_and_the_offered_call_allows_for_it():
    (wide,) = offered(LONG.drop(index=80))
    np.testing.assert_array_equal(wide, DATA.mask(DATA.iloc[8, 1] == DATA))


@pytest.mark.parametrize(
    ("long", "names", "message"),
    [
        (LONG, ("day", "shop", "sold"), "time: there is no column 'day'"),
        (LONG, ("date", "shops", "sold"), "Did you mean 'shop'"),
        (LONG, ("date", "shop", "shop"), "different columns"),
        (LONG, ("date", [], "sold"), "series is empty"),
        (LONG.iloc[[*range(100), 75]], ("date", "shop", "sold"), "'centre'.* for 2005-04-01"),
        (LONG.assign(shop=LONG.shop.mask(LONG.index == 9)), ("date", "shop", "sold"), "Row 9"),
        (read(LONG.to_csv(sep=";")), ("date", "shop", "sold"), "sep=';'"),
        (LONG.to_numpy(), (0, 1, 2), "named columns"),
    ],
)
def test_bad_long_tables_are_named(long, names, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wide_frame(long, *names)


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.set_index("date"),
        LONG.set_index(["date", "shop"]),
        LONG.set_index("date").rename_axis(None),
        LONG.assign(shop=pd.factorize(LONG.shop)[0] + 101),
        LONG.assign(code=LONG.shop.str.upper(), area=LONG.shop.str.len(), unit="%"),
        LONG.assign(shop=LONG.shop.str.contains("east").map(str), item=LONG.index // 72 % 2),
        LONG.assign(date=LONG.index % 72 + 1940).rename(columns={"date": "year"}),
        LONG.assign(year=LONG.date.dt.year, month=LONG.date.dt.month_name()).drop(columns="date"),
    ],
)
def test_the_offered_call_reads_the_panel(long):
    (wide,) = offered(long)
    np.testing.assert_array_equal(wide, DATA)


def test_with_several_columns_of_values_each_is_offered_and_none_is_preferred():
    long = LONG.assign(price=np.sqrt(LONG.index))
    sold, price = offered(long)
    np.testing.assert_array_equal(sold, DATA)
    np.testing.assert_array_equal(price.T.to_numpy().ravel(), long.price)
    assert "Say which" in refusal(long)


def test_repeated_rows_get_no_call_that_would_fail():
    assert "share both the date and the series" in refusal(pd.concat([LONG, LONG[:50]]))
    assert not offered(pd.concat([LONG, LONG[:50]]))


HOURS = pd.date_range("2004-03-13", periods=72, freq="60min")


@pytest.mark.parametrize(
    ("parts", "last"),
    [
        ({"Date": HOURS.strftime("%Y-%m-%d"), "Time": HOURS.strftime("%H:%M:%S")}, HOURS[-1]),
        ({"Date": HOURS.strftime("%d/%m/%Y"), "Time": HOURS.strftime("%H.%M.%S")}, HOURS[-1]),
        ({"day": HOURS.normalize(), "clock": HOURS.strftime("%I:%M %p")}, HOURS[-1]),
        ({"date": HOURS.date, "hour": HOURS.hour}, HOURS[-1]),
        ({"year": MONTHS.year, "name": MONTHS.strftime("%b")}, pd.Period("2010-12")),
        ({"period": MONTHS.strftime("M%m"), "year": MONTHS.year}, pd.Period("2010-12")),
        ({"Y": 1990 + np.arange(72) // 4, "Q": ["Q1", "Q2", "Q3", "Q4"] * 18}, pd.Period("2007Q4")),
    ],
)
def test_a_wide_frame_with_its_date_in_parts_is_not_called_long(parts, last):
    df = PLAIN.assign(**parts)
    assert "long" not in refusal(df)
    res = fit(eval(re.search(r"df\.set_index\(.*?\)", refusal(df))[0]))
    assert_fits(res, DATA)
    assert res.dates[-1] == last


@pytest.mark.parametrize(
    "df",
    [
        PLAIN.round().assign(date=MONTHS.astype(str)).set_index("west"),
        PLAIN.assign(year=MONTHS.year, era=["early"] * 36 + ["late"] * 36),
        PLAIN.round().assign(date=HOURS.normalize()),
        DATA.assign(regime=["boom", "bust"] * 36),
    ],
)
def test_other_wide_frames_are_not_called_long(df):
    assert "long" not in refusal(df)


@pytest.mark.parametrize("name", ["obs_1", "time_deposits", "dates_sold", "T"])
@pytest.mark.parametrize("frame", [DATA, DATA.set_axis(MONTHS.astype(str)), PLAIN])
def test_a_series_is_not_taken_for_dates_by_its_name(frame, name):
    rng = np.random.default_rng(0)
    for values in (rng.integers(1700, 2100, 72), 1800 + rng.exponential(3, 72).cumsum()):
        df = frame.assign(**{name: values})
        assert_fits(fit(df), df)


def test_a_slowly_rising_count_in_a_dated_frame_is_a_series():
    df = DATA.assign(stores=1950 + np.random.default_rng(0).integers(0, 2, 72).cumsum())
    assert_fits(fit(df), df)
    assert "drop(columns=['year'])" in refusal(DATA.assign(year=MONTHS.year))


@pytest.mark.parametrize("seen", [[1.5], [1.5, 1.5], [1.5, 2.0]])
def test_a_series_of_one_or_two_observations_is_read(seen):
    short = np.r_[np.full(72 - len(seen), np.nan), seen]
    assert BandedVAR(DATA.assign(centre=short, east=short), missing="drop").neqs == 4
    with pytest.raises(ValueError, match="have no values: 'centre'"):
        BandedVAR(DATA.assign(centre=np.nan), missing="drop")
