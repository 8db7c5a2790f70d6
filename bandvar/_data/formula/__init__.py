"""Models from patsy formulas."""
