"""Recognise frames that cannot be fitted, and say how to mend them."""
