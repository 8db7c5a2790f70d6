"""The taper: a VAR whose coefficients are shrunk by distance and by lag."""

from bandvar._core.design.neighbours import (
    MAX_NEIGHBOURS,
    Neighbours,
    neighbours_from_dense,
    neighbours_from_sparse,
    neighbours_in_order,
)
from bandvar._core.estimators.taper.fit import TaperFit, fit_taper
from bandvar._core.estimators.taper.penalties import PENALTY_NAMES

__all__ = [
    "MAX_NEIGHBOURS",
    "PENALTY_NAMES",
    "Neighbours",
    "TaperFit",
    "fit_taper",
    "neighbours_from_dense",
    "neighbours_from_sparse",
    "neighbours_in_order",
]
