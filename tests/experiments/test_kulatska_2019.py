import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "experiments" / "kulatska_2019.py"
pytestmark = pytest.mark.slow


def run(output, *data):
    command = [sys.executable, SCRIPT, *data, "-o", output, "--runs", "1"]
    printed = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    return printed, {path.name for path in output.iterdir()}


def test_without_historical_series(tmp_path):
    printed, pictures = run(tmp_path)
    assert "| age | herring_harvest | 1.334 | 0.286 | -0.194 |" in printed
    assert pictures == {"fronts.png"}


def test_with_historical_series(tmp_path, shared_data):
    printed, pictures = run(tmp_path, shared_data / "central-baltic")
    assert "contradictory" in printed and "| cod by length | herring | 1.3% | 3.5% | 6.1% |" in printed
    assert pictures == {"fronts.png", "hindcasts.png", "competition.png"}
