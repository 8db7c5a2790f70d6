"""Impulse responses, with their errors and bands."""
