"""Run the Python blocks of the pages that state their output: ``pytest docs``."""

import re
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
README = Path(__file__).parent.parent / "README.md"
# Sphinx runs every page. These also print their output, for those who read the plain files.
PAGES = [
    README,
    *(x for x in sorted(README.parent.glob("docs/**/*.md")) if "```text" in x.read_text("utf-8")),
]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(compile(code, page.name, "exec"), scope)
        printed = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
        for line in shown.splitlines():
            assert line.rstrip() in [*printed, "..."]
        plt.close("all")
