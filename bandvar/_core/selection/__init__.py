"""The search for the bandwidth and the lag order."""
