import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def run(name, folder):
    """Whether each figure is reproduced, in the order printed, and the pictures drawn."""
    script = Path(__file__).parents[2] / "experiments" / f"holma_{name}.py"
    lines = subprocess.check_output([sys.executable, script, "-o", folder], encoding="utf-8").splitlines()
    return ["| yes" in line for line in lines if "% |" in line], {path.stem for path in folder.iterdir()}


def test_seal_gear_is_not_presented_as_reproduced(tmp_path):
    reproduced, pictures = run("2014", tmp_path)
    assert (len(reproduced), sum(reproduced)) == (28, 3)
    assert pictures == {"paths", "front"}


def test_mey_and_msy_miss_only_the_npv_under_msy(tmp_path):
    assert run("2019", tmp_path) == ([True] * 5 + [False] + [True] * 4, {"paths", "assessments", "front"})


def test_anglers_miss_only_the_adapting_scenario(tmp_path):
    assert run("anglers", tmp_path) == ([True] * 14 + [False] * 8, {"paths", "angler_types", "front"})
