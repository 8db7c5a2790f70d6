"""What the tests of untidy input share: a clean panel, and ways to compare a fit with its fit."""

import io

import numpy as np
import pandas as pd
import reference
from numpy.testing import assert_allclose

from bandvar import BandedVAR, BandedVARResults

MONTHS = pd.date_range("2005-01-01", periods=72, freq="MS", name="date")


def clean(index=MONTHS, columns="ABCD"):
    names = columns if isinstance(columns, pd.Index) else list(columns)
    return pd.DataFrame(reference.panel(len(index), len(names)), index, names)


def fit(endog, *args, **options):
    return BandedVAR(endog, *args, **options).fit(lags=1, bandwidth=1)


def assert_fits(res, y, exog=None, rtol=1e-8):
    """Compare a result of `fit` with a plain loop on the values that it should have read."""
    y = np.asarray(y, dtype=float)
    params, stderr = reference.fit(y, reference.terms(len(y), res.trend, exog), 1, 1)
    assert_allclose(res.endog, y, rtol=rtol)
    assert_allclose(res.params, params, rtol=rtol, atol=1e-12)
    assert_allclose(res.stderr, stderr, rtol=rtol)


def reloaded(res):
    file = io.BytesIO()
    res.save(file)
    return BandedVARResults.load(io.BytesIO(file.getvalue()))


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)
