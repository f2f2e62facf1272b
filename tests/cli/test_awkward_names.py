"""A scenario's name and description stay plain text wherever they go."""

import dataclasses
import html
import re

import matplotlib
import pandas as pd
import pytest
import tomlkit
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app

NAMES = [
    r"$\frac$ 5$ & $6",
    "<b>seals</b> [/red]{0}",
    "=1+1",
    "_hidden",
    "../../up",
    "..",
    r"C:\..\up",
    "/checkpoint",
    "bell\a\x1b[2J",
]
SMALL = {"runs": 1, "generations": 5, "population": 8, "refine": False}


@pytest.fixture(scope="module")
def results():
    result = pf.solve(pf.load("food-web/mey-mey", years=2), **SMALL)
    scenarios = (result.scenario.replace(name=name, description=name) for name in NAMES)
    return [dataclasses.replace(result, scenario=scenario) for scenario in scenarios]


@pytest.mark.slow
def test_in_folders_and_csv_cells(tmp_path, results):
    output = tmp_path / "a" / "b" / "out"
    pf.compare([result.scenario for result in results], output=output, **SMALL)
    assert all(output in path.parents for path in tmp_path.rglob("*") if path.is_file())
    assert sorted(pf.read(path.parent).scenario.name for path in output.glob("*/run.json")) == sorted(NAMES)
    for table in ("comparison", "rescored"):
        cells = pd.read_csv(output / f"{table}.csv")["scenario"].unique().tolist()
        assert cells == [*NAMES[:2], "'=1+1", *NAMES[3:-1], r"bell\x07\x1b[2J"]


def test_in_a_notebook(results):
    for shown in (results[1], results[1].scenario, pf.compare(results[:2])):
        assert "<b>seals" not in shown._repr_html_()
        assert "&lt;b&gt;seals" in shown._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("plot", ["plot_fronts", "plot_policy", "plot_convergence", "plot_attainment"])
def test_in_figures(tmp_path, results, plot):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        pf.save_figure(getattr(pf, plot)(results[:4]), tmp_path / "figure.svg")
    texts = re.findall(r"<text[^>]*>([^<]*)</text>", (tmp_path / "figure.svg").read_text(encoding="utf-8"))
    assert [name for name in NAMES[:4] if name not in html.unescape(" ".join(texts))] == []


@pytest.mark.slow
@pytest.mark.parametrize("terminal", ["0", "1"])
def test_on_a_terminal(tmp_path, terminal):
    name, path, out = " ".join(NAMES), tmp_path / "mine.toml", str(tmp_path / "out")
    keys = {"extends": "food-web/mey-mey", "years": 2, "name": name, "description": name}
    path.write_text(tomlkit.dumps(keys).replace(r"\e", r"\u001b"))
    commands = [
        ["compare", str(path), "-o", out, "--runs=1", "--generations=5", "--no-refine"],
        ["solve", str(path), "-o", f"{out}-2", "--runs=1", "--generations=5", "--no-refine"],
        ["pick", f"{out}-2"],
        ["show", str(path)],
    ]
    for command in commands:
        done = CliRunner().invoke(app, command, env={"TTY_COMPATIBLE": terminal, "COLUMNS": "300"})
        assert done.exit_code == 0, done.output
        assert "\a" not in done.output
        assert "\x1b[2J" not in done.output
        assert command[0] == "pick" or "<b>seals</b> [/red]{0}" in done.output
