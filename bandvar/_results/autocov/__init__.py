"""Autocovariance estimates."""
