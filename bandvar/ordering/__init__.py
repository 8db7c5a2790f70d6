"""Orders, distances and maps of the series, from coordinates, from a network or from the data."""

from bandvar.ordering._compare import OrderingComparison, compare_orderings
from bandvar.ordering._geography import by_direction, by_distance, distance_matrix
from bandvar.ordering._learn import OrderAssessment, assess_order, learn_order
from bandvar.ordering._network import graph_distances
from bandvar.ordering._plot import plot_map, plot_order

__all__ = [
    "OrderAssessment",
    "OrderingComparison",
    "assess_order",
    "by_direction",
    "by_distance",
    "compare_orderings",
    "distance_matrix",
    "graph_distances",
    "learn_order",
    "plot_map",
    "plot_order",
]
