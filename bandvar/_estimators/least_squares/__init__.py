"""Least squares inside a band, and the choice of that band."""
