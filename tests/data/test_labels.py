"""Column labels of any type, and names that mean something in HTML, LaTeX or a spreadsheet."""

import csv
import html
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from input_helpers import clean, fit, reloaded
from numpy.testing import assert_allclose

from bandvar import BandedVAR

PLAIN = fit(clean())
ODD = ["R&D_1 %", "<b>x</b>", "$a$", "=A1", "São Paulo"]
COLUMNS = {
    "integers": pd.Index([30, 2, 0, 1]),
    "range": pd.RangeIndex(4),
    "floats": pd.Index([0.25, 0.5, 1.0, 10.0]),
    "levels": pd.MultiIndex.from_product([["north", "south"], [1, 2]], names=["side", "age"]),
    "numbered levels": pd.MultiIndex.from_product([["n", "s"], [1, 2]], names=[1, 0]),
    "tuples": pd.Index([("n", 1), ("n", 2), ("s", 1), ("s", 2)], tupleize_cols=False),
    "mixed": pd.Index(["a", 7, 2.5, "b"]),
    "categories": pd.CategoricalIndex(list("wxyz")),
    "intervals": pd.interval_range(0, 20, 4),
    "years": pd.Index([1990, 1991, 1992, 1993]),
}


@pytest.fixture(params=COLUMNS)
def columns(request):
    return COLUMNS[request.param]


def test_a_series_is_found_by_its_label_everywhere(columns):
    res, (first, second, third, _) = fit(clean(columns=columns)), columns
    assert res.get_eq_index(third) == 2
    for series, plain in ((third, "C"), ([third, first], ["C", "A"])):
        assert_allclose(res.coef_table(series=series).coef, PLAIN.coef_table(series=plain).coef)
        assert_allclose(res.cov_params(series=series), PLAIN.cov_params(series=plain))
        assert_allclose(
            res.get_forecast(2).summary_frame(series), PLAIN.get_forecast(2).summary_frame(plain)
        )
        assert len(res.summary(series=series).tables) == len(PLAIN.summary(series=plain).tables)
    for test in ("test_causality", "test_inst_causality"):
        pairs = ((third, second), ("C", "B")) if test == "test_causality" else ((third,), ("C",))
        found, expected = getattr(res, test)(*pairs[0]), getattr(PLAIN, test)(*pairs[1])
        assert found.pvalue == pytest.approx(expected.pvalue)
        assert found.summary().as_text()
    assert_allclose(res.irf(2, impulse=[third]).irfs, PLAIN.irf(2, impulse=["C"]).irfs)
    assert_allclose(res.reorder(list(columns[::-1])).coefs, PLAIN.coefs[:, ::-1, ::-1])
    assert len(res.plot_forecast(2, series=third).axes) == 1


def test_labels_survive_new_data_and_saving(columns):
    df = clean(columns=columns)
    res = fit(df)
    for copy in (reloaded(res), pickle.loads(pickle.dumps(res))):
        forecast = copy.forecast(df.iloc[-2:, ::-1], 2)
        assert forecast.columns.equals(columns)
        assert forecast.columns.names == columns.names
        assert_allclose(forecast, PLAIN.forecast(2))
        assert_allclose(copy.append(forecast.iloc[0]).forecast(1), forecast[1:])


def test_a_first_level_names_all_its_series():
    res = fit(clean(columns=COLUMNS["levels"]))
    assert_allclose(res.coef_table(series="south").coef, PLAIN.coef_table(series=["C", "D"]).coef)


def test_an_integer_is_a_position_only_if_the_labels_are_not_numbers():
    assert PLAIN.get_eq_index(3) == 3
    with pytest.raises(ValueError, match="no series 3"):
        fit(clean(columns=COLUMNS["integers"])).get_eq_index(3)


def test_a_misspelt_series_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'São Paulo'"):
        fit(clean(columns=ODD)).summary(series="Sao Paulo")


def test_odd_names_stay_text_in_tables():
    summary = fit(clean(columns=ODD)).summary()
    assert all(name in summary.as_text() for name in ODD)
    assert all(html.escape(name) in summary.as_html() for name in ODD)
    assert "<b>" not in summary.as_html()
    for escaped in (r"R\&D\_1 \%", r"\textless{}b\textgreater{}", r"\$a\$", "São Paulo"):
        assert escaped in summary.as_latex()
    cells = {cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row}
    assert {"R&D_1 %", "<b>x</b>", "$a$", "'=A1", "São Paulo"} <= cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize(
    "plot",
    [
        lambda res: res.plot(),
        lambda res: res.plot_forecast(2),
        lambda res: res.plot_coefs(),
        lambda res: res.plot_acorr(2),
        lambda res: res.irf(2).plot(plot_stderr=False),
        lambda res: res.fevd(2).plot(),
        lambda res: res.autocov(bandwidth=1).plot(),
    ],
)
def test_odd_names_stay_text_in_plots(plot):
    from matplotlib.text import Text

    figure = plot(BandedVAR(clean(columns=["$a$", r"$\nonsense$"])).fit(lags=1, bandwidth=1))
    figure.draw_without_rendering()  # Raises if a name is taken for mathematics.
    assert np.any([r"\$a\$" in text.get_text() for text in figure.findobj(Text)])
