"""With no restriction, every inherited name gives what statsmodels gives."""

import inspect

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR

from bandvar import BandedVAR

DATA = reference.frame(200, 3)
EXOG = reference.frame(206, 2, seed=5).add_prefix("x")
CASES = [(trend, exog) for trend in ("n", "c", "ct", "ctt") for exog in (False, True)]


def pair(trend="c", exog=False, data=DATA):
    x = EXOG[:200] if exog else None
    return BandedVAR(data, x).fit(2, trend=trend, bandwidth=2), VAR(data, x).fit(2, trend=trend)


def same(ours, theirs):
    theirs = np.asarray(theirs)
    assert_allclose(ours, theirs, rtol=1e-7, atol=1e-11 * np.abs(theirs).max(initial=0))


@pytest.mark.parametrize(("trend", "exog"), CASES)
def test_attributes(trend, exog):
    ours, theirs = pair(trend, exog)
    names = (
        "params stderr bse tvalues coefs intercept sigma_u sigma_u_mle resid fittedvalues llf aic "
        "bic hqic fpe detomega resid_corr endog endog_lagged k_ar neqs nobs n_totobs k_trend "
        "k_exog k_exog_user df_model df_resid coefs_exog"
    )
    for name in names.split():
        same(getattr(ours, name), getattr(theirs, name))
    same(np.abs(ours.roots), np.abs(theirs.roots))
    same(ours.cov_params(), theirs.cov_params())
    assert ours.names == theirs.names
    assert list(ours.params.index) == list(theirs.params.index)
    assert ours.cov_params().index.equals(theirs.cov_params().index)
    assert ours.resid.index.equals(theirs.resid.index)


@pytest.mark.parametrize(("trend", "exog"), CASES)
def test_forecasts(trend, exog):
    ours, theirs = pair(trend, exog)
    last, future = DATA.to_numpy()[-2:], EXOG.to_numpy()[200:] if exog else None
    expected = theirs.forecast_interval(last, 6, 0.1, future)
    same(ours.forecast(last, 6, future), expected[0])
    same(ours.forecast(6, exog_future=future), expected[0])
    same(ours.forecast_interval(last, 6, 0.1, future), expected)
    same(ours.get_forecast(6, future).conf_int(0.1), np.hstack(expected[1:]))
    same(ours.mse(4), theirs.mse(4))


@pytest.mark.parametrize(
    ("name", "args"),
    [
        *[(name, (4,)) for name in ("acf", "acorr", "ma_rep", "orth_ma_rep", "forecast_cov")],
        *[(name, (3,)) for name in ("sample_acov", "sample_acorr", "resid_acov", "resid_acorr")],
        *[(name, ()) for name in ("mean", "long_run_effects", "cov_ybar", "is_stable", "acf")],
        ("get_eq_index", ("s1",)),
    ],
)
def test_methods(name, args):
    ours, theirs = pair()
    same(getattr(ours, name)(*args), getattr(theirs, name)(*args))


@pytest.mark.filterwarnings("ignore:forecast cov takes parameter uncertainty")
def test_other_results():
    ours, theirs = pair()
    same(ours.forecast_cov(3, "auto"), theirs.forecast_cov(3, "auto"))
    same(ours.intercept_longrun(), np.ravel(theirs.intercept_longrun()))
    for name in ("Gamma", "Pi"):
        same(ours.to_vecm()[name], theirs.to_vecm()[name])
    for name in ("stderr", "tvalues"):
        same(getattr(ours, f"{name}_dt"), np.asarray(getattr(theirs, name))[:1])
        same(getattr(ours, f"{name}_endog_lagged"), np.asarray(getattr(theirs, name))[1:])
    order = ["s2", "s0", "s1"]
    same(ours.reorder(order).params, VAR(DATA[order]).fit(2).params)
    same(ours.model.predict(ours.params, lags=2), theirs.model.predict(theirs.params, lags=2))


