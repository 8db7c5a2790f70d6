"""What a given VAR implies: stability, forecasts and responses."""
