"""Estimators of cov(y_t, y_{t+j}) for many series: section 4 of Guo, Wang and Yao (2016)."""
