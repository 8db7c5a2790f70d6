"""
The classes of the objects that methods return, for annotations and ``isinstance``.

Their attributes and methods are public. They are not made by hand.
"""

from bandvar._estimators.least_squares.selection import OrderSelection
from bandvar._results.autocov.result import Autocovariance
from bandvar._results.base import Bounds
from bandvar._results.dynamics.connectedness import Connectedness
from bandvar._results.dynamics.fevd import VarianceDecomposition
from bandvar._results.dynamics.historical import HistoricalDecomposition
from bandvar._results.dynamics.irf.result import ImpulseResponses
from bandvar._results.dynamics.multipliers import Multipliers
from bandvar._results.forecast.result import Forecast, ForecastInterval
from bandvar._results.inference.result import (
    CausalityResults,
    NormalityResults,
    TestResults,
    WhitenessResults,
)

__all__ = [
    "Autocovariance",
    "Bounds",
    "CausalityResults",
    "Connectedness",
    "Forecast",
    "ForecastInterval",
    "HistoricalDecomposition",
    "ImpulseResponses",
    "Multipliers",
    "NormalityResults",
    "OrderSelection",
    "TestResults",
    "VarianceDecomposition",
    "WhitenessResults",
]
