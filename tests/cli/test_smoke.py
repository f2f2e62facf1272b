"""Every command runs. `.ci/run` also runs this file on the lowest declared versions."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from typer.testing import CliRunner

from paretofish.cli.main import COMMANDS, app
from tests.every_command import LINES, write_inputs

ROOT = Path(__file__).parents[2]


def test_every_command_has_a_line():
    assert {line.split()[0] for line in LINES} == set(COMMANDS)


@pytest.mark.slow
def test_every_line_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    for line in LINES:
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, f"{line}: {done.output}"


def test_the_lowest_locked_versions_are_the_declared_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "constraints-lowest.txt").read_text("utf-8").splitlines()[1:]
    locked = {each.name: each.specifier for each in map(Requirement, lines)}
    for each in map(Requirement, project["dependencies"] + project["optional-dependencies"]["cluster"]):
        (bound,) = (clause.version for clause in each.specifier if clause.operator == ">=")
        assert bound in locked.get(canonicalize_name(each.name), ()), f"{each}: run `make lock-lowest`"
