"""Numbers of each object in ``fixtures/v1_objects.pickle``, which holds release 0.1.0's values."""

import numpy as np


def of_results(res):
    again = res.apply(res.model.to_frame(), refit=True)
    errors = res.stderr.fillna(0) if res.method == "ols" else res.params
    return np.vstack([res.forecast(2), res.get_forecast(2).se_mean, errors, again.params])


VIEWS = {
    "model": lambda model: model.fit(1, bandwidth=1).forecast(2),
    "formula model": lambda model: model.fit(1, bandwidth=1).forecast(1, exog_future={"s2": [1.0]}),
    **dict.fromkeys(["rowwise", "appended", "lasso", "taper"], of_results),
    "selection": lambda x: [*x.choices["bic"], *x.choices["pooled"], x.total_bic],
    "forecast": lambda x: x.summary_frame(),
    "interval": lambda x: x.forc_upper,
    "bounds": lambda x: x.lower.fillna(0),
    "responses": lambda x: [x.irfs, x.orth_irfs, x.stderr(orth=True)],
    "fevd": lambda x: x.to_frame(),
    "connectedness": lambda x: x.to_frame(),
    "autocov": lambda x: x.correlation,
    "whiteness": lambda x: [x.pvalue, len(x.summary())],
    "causality": lambda x: [x.pvalue, len(x.causing)],
    "summary": lambda x: [len(x.as_text()), len(x.tables)],
    "backtest": lambda x: [x.loss(), x.coverage()],
    "seasonal": lambda x: x.remove(x.means[:1].set_axis([np.datetime64("2001-04-01", "ns")])),
}
