"""Summaries as LaTeX: escaped, free of advice about Python, and accepted by pdfLaTeX."""

import shutil
import subprocess

import pytest
import reference
from statsmodels.iolib.table import SimpleTable

from bandvar import BandedVAR
from bandvar._report.table import Report, Table

pytestmark = pytest.mark.filterwarnings("ignore::bandvar.BandedVARWarning")

AWKWARD = [
    "a_b & 5% $x^2$ #1",
    "[x]*{y}\\z~",
    "北京 Москва 😀",
    "Zürich Łódź",
    "Δ log π ≥ 1",
    "A_VERY_LONG_NAME_OF_A_SERIES_IN_CAPITALS",
    "--x\ny",
    "<|>",
]


def report(rows=1):
    table = Table([["a_b", "-1.50", "2.5e-07"]] * rows, ["name", "x", "y"], "Title")
    return Report([table], ["A note."], hints=["Call to_frame()."])


def test_hints_are_printed_everywhere_but_in_latex():
    summary = report()
    for text in (summary.as_text(), summary.as_html(), summary.as_csv()):
        assert "A note." in text
        assert "to_frame()" in text
    assert "A note." in summary.as_latex()
    assert "frame" not in summary.as_latex()


def test_a_caption_makes_a_float_and_stays_text():
    assert r"\begin{table}" not in report().as_latex()
    text = report().as_latex(caption="R&D, 5%", label="tab:r_d")
    assert r"\caption{R\&D, 5\%}\label{tab:r_d}" in text
    assert r"a\_b & $-1.50$ & $2.5\times10^{-7}$ \\" in text
    assert r"\caption{Title}\label{t}" in report().as_latex(label="t")
    with pytest.raises(ValueError, match="label must be a key"):
        report().as_latex(label="a}b")


def test_a_long_table_continues_with_every_row_and_one_caption():
    text = report(130).as_latex(caption="Long")
    assert text.count(r"a\_b") == 130
    assert text.count(r"\caption") == 1
    assert text.count(r"\begin{table}") == text.count("name & x & y") == 4


def test_a_table_that_the_user_added_is_set_too():
    summary = report()
    summary.tables.append(SimpleTable([["x_1", 2]], ["what", "value"]))
    assert r"x\_1 & 2 \\" in summary.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_summaries_compile_and_fit_the_page(tmp_path):
    data = reference.frame(120, 8)
    res = BandedVAR(data.set_axis(AWKWARD, axis=1)).fit(3, bandwidth=7)
    parts = [
        BandedVAR(data).fit().summary().as_latex(),
        BandedVAR(data).fit_regularized(1).summary().as_latex(label="tab:a_b"),
        res.summary().as_latex(caption=" ".join(AWKWARD)),
        res.summary(series=AWKWARD).as_latex(caption="Every equation"),
    ]
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([head, *parts, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    assert "too large" not in log
    assert "Overfull" not in log, log
