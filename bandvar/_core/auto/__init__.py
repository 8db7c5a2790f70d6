"""The arithmetic of the automatic forecaster."""
