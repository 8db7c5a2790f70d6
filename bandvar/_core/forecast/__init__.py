"""The distribution of future values, given the past and any conditions."""
