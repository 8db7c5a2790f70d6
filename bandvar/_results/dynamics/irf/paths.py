"""The values of impulse responses, for chosen impulses and responses."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np

from bandvar._base.settings import check_dense
from bandvar._core.process.impulses import generalized_impulses, responses, unit_impulses
from bandvar._core.process.innovations import unit_rows
from bandvar._core.types import Array

FEWER = "irf(impulse=[...], response=[...]) on fewer series"


def response_kind(orth: bool, generalized: bool, svar: bool = False) -> str:
    """Name the kind of response that the flags ask for."""
    if svar:
        raise ValueError("This is not a structural VAR. Pass an impact matrix as var_decomp.")
    if orth and generalized:
        raise ValueError("Choose orth=True or generalized=True, not both.")
    return "orth" if orth else "generalized" if generalized else "plain"


def _values(kind: str, form: str, doc: str) -> Any:
    """Make a property that hands out a copy, so that changing it changes no other result."""

    def values(self: ResponsePaths) -> Array:
        if (kind, form) not in self._copies:
            self._copies[kind, form] = self._effects(kind, form).copy()
        return self._copies[kind, form]

    return property(values, doc=doc)


class ResponsePaths:
    """Responses indexed (horizon, response, impulse), computed on first use."""

    order, svar = None, False

    def __init__(
        self, model: Any, periods: int, var_decomp: Any, impulse: Any, response: Any
    ) -> None:
        self.model, self.periods = model, periods
        self.neqs, self.lags, self.T = model.neqs, model.k_ar, len(model._trained.y) - model.k_ar
        self._impulse = model._locate(impulse, "impulse")
        self._response = model._locate(response, "response")
        self._known: dict[str, Array] = {}
        self._copies: dict[tuple[str, str], Array] = {}
        self._fixed = None if var_decomp is None else np.array(var_decomp, dtype=float)
        if self._fixed is not None:
            if self._fixed.shape != (self.neqs, self.neqs):
                raise ValueError(
                    f"var_decomp must be {self.neqs} x {self.neqs}; got {self._fixed.shape}."
                )
            product, lower = self._fixed @ self._fixed.T, not np.triu(self._fixed, 1).any()
            units = np.outer(model._estimate.scale, model._estimate.scale)
            sigma = model._sigma("var_decomp")
            if (
                lower
                and (np.diag(self._fixed) > 0).all()
                and np.allclose(product / units, sigma / units)
            ):
                self._fixed = None  # It is the Cholesky factor, and varies with the sample.
        fewer = min(len(self._impulse), len(self._response))
        check_dense("irf()", (periods + 1, self.neqs, fewer), FEWER)

    @property
    def impulse_names(self) -> list[Any]:
        """The labels along the last axis."""
        return self.model._names[self._impulse].tolist()

    @property
    def response_names(self) -> list[Any]:
        """The labels along the middle axis."""
        return self.model._names[self._response].tolist()

    @property
    def P(self) -> Array:
        """The impact matrix of the orthogonal responses."""
        return self._factor.copy()

    irfs = _values("plain", "path", "Responses to a shock of one unit.")
    orth_irfs = _values("orth", "path", "Responses to orthogonal shocks of one standard deviation.")
    generalized_irfs = _values(
        "generalized", "path", "Pesaran and Shin's responses to a shock of one standard deviation."
    )
    cum_effects = _values("plain", "cum", "`irfs` summed over horizons.")
    orth_cum_effects = _values("orth", "cum", "`orth_irfs` summed over horizons.")
    generalized_cum_effects = _values(
        "generalized", "cum", "`generalized_irfs` summed over horizons."
    )
    lr_effects = _values("plain", "long", "The limit of `cum_effects`, for a stable model.")
    orth_lr_effects = _values("orth", "long", "The limit of `orth_cum_effects`.")
    generalized_lr_effects = _values(
        "generalized", "long", "The limit of `generalized_cum_effects`."
    )

    @property
    def _factor(self) -> Array:
        return self.model._chol_sigma_u if self._fixed is None else self._fixed

    def _effects(self, kind: str, form: str) -> Array:
        by_rows = len(self._response) < len(self._impulse)
        if form == "long":
            self.model._need_stable("The long-run effect")
            if by_rows:
                return self._times_impact(self._long_rows(), kind)[:, self._impulse]
            return self.model._estimate.long_run(self._impact(kind, self._impulse))[self._response]
        if kind not in self._known:
            if by_rows:
                self._known[kind] = self._times_impact(self._rows, kind)[:, :, self._impulse]
            else:
                impact, process = self._impact(kind, self._impulse), self.model._estimate.process
                self._known[kind] = responses(process, impact, self.periods, self._response)
        return self._known[kind].cumsum(axis=0) if form == "cum" else self._known[kind]

    def _impact(self, kind: str, series: Array) -> Array:
        if kind == "generalized":
            return generalized_impulses(self.model._root, series)
        return self._factor[:, series] if kind == "orth" else unit_impulses(self.neqs, series)

    def _times_impact(self, rows: Array, kind: str) -> Array:
        if kind == "generalized":
            return rows @ self.model._root @ unit_rows(self.model._root.copy()).T
        return rows @ self._factor if kind == "orth" else rows

    @cached_property
    def _rows(self) -> Array:
        """The responses' whole rows of each Phi."""
        check_dense("This", (self.periods + 1, len(self._response), self.neqs), FEWER)
        start = unit_impulses(self.neqs, self._response)
        steps = self.model._estimate.process.responses(start, self.periods, transpose=True)
        return np.array([step.T for step in steps])

    def _long_rows(self) -> Array:
        check_dense("This", (len(self._response), self.neqs), FEWER)
        start = unit_impulses(self.neqs, self._response)
        return self.model._estimate.long_run(start, transpose=True).T

    def _narrowed(self, impulse: Array, response: Array) -> Any:
        """Give the same analysis for other impulses and responses."""
        out = copy.copy(self)
        out.__dict__.pop("_rows", None)
        out._impulse, out._response, out._known, out._copies = impulse, response, {}, {}
        return out
