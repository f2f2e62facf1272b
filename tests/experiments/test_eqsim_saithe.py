import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "experiments" / "eqsim_saithe.py"


@pytest.mark.slow
def test_the_manual_shows_what_the_script_prints(tmp_path, shared_data):
    stocks = shared_data / "assessments" / "flstock-msy-stocks" / "icesStocks.rda"
    printed = subprocess.check_output([sys.executable, SCRIPT, stocks, "-o", tmp_path], encoding="utf-8")
    assert "| Fmsy | 0.3075 | 0.3075 |" in printed
    assert printed in (SCRIPT.parents[1] / "docs" / "models" / "eqsim.md").read_text("utf-8")
    assert (tmp_path / "points.png").exists()
