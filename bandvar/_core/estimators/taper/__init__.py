"""The taper: a VAR whose coefficients are shrunk by distance and by lag."""

from bandvar._core.design.neighbours import (
    MAX_NEIGHBOURS,
    Neighbours,
    neighbours_from_dense,
    neighbours_from_sparse,
    neighbours_in_order,
)
from bandvar._core.estimators.taper.fit import TaperFit, fit_taper
from bandvar._core.estimators.taper.gaps import usable_dates
from bandvar._core.estimators.taper.layout import regressor_counts
from bandvar._core.estimators.taper.search.penalties import PENALTY_NAMES

__all__ = [
    "MAX_NEIGHBOURS",
    "PENALTY_NAMES",
    "Neighbours",
    "TaperFit",
    "fit_taper",
    "neighbours_from_dense",
    "neighbours_from_sparse",
    "neighbours_in_order",
    "regressor_counts",
    "usable_dates",
]
