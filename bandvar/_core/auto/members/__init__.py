"""The forecasts that are averaged. Each gives ``forecast(history, origins, steps)``."""
