"""Forecasts, predictions, and the fitted model on other data."""

from __future__ import annotations

import numbers
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bandvar._base.checks import one_of, whole
from bandvar._base.settings import check_dense
from bandvar._base.warn import warn_of
from bandvar._core.design.terms import make_terms, mean_filled
from bandvar._core.inference.sandwich import estimation_mse
from bandvar._core.process.forecast import (
    error_variance,
    fill_errors,
    fill_gaps,
    first_needed,
    stand_ins,
)
from bandvar._core.types import Array
from bandvar._data.labels import date_text
from bandvar._data.new_data import extended, future_exog, read_like, with_exog
from bandvar._data.sample import Sample
from bandvar._results.forecast.result import Forecast, ForecastInterval
from bandvar._results.inference.coefficients import InferenceMixin


class ForecastingMixin(InferenceMixin):
    """Forecasts and their errors."""

    def forecast(self, y: Any = None, steps: Any = 1, exog_future: Any = None) -> Any:
        """
        Forecast every series.

        Parameters
        ----------
        y : DataFrame, ndarray or int, optional
            The history, of at least d rows; by default the model's own data. A frame is matched
            by column name, and its dates place it on the time trend. An array is taken to end
            where the model's data end. ``forecast(8)`` means 8 steps from the model's data.
        steps : int
            The number of dates to forecast.
        exog_future : DataFrame or ndarray, optional
            The future exogenous values, if the model has any. A frame is matched by name and
            date. For a model from a formula, give the raw columns.

        Returns
        -------
        DataFrame or ndarray
            An array if `y` is one; otherwise a frame that continues the dates.
        """
        if isinstance(y, numbers.Real) and np.ndim(steps) and exog_future is None:
            steps, exog_future = 1, steps
        history, steps = self._history(y, steps)
        mean = self._forecast(history, steps, exog_future).predicted_mean
        return mean if history.labelled or history is self._sample else mean.to_numpy(copy=True)

    def forecast_interval(
        self, y: Any = None, steps: int = 1, alpha: float = 0.05, exog_future: Any = None
    ) -> ForecastInterval:
        """
        Give forecasts, and the lower and upper ends of their intervals.

        The arguments and the types are those of `forecast`; `alpha` is one less the coverage.
        `get_forecast` says what an interval covers.
        """
        history, steps = self._history(y, steps)
        frames = self._forecast(history, steps, exog_future).interval(alpha)
        if history.labelled or history is self._sample:
            return frames
        return ForecastInterval(*(frame.to_numpy(copy=True) for frame in frames))

    def get_forecast(self, steps: int = 1, exog_future: Any = None) -> Forecast:
        """
        Forecast from the end of the data, with standard errors.

        An interval covers one series at one date, with normal errors. It allows for future
        shocks; for a least squares fit it treats the coefficients and (k, d) as known. The
        variances are exact at any p, and no p x p matrix is formed.

        Parameters
        ----------
        steps : int
            The number of dates to forecast.
        exog_future : DataFrame or ndarray, optional
            As in `forecast`.

        Returns
        -------
        Forecast
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.
        """
        return self._forecast(self._sample, whole(steps, "steps", 1), exog_future)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> Any:
        """
        Predict inside the sample and beyond it, as ``AutoRegResults.predict`` does.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last date, both included; by default those of the sample. An
            integer is a position, unless the rows are labelled by numbers, such as years, and it
            is at least the first of them. The first d dates are NaN.
        dynamic : bool, int, str or date
            From where predictions take the place of the data: True for `start`, an offset from
            `start`, or a date. By default every prediction in the sample is one step ahead.
        exog : DataFrame or ndarray, optional
            Exogenous values to use in place of the sample's.
        exog_oos : DataFrame or ndarray, optional
            Exogenous values for the dates after the sample, up to `end`.
        """
        sample = self._sample if exog is None else with_exog(self._sample, exog)
        calendar, n, d = sample.calendar, len(sample.y), self.k_ar
        first = 0 if start is None else calendar.row(start, "start")
        last = max(n - 1, first) if end is None else calendar.row(end, "end", last=True)
        if not 0 <= first <= last:
            raise ValueError(
                f"start must not lie before the sample ({date_text(sample.index[0])}) or after "
                f"end; got start={start!r} and end={end!r}."
            )
        if dynamic is None or isinstance(dynamic, bool | np.bool_):
            origin = first if dynamic else n
        elif isinstance(dynamic, numbers.Integral) and not calendar.is_year(dynamic):
            origin = first + int(dynamic)
        else:
            origin = calendar.row(dynamic, "dynamic")
        origin = int(np.clip(origin, d, n))

        index, terms = sample.index, sample.terms(self.trend)
        values = np.full((max(last + 1, n), self.neqs), np.nan)
        values[d:n] = self._fitted(sample)
        if last >= n:
            future, dates = future_exog(self._sample, sample, exog_oos, last + 1 - n, "exog_oos")
            terms = np.vstack(
                [terms, make_terms(self.trend, sample.first_time + n, len(dates), future)]
            )
            index = index.append(dates)
        if last >= origin:
            self._warn_if_explosive()
            recent = self._recent(sample.y[:origin], terms[:origin])[0]
            values[origin:] = self._estimate.process.run(
                recent, terms[origin:] @ self._estimate.term_coefs
            )
        rows = slice(first, last + 1)
        return (
            pd.DataFrame(values[rows], index[rows], self._names)
            if sample.labelled
            else values[rows]
        )

    def apply(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: dict | None = None
    ) -> Any:
        """
        Apply the model to other data on the same series.

        Parameters
        ----------
        endog, exog : DataFrame or ndarray
            The data. Frames are matched by column name. If their dates lie on the fitted
            calendar, a time trend keeps its clock; otherwise it starts again at 1.
        refit : bool
            Whether to estimate the coefficients again, with the same bandwidth and lags. If not,
            coefficients, standard errors and `sigma_u` stay as they are, while residuals and
            forecasts come from the new data.
        fit_kwargs : dict, optional
            With `refit`: ``cov_type``, ``cov_kwds`` or ``n_jobs``.

        Returns
        -------
        BandedVARResults
        """
        return self._on(read_like(self._sample, endog, exog, "endog"), refit, fit_kwargs)

    def append(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: dict | None = None
    ) -> Any:
        """Add later dates to the data, and otherwise do as `apply` does."""
        return self._on(extended(self._sample, endog, exog), refit, fit_kwargs)

    def mse(self, steps: int) -> Array:
        """Give the covariance of the forecast errors at each horizon, steps x p x p."""
        steps = whole(steps, "steps", 1)
        check_dense("mse()", (steps, self.neqs, self.neqs), "get_forecast(steps).se_mean")
        responses = self._estimate.process.responses(self._root, steps - 1)
        return np.cumsum([response @ response.T for response in responses], axis=0)

    def forecast_cov(self, steps: int = 1, method: str = "mse") -> Array:
        """
        Give the covariance of the forecast errors at each horizon.

        Parameters
        ----------
        steps : int
            The number of horizons.
        method : {"mse", "auto"}
            "auto" adds the error from estimating the free coefficients, averaged over the
            sample's forecast origins. That average needs a model with no time trend or exog.
        """
        out = self.mse(steps)
        if one_of(method, "method", ("mse", "auto")) == "mse":
            return out
        self._need_least_squares('forecast_cov(method="auto")')
        if self._mean_moves:
            raise ValueError(
                'method="auto" averages the estimation error over forecast origins, which has no '
                'meaning with a time trend or exog. Use method="mse".'
            )
        process, (m, p) = self._estimate.process, self._estimate.term_coefs.shape
        size = max(len(self._estimate.values), self._estimate.pattern.n_columns)
        check_dense('forecast_cov(method="auto")', (size, size), 'method="mse"')
        x = self._regressors(self._trained)
        x = x[~np.isnan(x).any(axis=1)]
        if not len(x):
            raise ValueError(
                'method="auto" needs dates with no gap in any series. Use method="mse".'
            )
        paths, params = [x], self._estimate.dense_params()
        for _ in range(len(out) - 1):
            x = np.hstack([x[:, :m], x @ params, x[:, m:-p]])
            paths.append(x)
        moving_average = np.array(list(process.responses(np.eye(p), len(out) - 1)))
        # Means far above the spread would cancel in the products, and a constant absorbs them.
        centre = np.nanmean(self._trained.y, axis=0) * self.k_trend
        sandwich = replace(self._sandwich, y=self._sandwich.y - centre)
        centred = np.array(paths) - np.r_[np.zeros(m), np.tile(centre, self.k_ar)]
        return out + estimation_mse(sandwich, moving_average, centred)

    def _history(self, y: Any, steps: Any) -> tuple[Sample, int]:
        if isinstance(y, numbers.Real):
            if steps != 1:
                raise TypeError(f"The number of steps is given twice, as {y!r} and as {steps!r}.")
            y, steps = None, y
        steps = whole(steps, "steps", 1)
        if y is None:
            return self._sample, steps
        history, d = read_like(self._sample, y, None, "y", history=True), self.k_ar
        if len(history.y) < d:
            raise ValueError(f"y has {len(history.y)} rows, but the model needs its last {d}.")
        holes = np.isnan(history.y)
        if holes[-d:].any():
            t, j = np.argwhere(holes[-d:])[0]
            gap = f"y is missing (NaN) for {history.name(j)!r} at {date_text(history.index[t - d])}"
            if self._sample.missing != "drop":
                raise ValueError(f'{gap}. Fit with missing="drop" to have the model fill it.')
            if self.k_exog_user or holes[-d:][: max(2 * d - len(holes), 0)].any():
                raise ValueError(
                    f"{gap}. To fill it the model needs the earlier dates, and any exog: pass a "
                    "longer history, or use apply(endog, exog).forecast(steps)."
                )
        return history, steps

    def _recent(self, y: Array, terms: Array) -> tuple[Array, Array | None]:
        """Give the last d rows with their gaps filled, and the gaps that this depended on."""
        d, process = self.k_ar, self._estimate.process
        if not np.isnan(y[-d:]).any():
            return y[-d:], None
        holes = np.isnan(y)
        first = first_needed(process, holes)
        start = max(first - d, 0)
        drive = mean_filled(terms)[start + d :] @ self._estimate.term_coefs
        filled = fill_gaps(process, y[start:], drive, stand_ins(y, self._trained.y))
        holes[start:first] = False
        return filled[-d:], holes[start:]

    def _forecast(self, history: Sample, steps: int, exog: Any) -> Forecast:
        future, dates = future_exog(self._sample, history, exog, steps, "exog_future")
        self._warn_if_explosive()
        terms = make_terms(self.trend, history.first_time + len(history.y), steps, future)
        recent, holes = self._recent(history.y, history.terms(self.trend))
        mean = self._estimate.process.run(recent, terms @ self._estimate.term_coefs)
        frame = pd.DataFrame(mean, dates, self._names, copy=False)
        return Forecast(frame, partial(self._error_variance, steps, holes))

    def _error_variance(self, steps: int, holes: Array | None) -> Array:
        process, filled = self._estimate.process, None
        if holes is not None:
            filled = fill_errors(process, holes, self._root, self._deviations)
        return error_variance(process, self._root, steps, filled)

    def _on(self, sample: Sample, refit: bool, options: dict | None) -> Any:
        if refit:
            fit = self._estimator.refit(
                self._as_fitted(sample), self.trend, self.k_ar, options or {}
            )
            warn_of(fit.concerns)
            spec = replace(self._spec, estimator=fit.estimator)
            return type(self)(fit.estimate.permute(spec.place), spec, sample)
        if options:
            raise ValueError("fit_kwargs has no effect without refit=True.")
        if len(sample.y) < self.k_ar:
            raise ValueError(f"endog has {len(sample.y)} rows, but the model has {self.k_ar} lags.")
        out = type(self)(self._estimate, self._spec, self._trained, sample)
        shared = ("_trained_resid", "_root", "_stderr")
        out.__dict__.update({key: self.__dict__[key] for key in shared if key in self.__dict__})
        return out
