"""Rolling and expanding forecasts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from bandvar import BandedVAR
from bandvar._base.checks import listing, one_of, whole
from bandvar._base.settings import check_dense
from bandvar._base.warn import warn
from bandvar._data.labels import date_text
from bandvar.evaluation._benchmarks import BENCHMARKS
from bandvar.evaluation._forecaster import Setup, fit_stretch, forecast_stretch
from bandvar.evaluation._listen import map_quietly
from bandvar.evaluation._results import BacktestResults
from bandvar.evaluation._schedule import Stretch, schedule

ORIGINS_A_TASK = 10
DEFAULT_NAME = "banded VAR"


def backtest(
    data: Any,
    models: Callable | Mapping[str, Callable] | None = None,
    *,
    holdout: Any = 0.2,
    steps: int = 1,
    refit: bool | int = False,
    window: int | None = None,
    exog: Any = None,
    missing: str = "none",
    seasonal: int | str | None = None,
    benchmarks: Sequence[str] = BENCHMARKS,
    ar_lags: int = 4,
    intervals: bool = True,
    n_jobs: int | None = None,
) -> BacktestResults:
    """
    Forecast the last dates of a panel, each from the dates before it.

    Parameters
    ----------
    data : DataFrame or array_like
        One row a date and one column a series, as for `BandedVAR`.
    models : callable or dict of callables, optional
        A function that takes a `BandedVAR` on the fitting dates and returns its results, such as
        ``lambda model: model.fit(1)``, or several by name. The results may hold the series in
        another order. The default is ``model.fit()``.
    holdout : int, float or date, default 0.2
        The final dates to forecast: their number, their share, or the first of them. Give a year
        as text, as in ``"1995"``.
    steps : int, default 1
        Forecast 1 to `steps` dates ahead from each origin. The first origin is the last date
        before the holdout, so horizon h has h - 1 fewer targets than horizon 1.
    refit : bool or int, default False
        False fits once and keeps the coefficients. True refits at every origin, and a number m at
        every m-th. A refit repeats any search for the bandwidth, the lags or the penalties.
    window : int, optional
        Fit on only this many of the latest dates (a rolling window). By default a fit uses every
        date up to its origin (an expanding window).
    exog : DataFrame or array_like, optional
        Exogenous series. Their actual values on the target dates are taken as known. The
        benchmarks do not use them.
    missing : {"none", "drop"}
        As for `BandedVAR`.
    seasonal : int or str, optional
        The period of `bandvar.seasonal.SeasonalMeans`. Each fit, a benchmark's too, learns the
        means on its own dates, and they are added back to its forecasts.
    benchmarks : sequence of str
        Any of "autoregression", "mean" and "random walk", fitted on the same dates as the models.
        The default is all three. The first is the yardstick of the summary and the plot.
    ar_lags : int, default 4
        The largest order of the benchmark autoregressions. Each has an intercept, and chooses its
        order by BIC.
    intervals : bool, default True
        Whether to compute standard errors, which `BacktestResults.coverage` needs.
    n_jobs : int, optional
        The number of joblib workers that share the fits and origins. The results do not depend
        on it.

    Returns
    -------
    BacktestResults

    Warns
    -----
    BandedVARWarning
        Once, if any fit or forecast warned. ``warnings`` on the result lists them all.

    Examples
    --------
    >>> from bandvar.datasets import load_income
    >>> models = {"band": lambda m: m.fit(1), "taper": lambda m: m.fit_regularized(2)}
    >>> result = backtest(load_income().growth, models, holdout=15, steps=2)
    >>> result.loss("mse", relative_to="autoregression").shape
    (5, 2)
    """
    methods = _methods(models, benchmarks)
    model = BandedVAR(data, exog, missing=missing)
    steps, ar_lags = whole(steps, "steps", 1), whole(ar_lags, "ar_lags", 1)
    data = model.to_frame()
    setup = Setup(data, model.exog_frame(), missing, seasonal, steps, ar_lags, bool(intervals))
    plan = schedule(data.index, holdout, window, refit)
    first, count = plan[0], len(data) - plan[0].stop
    if steps > count:
        raise ValueError(
            f"steps={steps} reaches past the {count} dates held out. Lower steps or raise holdout."
        )
    shape = (2, len(methods), count, steps, data.shape[1])
    check_dense("The backtest", shape, "a shorter holdout, fewer steps or fewer benchmarks")

    starts = [(setup, name, fit, first) for name, fit in methods.items()]
    fits = dict(zip(methods, map_quietly(fit_stretch, starts, n_jobs, "Fitting"), strict=True))
    heard = [(name, first.stop - 1, text) for name in methods for text in fits[name][1]]
    tasks = [
        (setup, name, fit, stretch, fits[name][0] if stretch.stop == first.stop else None)
        for stretch in _split(first) + plan[1:]
        for name, fit in methods.items()
    ]
    values, names = np.empty(shape), list(methods)
    done = map_quietly(forecast_stretch, tasks, n_jobs, "Forecasting")
    for (_, name, _, stretch, _), (part, texts) in zip(tasks, done, strict=True):
        values[:, names.index(name), np.array(stretch.origins) - first.origins[0]] = part
        heard += [(name, stretch.stop - 1, text) for text in texts]

    heard = list(dict.fromkeys(heard))
    _warn_once(heard, data, len(plan) * sum(map(callable, methods.values())))
    return BacktestResults(
        data,
        names,
        values[0],
        values[1] if intervals else None,
        fits={name: fits[name][0].results for name, fit in methods.items() if fit is not None},
        warnings=pd.DataFrame(
            [(name, data.index[row], text) for name, row, text in heard],
            columns=["model", "origin", "message"],
        ),
        design=_describe(plan, window, seasonal),
    )


def _methods(models: Any, benchmarks: Any) -> dict[Hashable, Callable | None]:
    """Name each model's function, and then each benchmark, which has none."""
    models = methodcaller("fit") if models is None else models
    methods = dict(models) if isinstance(models, Mapping) else {DEFAULT_NAME: models}
    if not methods or not all(map(callable, methods.values())):
        raise TypeError(
            "models must be a function that fits a BandedVAR, such as lambda model: model.fit(1), "
            "or a dict of such functions by name. A fitted result will not do, because it has "
            "seen the dates to be forecast."
        )
    listed = [benchmarks] if isinstance(benchmarks, str) else benchmarks or []
    chosen = [one_of(name, "Each of benchmarks", BENCHMARKS) for name in listed]
    taken = [name for name in chosen if name in methods]
    if taken:
        raise ValueError(f"{listing(taken)} is the name of a benchmark. Choose another name.")
    return {**methods, **dict.fromkeys(chosen)}


