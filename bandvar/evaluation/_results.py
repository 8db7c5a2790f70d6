"""The results of a backtest: forecasts, losses, tests and coverage."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from bandvar._base.checks import listing, one_of, probability, whole
from bandvar._core.types import Array
from bandvar.evaluation import _display
from bandvar.evaluation._accuracy import diebold_mariano
from bandvar.evaluation._benchmarks import mean_of_seen

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class BacktestResults:
    """
    Out-of-sample forecasts of several models, as `backtest` returns them.

    Losses, tests and coverage use only the targets that were observed and that every model
    forecast.

    Attributes
    ----------
    models : list
        The names of the models, and then of the benchmarks.
    steps : int
        The longest horizon.
    targets : Index
        The dates held out.
    fits : dict
        Each model's `BandedVARResults` on the dates before the holdout.
    warnings : DataFrame
        The warnings of all fits and their forecasts: the model, the last date of the fit, and the
        message.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        models: list[Hashable],
        mean: Array,
        se: Array | None,
        *,
        fits: dict[Hashable, Any],
        warnings: pd.DataFrame,
        design: str,
    ) -> None:
        # The arrays are models x origins x horizons x series.
        _, count, self.steps, p = mean.shape
        self.models, self.fits, self.warnings = models, fits, warnings
        self._mean, self._se, self._design = mean, se, design
        self._series, self._dates = data.columns, data.index[-count - 1 :]
        self.targets = self._dates[1:]
        self._horizons = pd.RangeIndex(1, self.steps + 1, name="horizon")
        self._names = pd.Index(models, name="model", tupleize_cols=False)
        held_out = np.vstack([data.to_numpy()[-count:], np.full((self.steps, p), np.nan)])
        self._actual = held_out[np.add.outer(np.arange(count), np.arange(self.steps))]

    def __repr__(self) -> str:
        return (
            f"<BacktestResults: {listing(self.models)}; {len(self.targets):,} origins, "
            f"steps={self.steps}, {len(self._series):,} series. See summary().>"
        )

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The forecasts, one column a series, with rows by model, horizon, origin and target."""
        return self._frame(self._mean)

    @cached_property
    def errors(self) -> pd.DataFrame:
        """The actual values less the forecasts, in the layout of `forecasts`."""
        return self._frame(self._actual - self._mean)

    @cached_property
    def se_mean(self) -> pd.DataFrame:
        """The standard errors of the forecasts, in the layout of `forecasts`."""
        return self._frame(self._standard_errors())

    def loss(
        self, loss: str = "mse", *, relative_to: Hashable | None = None, by_series: bool = False
    ) -> pd.DataFrame:
        """
        Average the losses of each model at each horizon.

        Parameters
        ----------
        loss : {"mse", "rmse", "mae"}
            Mean squared error, its root, or mean absolute error.
        relative_to : str, optional
            Divide each series' loss by that of this model or benchmark. The overall figure is then
            the mean of the series' ratios, which does not depend on their units.
        by_series : bool, default False
            Whether to give each series' loss.

        Returns
        -------
        DataFrame
            Models by horizons or, with `by_series`, (model, horizon) by series.
        """
        loss = one_of(loss, "loss", ("mse", "rmse", "mae"))
        pooled = relative_to is None and not by_series
        values = mean_of_seen(self._losses(loss), axis=(1, 3) if pooled else 1)
        values = np.sqrt(values) if loss == "rmse" else values
        if relative_to is not None:
            base = values[self._position(relative_to, "relative_to")]
            values = values / np.where(base > 0, base, np.nan)
            values = values if by_series else mean_of_seen(values, axis=2)
        return self._by_model(values)

    def coverage(self, alpha: float = 0.05, *, by_series: bool = False) -> pd.DataFrame:
        """
        Give the share of the targets that fell inside the normal forecast intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals are meant to cover 1 - `alpha` of the targets.
        by_series : bool, default False
            Whether to give each series' share.

        Returns
        -------
        DataFrame
            Models by horizons or, with `by_series`, (model, horizon) by series.
        """
        quantile = stats.norm.isf(probability(alpha, "alpha") / 2)
        excess = self._losses("mae") - quantile * self._standard_errors()
        inside = np.where(np.isnan(excess), np.nan, excess <= 0)
        return self._by_model(mean_of_seen(inside, axis=1 if by_series else (1, 3)))

    def diebold_mariano(
        self,
        model: Hashable | None = None,
        against: Hashable | None = None,
        *,
        loss: str = "mse",
        by_series: bool = False,
    ) -> pd.DataFrame:
        """
        Test whether two models forecast equally well.

        Parameters
        ----------
        model : str, optional
            The default is the first model.
        against : str, optional
            The default is the first benchmark or, if there is none, the last model.
        loss : {"mse", "mae"}
            Squared or absolute errors.
        by_series : bool, default False
            Whether to test each series. Otherwise the losses of a date are averaged over the
            series first, which allows for any correlation between them.

        Returns
        -------
        DataFrame
            One row a horizon, or a horizon and a series. ``difference`` is the mean loss of `model`
            less that of `against`, so a negative ``statistic`` favours `model`. ``pvalue`` is
            two-sided, and ``nobs`` counts the dates. The test is NaN at a horizon h with 2h dates
            or fewer.

        Notes
        -----
        At horizon h the variance uses h - 1 autocovariances, with Bartlett weights if it would
        otherwise be negative. The statistic has the small-sample correction of Harvey, Leybourne
        and Newbold, and is referred to Student's t. The test compares these forecasts, not the
        true models: it seldom favours a large model over one nested in it.
        """
        first = 0 if model is None else self._position(model, "model")
        second = self._position(self._yardstick if against is None else against, "against")
        if first == second:
            raise ValueError(
                f"model and against are both {self.models[first]!r}. Name two of "
                f"{listing(self.models)}, or run the backtest with a benchmark."
            )
        losses = self._losses(one_of(loss, "loss", ("mse", "mae")))
        differences = losses[first] - losses[second]
        index = self._horizons
        if by_series:
            labels = self._series.to_flat_index()
            index = pd.MultiIndex.from_product([index, labels], names=["horizon", "series"])
        else:
            differences = mean_of_seen(differences, axis=2)[:, :, None]
        tests = np.vstack([diebold_mariano(differences[:, h - 1], h) for h in self._horizons])
        columns = ["difference", "statistic", "pvalue", "nobs"]
        return pd.DataFrame(tests, index=index, columns=columns).astype({"nobs": int})

    def summary(self, *, against: Hashable | None = None, alpha: float = 0.05) -> Summary:
        """
        Tabulate the losses, the Diebold-Mariano tests and the coverage at each horizon.

        Parameters
        ----------
        against : str, optional
            The model to compare with. The default is the first benchmark.
        alpha : float, default 0.05
            The intervals are meant to cover 1 - `alpha` of the targets.

        Returns
        -------
        Summary
            A statsmodels summary, with text, HTML, LaTeX and CSV forms.
        """
        return _display.summary(self, self._against(against), probability(alpha, "alpha"))

    def plot(
        self,
        horizon: int = 1,
        *,
        loss: str = "mse",
        against: Hashable | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """
        Plot where and when each model beats a benchmark: by series, over time and by horizon.

        Parameters
        ----------
        horizon : int, default 1
            The horizon of the panels by series and over time.
        loss : {"mse", "mae"}
            Squared or absolute errors.
        against : str, optional
            The model to compare with. The default is the first benchmark.
        figsize : tuple, optional
            Width and height in inches.

        Returns
        -------
        Figure
        """
        horizon = whole(horizon, "horizon", 1)
        if horizon > self.steps:
            raise ValueError(f"horizon must be at most steps, {self.steps}; got {horizon}.")
        loss = one_of(loss, "loss", ("mse", "mae"))
        return _display.plot(self, horizon, loss, self._against(against), figsize)

    @property
    def _yardstick(self) -> Hashable:
        return self.models[min(len(self.fits), len(self.models) - 1)]

    def _against(self, name: Hashable | None) -> Hashable:
        return self._yardstick if name is None else self.models[self._position(name, "against")]

    def _position(self, model: Hashable, argument: str) -> int:
        if model not in self.models:
            raise ValueError(
                f"{argument} must be one of {listing(self.models, 20)}; got {model!r}."
            )
        return self.models.index(model)

    def _standard_errors(self) -> Array:
        if self._se is None:
            raise ValueError("There are no standard errors. Run backtest with intervals=True.")
        return self._se

    def _losses(self, loss: str) -> Array:
        errors = np.abs(self._actual - self._mean)
        errors[:, np.isnan(errors).any(axis=0)] = np.nan
        return errors if loss == "mae" else errors**2

    def _by_model(self, values: Array) -> pd.DataFrame:
        if values.ndim == 2:
            return pd.DataFrame(values, index=self._names, columns=self._horizons)
        codes = np.indices(values.shape[:2]).reshape(2, -1)
        index = pd.MultiIndex([self._names, self._horizons], codes, names=["model", "horizon"])
        return pd.DataFrame(values.reshape(len(index), -1), index=index, columns=self._series)

    def _frame(self, values: Array) -> pd.DataFrame:
        count = len(self.targets)
        model, step, origin = np.indices((len(self.models), self.steps, count)).reshape(3, -1)
        model, step, origin = (code[origin + step < count] for code in (model, step, origin))
        index = pd.MultiIndex(
            [self._names, self._horizons, self._dates, self._dates],
            [model, step, origin, origin + step + 1],
            names=["model", "horizon", "origin", "target"],
        )
        return pd.DataFrame(values[model, origin, step], index=index, columns=self._series)
