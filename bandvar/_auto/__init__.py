"""The automatic forecaster: a layer over the model that makes its choices."""
