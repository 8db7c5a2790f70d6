"""The adapter for sktime, against the model itself and sktime's own checks."""

import os

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose

from bandvar import BandedVAR
from bandvar.evaluation import backtest

pytest.importorskip("sktime")
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from bandvar.sktime import BandedVARForecaster

pytestmark = pytest.mark.filterwarnings("ignore")

MONTHS = pd.period_range("2000-01", periods=80, freq="M")
Y = pd.DataFrame(np.exp(reference.panel(80, 4) / 10), MONTHS, list("dbca"))
X = pd.DataFrame({"oil": np.cos(np.arange(80.0) ** 2)}, MONTHS)
BAND = {"lags": 1, "bandwidth": 1}


@pytest.mark.parametrize("shocks", ["normal", "empirical"])
def test_forecasts_intervals_and_variances_are_the_models(shocks):
    options = {"transform": "log", "diff": 1, "exog_lags": 1}
    ours = BandedVARForecaster(shocks=shocks, **BAND, **options).fit(Y[:76], X[:76])
    res = BandedVAR(Y[:76], X, **options).fit(**BAND)
    theirs, fh, rows = res.get_forecast(4, X, shocks=shocks), [2, 4], MONTHS[[77, 79]]
    pd.testing.assert_frame_equal(
        ours.predict(fh, X[76:]), res.forecast(4, exog_future=X).loc[rows]
    )
    bounds = ours.predict_interval(fh, X[76:], coverage=[0.5, 0.8])
    assert_allclose(bounds["b", 0.8, "lower"], theirs.quantile(0.1).loc[rows, "b"])
    quantiles = ours.predict_quantiles(fh, X[76:], alpha=[0.2, 0.9])
    assert_allclose(quantiles.xs(0.9, axis=1, level=1), theirs.quantile(0.9).loc[rows])
    assert_allclose(ours.predict_var(fh, X[76:]), theirs.var_pred_mean.loc[rows])
    assert_allclose(ours.predict([-1, 0], X[74:76]), res.fittedvalues[-2:])


def test_update_keeps_or_refits_the_coefficients():
    for refit in (False, True):
        ours = BandedVARForecaster(**BAND).fit(Y[:60]).update(Y[58:70], update_params=refit)
        res = BandedVAR(Y[:60]).fit(**BAND).apply(Y[:70], refit=refit)
        assert_allclose(ours.predict([1, 2]), res.forecast(2))


def test_steps_count_from_the_cutoff_when_the_last_rows_are_empty():
    y = Y[:70].reindex(MONTHS[:72])
    ahead = BandedVARForecaster(**BAND).fit(y, X[:72]).predict([1], X[72:73])
    assert_allclose(ahead, BandedVAR(Y[:70], X).fit(**BAND).forecast(3, exog_future=X)[-1:])


def test_evaluate_gives_the_losses_of_a_backtest():
    forecaster = BandedVARForecaster(transform="log", **BAND)
    scoring = [MeanAbsoluteError(), PinballLoss(alpha=[0.1, 0.9])]
    cv = ExpandingWindowSplitter(fh=1, initial_window=76)
    y = Y.set_axis(
        sorted(Y), axis=1
    )  # PinballLoss sorts the forecasts' columns, but not those of y.
    scores = evaluate(forecaster, cv, y, X, scoring=scoring, error_score="raise")
    expected = backtest(
        Y,
        lambda m: m.fit(**BAND),
        exog=X,
        holdout=4,
        refit=True,
        transform="log",
        quantiles=[0.1, 0.9],
    )
    for column, loss in (("test_MeanAbsoluteError", "mae"), ("test_PinballLoss", "quantile")):
        assert scores[column].mean() == pytest.approx(expected.loss(loss).iloc[0, 0])


def test_settings_of_another_estimator_are_refused():
    with pytest.raises(ValueError, match="does not take 'bandwidth'"):
        BandedVARForecaster("taper", bandwidth=1).fit(Y)


@pytest.mark.skipif(not os.environ.get("CI"), reason="takes half a minute; set CI=true")
def test_sktimes_own_checks():
    check_estimator(BandedVARForecaster, raise_exceptions=True, verbose=False)
