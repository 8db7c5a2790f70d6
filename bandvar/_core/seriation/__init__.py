"""Find an order of the series in the data."""
