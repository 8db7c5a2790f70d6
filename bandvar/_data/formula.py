"""Formulas: the left side lists the series, and the right side the exogenous terms."""

from __future__ import annotations

import ast
import importlib
import inspect
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from bandvar._base.checks import listing
from bandvar._data.calendar import read_calendar
from bandvar._data.cells import cell_error, read_cells

_CONSTANTS = (bool, int, float, str)


@dataclass(eq=False)
class Formula:
    """
    A formula, with what it takes to evaluate it again on new data.

    patsy's ``DesignInfo`` cannot be saved, so it is rebuilt from the fitting data when needed.

    Attributes
    ----------
    text : str
        The formula.
    data : DataFrame
        The columns that it uses, other than series named as they are, oldest row first.
    trained : int
        How many of those rows fixed the categories and the stateful transforms.
    constants, imports : dict
        The other names that it uses: plain values, and modules or functions by import path.
    """

    text: str
    data: pd.DataFrame
    trained: int
    constants: dict[str, Any]
    imports: dict[str, list[str]]
    _namespace: dict[str, Any] | None = field(default=None, repr=False)

    @classmethod
    def read(cls, text: str, data: pd.DataFrame, env: patsy.EvalEnvironment) -> Formula:
        """Parse a formula, and keep the columns and the names of `env` that it uses."""
        try:
            description = _describe(text)
        except patsy.PatsyError as error:
            raise ValueError(f"The formula cannot be read: {error}") from None
        if not description.lhs_termlist:
            raise ValueError("The formula needs series on its left side, as in 'A + B + C ~ oil'.")
        terms = [term for term in description.lhs_termlist if _column(term, data) is None]
        names: set[str] = set()
        for term in terms + description.rhs_termlist:
            for factor in term.factors:
                names |= _names(factor.code)
        scope = env.namespace
        used = {name: scope[name] for name in names - set(data) if name in scope}
        constants, imports = {}, {}
        for name, value in used.items():
            if inspect.ismodule(value):
                imports[name] = [value.__name__]
            elif isinstance(value, _CONSTANTS) or _is_list_of_constants(value):
                constants[name] = value
            elif callable(value) and hasattr(value, "__name__"):
                imports[name] = [getattr(value, "__module__", "numpy"), value.__name__]
        kept = _numeric(_oldest_first(data[[label for label in data if label in names]]))
        return cls(text, kept, len(kept), constants, imports, used)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_namespace": None}

    @property
    def intercept(self) -> bool:
        """Whether the right side has an intercept."""
        return patsy.INTERCEPT in _describe(self.text).rhs_termlist

    @property
    def exog_columns(self) -> list[Any]:
        """The columns that the right side uses."""
        terms = _describe(self.text).rhs_termlist
        used = set().union(*(_names(factor.code) for term in terms for factor in term.factors))
        return [label for label in self.data if label in used]

    def followed_by(self, data: Any) -> Formula:
        """Remember later rows too, for terms that look back; absent columns are NaN."""
        rows = _oldest_first(pd.DataFrame(data)).reindex(columns=self.data.columns)
        return replace(self, data=pd.concat([self.data, _numeric(rows)]))

    def endog(self, data: pd.DataFrame) -> pd.DataFrame:
        """Evaluate the left side on the fitting data or on new data."""
        data, columns = _oldest_first(data), {}
        for term in _describe(self.text).lhs_termlist:
            label = _column(term, data)
            if label is not None:
                columns[label] = data[label]
                continue
            matrix = self._evaluate([term], data)
            if matrix.shape[1] != 1:
                raise ValueError(f"{term.name()!r}, on the formula's left side, is not one series.")
            columns[term.name()] = matrix.iloc[:, 0]
        return pd.DataFrame(columns, index=data.index)

    def exog(self, data: pd.DataFrame, follows: bool = False) -> pd.DataFrame:
        """
        Evaluate the right side, less its intercept; rows that cannot be evaluated are NaN.

        If the rows follow the fitting data, terms such as ``oil.shift(1)`` may look back into it.
        """
        terms = _describe(self.text).rhs_termlist
        if not any(term.factors for term in terms):
            return pd.DataFrame(index=data.index)
        if not follows:
            matrix = self._evaluate(terms, _oldest_first(data))
            return matrix.drop(columns="Intercept", errors="ignore")
        columns = self.exog_columns
        if absent := [label for label in columns if label not in data]:
            raise ValueError(f"The formula's right side needs the columns {listing(absent)}.")
        joined = pd.concat([self.data[columns], data[columns]])
        before, after = (self._evaluate(terms, x) for x in (self.data, joined))
        n = len(before)
        same = np.isclose(before, after.iloc[:n], rtol=1e-9, atol=0, equal_nan=True).all(axis=0)
        if not same.all():
            raise ValueError(
                f"The term {before.columns[~same][0]!r} changes its past values as rows are added. "
                "Use patsy's center() or standardize(), or compute the column before fitting."
            )
        return after.iloc[n:].drop(columns="Intercept", errors="ignore").set_axis(data.index)

    def _evaluate(self, terms: list, data: pd.DataFrame) -> pd.DataFrame:
        rows = _numeric(data[[label for label in self.data if label in data]])
        numbered = [
            frame.reset_index(drop=True) for frame in (self.data.iloc[: self.trained], rows)
        ]
        try:
            env = patsy.EvalEnvironment([self._scope()])
            info = patsy.design_matrix_builders([terms], lambda: iter(numbered[:1]), env)[0]
            (matrix,) = patsy.build_design_matrices([info], numbered[1], return_type="dataframe")
        except patsy.PatsyError as error:
            raise ValueError(
                f"The formula cannot be evaluated on the columns {listing(data.columns)}: {error}"
            ) from None
        return matrix.reindex(range(len(data))).set_axis(data.index)

    def _scope(self) -> dict[str, Any]:
        if self._namespace is not None:
            return {"np": np, "pd": pd, **self._namespace}
        found = {"np": np, "pd": pd, **self.constants}
        for name, (module, *path) in self.imports.items():
            owner = importlib.import_module(module)
            if not path:
                found[name] = owner
            elif value := getattr(owner, path[0], getattr(sys.modules["__main__"], name, None)):
                found[name] = value
        return found


