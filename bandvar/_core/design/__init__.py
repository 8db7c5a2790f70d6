"""Which regressors each equation has, and their values."""
