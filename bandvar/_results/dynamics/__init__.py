"""Moments, responses and decompositions of the fitted process."""
