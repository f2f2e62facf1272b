"""Runs the manual's R example in R."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import paretofish as pf
from tests.programs import needs_r

PAGE = Path(__file__).parents[1] / "docs" / "matlab-and-r.md"

pytestmark = [
    pytest.mark.slow,
    needs_r,
]


@pytest.fixture
def example():
    (code,) = re.findall(r"^```r\n(paretofish <- .*?)^```", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return code


def run_in_r(code, folder):
    (folder / "example.R").write_text(code, encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        ["Rscript", "example.R"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_the_example_solves_picks_and_plots(example, tmp_path):
    outcome = run_in_r(example, tmp_path)
    assert outcome.returncode == 0, outcome.stderr
    # Unquoted, `>= 4e8` would leave a file named `=`.
    assert names_in(tmp_path) == {"example.R", "more seals", "choice.csv", "Rplots.pdf"}
    result = pf.read(tmp_path / "more seals")
    assert result.scenario.parameters["seal_capacity"] == 45000
    front = result.front.set_index("policy")
    (chosen,) = pd.read_csv(tmp_path / "choice.csv")["policy"]
    assert chosen == front.query("herring_npv >= 4e8")["salmon_npv"].idxmax()
    assert chosen != front["salmon_npv"].idxmax()  # so the limit took effect


def test_the_example_stops_when_a_command_fails(example, tmp_path):
    outcome = run_in_r(example.replace("seal_capacity", "no_such_parameter"), tmp_path)
    assert outcome.returncode != 0
    assert "no_such_parameter" in outcome.stderr
    assert "paretofish exited with status 2" in outcome.stderr
    assert names_in(tmp_path) == {"example.R"}
