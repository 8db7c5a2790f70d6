"""Put the series in an order: from their coordinates, or from the data alone."""

from bandvar.ordering._geography import by_direction, by_distance, distance_matrix

__all__ = ["by_direction", "by_distance", "distance_matrix"]
