"""Forecasts, predictions and simulated paths."""