def _describe(text: str) -> patsy.ModelDesc:
    """Parse a formula. patsy recurses once a term, so a long left side is parsed in pieces."""
    left, tilde, right = text.partition("~")
    pieces = left.split("+")
    if not tilde or len(pieces) < 100:
        return patsy.ModelDesc.from_formula(text)
    terms, pending = [], ""
    for piece in pieces:
        pending += piece
        try:
            terms += patsy.ModelDesc.from_formula(pending + " ~ 1").lhs_termlist
            pending = ""
        except (patsy.PatsyError, SyntaxError):  # The plus sign was inside quotes or brackets.
            pending += "+"
    rest = patsy.ModelDesc.from_formula(f"{pending.removesuffix('+')} ~ {right}")
    return patsy.ModelDesc(terms + rest.lhs_termlist, rest.rhs_termlist)


def _names(code: str) -> set[str]:
    """List the variables that a piece of code names, directly or through Q("...")."""
    found = set()
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        if isinstance(node, ast.Name):
            found.add(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            found.add(getattr(node.args[0], "value", ""))
    return found


def _column(term: patsy.Term, data: pd.DataFrame) -> Any:
    """Give the column that a term names as it is, or None if the term computes something."""
    if len(term.factors) != 1:
        return None
    node = ast.parse(term.factors[0].code.strip(), mode="eval").body
    label = getattr(node, "id", None)
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
        label = getattr(node.args[0], "value", None)
    return label if label is not None and label in data.columns else None


def _is_list_of_constants(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(x, _CONSTANTS) for x in value)


def _oldest_first(data: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows by date, so that differences and lags in a formula look backwards."""
    if len(data) < 2:
        return data
    empty = pd.isna(data.index.to_numpy())
    source = read_calendar(data.index, empty)[1]
    return data.iloc[source[source >= 0]]


def _numeric(data: pd.DataFrame) -> pd.DataFrame:
    """Convert numbers held as text or objects, which patsy would take for categories."""
    data = data.copy()
    for label, column in data.items():
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind != "O"
        if plain or isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "Mm":
            continue
        values, bad = read_cells(column.to_frame())
        if bad is None:
            whole = bool((values == np.round(values)).all())
            data[label] = values[:, 0].astype("int64" if whole else float)
        elif bad.mean() < 0.5 and len(np.unique(values[~np.isnan(values)])) > 12:
            raise cell_error(column.to_frame(), bad, pd.Index([label]), "column")
        else:
            data[label] = column.astype(object).where(column.notna(), None)
    return data
