"""The arithmetic of each estimator."""