@pytest.mark.parametrize("orth", [False, True])
@pytest.mark.parametrize("trend", ["c", "ct"])
def test_responses(orth, trend):
    ours, theirs = (res.irf(6) for res in pair(trend))
    for name in ("irfs", "cum_effects", "lr_effects"):
        name = f"orth_{name}" if orth else name
        same(getattr(ours, name), getattr(theirs, name))
    for name in ("stderr", "cum_effect_stderr", "cov", "cum_effect_cov"):
        same(getattr(ours, name)(orth), getattr(theirs, name)(orth))
    for name in ("P", "G", "H", "cov_a", "cov_sig", "T", "lags", "neqs", "periods"):
        same(getattr(ours, name), getattr(theirs, name))
    same(ours.lr_effect_stderr(), theirs.lr_effect_stderr())
    same(ours.lr_effect_cov(), theirs.lr_effect_cov())


def test_orthogonal_long_run_errors_are_the_limit_of_the_cumulative_ones():
    ours, theirs = pair()
    limit = theirs.irf(60).cum_effect_cov(orth=True)[-1]
    same(ours.irf(1).lr_effect_cov(orth=True), limit)
    same(ours.irf(1).lr_effect_stderr(orth=True), np.sqrt(np.diag(limit)).reshape(3, 3).T)


def test_variance_decomposition():
    ours, theirs = pair()
    same(ours.fevd(7).decomp, theirs.fevd(7).decomp)
    impact = np.linalg.cholesky(theirs.sigma_u)[:, ::-1]
    same(ours.fevd(7, impact).decomp, theirs.fevd(7, impact).decomp)


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("test_causality", ("s0", "s2")),
        ("test_causality", (["s0", "s1"], "s2", "wald")),
        ("test_causality", (1, [0, 2])),
        ("test_inst_causality", ("s1",)),
        ("test_whiteness", ()),
        ("test_whiteness", (7, 0.1, True)),
        ("test_normality", ()),
    ],
)
@pytest.mark.parametrize("trend", ["c", "ctt"])
def test_tests(name, args, trend):
    ours, theirs = (getattr(res, name)(*args) for res in pair(trend))
    for field in ("test_statistic", "pvalue", "crit_value", "df", "signif"):
        same(getattr(ours, field), getattr(theirs, field))
    assert ours.conclusion == theirs.conclusion
    assert isinstance(ours, type(theirs))


def test_no_public_name_falls_through_to_statsmodels():
    """A name that a later statsmodels adds fails here until someone has checked it."""
    ours, theirs = pair()
    parts = [
        (ours, theirs._results, set()),
        (ours.model, theirs.model, {"initialize"}),
        (ours.irf(2), theirs.irf(2), set()),
        (ours.fevd(2), theirs.fevd(2), set()),
        (ours.model.select_order(3), theirs.model.select_order(3), set()),
    ]
    for child, parent, harmless in parts:
        for name in {name for name in dir(parent) if not name.startswith("_")} - harmless:
            owners = [kind for kind in type(child).__mro__ if name in vars(kind)]
            assert name in vars(child) or owners, f"{type(child).__name__} lacks {name}"
            assert name in vars(child) or owners[0].__module__.startswith("bandvar"), name


def test_methods_take_the_arguments_of_statsmodels_in_their_order():
    ours, theirs = pair()
    for child, parent in [(ours, theirs._results), (ours.irf(2), theirs.irf(2))]:
        for name, method in inspect.getmembers(type(parent), inspect.isfunction):
            mine = (
                {} if name[0] == "_" else inspect.signature(getattr(type(child), name)).parameters
            )
            if not mine or any(x.kind is x.VAR_KEYWORD for x in mine.values()):
                continue
            for place, wanted in enumerate(inspect.signature(method).parameters.values()):
                assert wanted.name in mine, (name, wanted.name)
                if wanted.kind is wanted.POSITIONAL_OR_KEYWORD and wanted.name != "seed":
                    assert list(mine)[place] == wanted.name, (name, wanted.name)


def test_what_does_not_exist_is_refused_with_its_reason():
    res = BandedVAR(reference.frame(30, 40)).fit(1, bandwidth=1)
    for name in ("llf", "aic", "bic", "hqic", "fpe", "detomega", "info_criteria"):
        with pytest.raises(ValueError, match=r"singular.*total_bic"):
            getattr(res, name)
    for call in (res.orth_ma_rep, res.fevd, lambda: res.irf().orth_irfs):
        with pytest.raises(ValueError, match=r"singular.*generalized=True"):
            call()
    for name in ("loglike", "score", "hessian", "information"):
        with pytest.raises(NotImplementedError, match="least squares"):
            getattr(res.model, name)(res.params)
