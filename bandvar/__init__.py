"""Banded vector autoregressions for statsmodels."""
