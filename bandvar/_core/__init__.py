"""The numerical core: arrays in, arrays out, on NumPy and SciPy alone."""
