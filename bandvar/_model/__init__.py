"""The model class and its input checks."""