def _split(stretch: Stretch) -> list[Stretch]:
    return [
        stretch._replace(origins=stretch.origins[at : at + ORIGINS_A_TASK])
        for at in range(0, len(stretch.origins), ORIGINS_A_TASK)
    ]


def _warn_once(heard: list[tuple[Hashable, int, str]], data: pd.DataFrame, fits: int) -> None:
    if not heard:
        return
    name, row, text = heard[0]
    message = f"{name!r}, fitted up to {date_text(data.index[row])}: {text}"
    if len(heard) > 1:
        warned = len({entry[:2] for entry in heard})
        message += (
            f" ({warned:,} of {fits:,} fits warned. The result's `warnings` lists every message.)"
        )
    warn(message)


def _describe(plan: list[Stretch], window: int | None, seasonal: int | str | None) -> str:
    first = plan[0]
    if len(plan) == 1:
        text = f"Fitted once, on {first.stop - first.start:,} dates."
    else:
        every = (
            "at every origin" if len(first.origins) == 1 else f"every {len(first.origins)} dates"
        )
        kind = f"a rolling window of {window:,} dates" if window else "an expanding window"
        text = f"Refitted {every}, on {kind}."
    if seasonal is not None:
        text += f" Seasonal means (period {seasonal}) come from the fitting dates alone."
    return text
