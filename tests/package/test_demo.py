import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import bandvar
from bandvar import demo


def test_the_demo_prints_a_summary_and_writes_its_plots(tmp_path):
    env = {**os.environ, "PYTHONPATH": str(Path(bandvar.__file__).parents[1])}
    command = [sys.executable, "-m", "bandvar.demo"]
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
    assert "Warning" not in run.stderr
    assert "Bureau of Economic Analysis" in " ".join(run.stdout.split())
    files = list(tmp_path.iterdir())
    assert len(files) == 3
    for file in files:
        assert file.name in run.stdout
        assert file.read_bytes().startswith(b"\x89PNG")

    # The code that the demo prints gives the summary that it printed.
    code = run.stdout.partition("To do this yourself:")[2].partition("Wrote")[0]
    names = {}
    exec(textwrap.dedent(code), names)
    assert names["res"].is_stable()
    assert str(names["res"].summary()) in run.stdout


def test_a_file_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "bandvar_forecast.png").mkdir()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=r"Could not write bandvar_forecast\.png.*another folder"):
        demo.main([])
