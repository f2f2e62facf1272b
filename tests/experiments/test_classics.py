import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def run(name, *arguments):
    script = Path(__file__).parents[2] / "experiments" / f"{name}.py"
    return subprocess.check_output([sys.executable, script, *arguments], encoding="utf-8").splitlines()


def test_the_fish_game_misses_only_the_share_of_worlds_with_predators(shared_data, tmp_path):
    lines = run("hadjimichael_2020", shared_data / "classics", "-o", tmp_path)
    misses = [line.split(" | ")[0] for line in lines if "**no**" in line]
    assert misses == ["| Row 1: robust_predator", "| Row 2: robust_predator"]
    assert sum("| yes" in line for line in lines) == 22


def test_without_the_authors_files_the_lakes_fronts_pass_the_printed_figures():
    volumes = [float(line.split(" | ")[1]) for line in run("quinn_2017") if " draws | " in line]
    assert [ours > theirs for theirs, ours in (volumes[:2], volumes[2:])] == [True, True]
