"""Units, means and the direction of the ordering do not change a fit."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bandvar import BandedVAR

pytestmark = pytest.mark.filterwarnings("ignore::bandvar.BandedVARWarning")

P = 6
SEEDS, HOLES = st.integers(0, 999), st.sampled_from([0.0, 0.01])
RULES = st.sampled_from(["bic", "rowwise_bic", "joint_bic", "pooled", "aic"])


def one_a_series(elements):
    return st.lists(elements, min_size=P, max_size=P).map(np.array)


def search(y, ic, trend="c"):
    return BandedVAR(y, missing="drop").fit(3, ic=ic, trend=trend, max_bandwidth=3)


@given(
    SEEDS,
    HOLES,
    RULES,
    st.sampled_from(["c", "ct"]),
    one_a_series(st.floats(-6, 12)),
    one_a_series(st.sampled_from([0.0, -1e3, 1e6, 1e8])),
)
def test_rescaling(seed, holes, ic, trend, powers, means):
    y, unit = reference.panel(100, P, seed, holes), 10.0**powers
    res, moved = search(y, ic, trend), search((y + means) * unit, ic, trend)
    assert (moved.bandwidth, moved.k_ar) == (res.bandwidth, res.k_ar)
    assert_allclose(moved.coefs * unit / unit[:, None], res.coefs, atol=1e-6)
    lagged = slice(res.k_trend, None)
    assert_allclose(moved.tvalues[lagged], res.tvalues[lagged], atol=1e-5)
    assert_allclose(moved.spectral_radius, res.spectral_radius, rtol=1e-5)
    ours, theirs = moved.get_forecast(2), res.get_forecast(2)
    assert_allclose(ours.predicted_mean / unit - means, theirs.predicted_mean, atol=1e-5)
    assert_allclose(ours.se_mean / unit, theirs.se_mean, rtol=1e-5)


@given(SEEDS, st.floats(-6, 12), st.sampled_from([0.0, 1e6]))
def test_rescaling_exog(seed, power, mean):
    y, x = reference.panel(100, P, seed), np.cos(np.arange(100))
    res, moved = (BandedVAR(y, exog).fit(2) for exog in (x, (x + mean) * 10**power))
    assert_allclose(moved.coefs, res.coefs, atol=1e-7)
    assert_allclose(moved.params[1] * 10**power, res.params[1], atol=1e-7)


@given(SEEDS, HOLES, RULES, st.sampled_from(["n", "c", "ctt"]))
def test_reversing_the_columns(seed, holes, ic, trend):
    df = reference.frame(100, P, seed, holes)
    res, back = search(df, ic, trend), search(df.iloc[:, ::-1], ic, trend)
    assert back.selection.choices == res.selection.choices
    assert back.selection.by_equation["bandwidth"][::-1].equals(res.selection.by_equation.bandwidth)
    for name in ("params", "stderr"):
        expected = getattr(res, name)
        assert_allclose(getattr(back, name).reindex_like(expected), expected, atol=1e-10)
    assert_allclose(back.get_forecast(3).se_mean[df.columns], res.get_forecast(3).se_mean)
    assert_allclose(back.forecast(3)[df.columns], res.forecast(3), atol=1e-10)
