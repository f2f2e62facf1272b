import subprocess
import sys
from pathlib import Path

import pytest

EXPERIMENTS = Path(__file__).parents[2] / "experiments"


@pytest.mark.slow
@pytest.mark.parametrize(
    "script, options, reproduced, missed, pictures",
    [
        ("kulmala_2008.py", ["--points", "3"], 41, 2, {"policy", "paths", "cost-maps", "front"}),
        ("jounela_2006.py", [], 19, 13, {"timing", "sweep", "front"}),
    ],
)
def test_script(tmp_path, script, options, reproduced, missed, pictures):
    command = [sys.executable, EXPERIMENTS / script, "-o", tmp_path, *options]
    printed = subprocess.check_output(command, encoding="utf-8")
    assert (printed.count("| yes"), printed.count("| **no**")) == (reproduced, missed)
    assert {path.stem for path in tmp_path.glob("*.png")} == pictures
