"""One object for each estimator: it holds its settings, fits, and describes itself."""
