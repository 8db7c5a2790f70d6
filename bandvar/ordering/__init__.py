"""Put the series in an order, from their coordinates or from the data, and compare orders."""

from bandvar.ordering._compare import OrderingComparison, compare_orderings
from bandvar.ordering._geography import by_direction, by_distance, distance_matrix
from bandvar.ordering._learn import OrderAssessment, assess_order, learn_order
from bandvar.ordering._plot import plot_order

__all__ = [
    "OrderAssessment",
    "OrderingComparison",
    "assess_order",
    "by_direction",
    "by_distance",
    "compare_orderings",
    "distance_matrix",
    "learn_order",
    "plot_order",
]
