"""Covariances of estimates, test statistics and the bootstrap."""
