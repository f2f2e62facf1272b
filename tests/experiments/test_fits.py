import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import paretofish as pf
from experiments.key_run import data, fits, published

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def printed_by(script, folder, output):
    command = [sys.executable, ROOT / "experiments" / script, folder, "-o", output]
    return subprocess.check_output(command, encoding="utf-8")


def test_the_key_run_passes_its_checks_and_the_manual_shows_them(tmp_path, shared_data):
    printed = printed_by("baltic_key_run.py", shared_data / "baltic-key-run", tmp_path)
    assert "computed objective: -1646.4989 (published: -1646.4989)" in printed
    manual = (ROOT / "docs" / "models" / "key-run.md").read_text("utf-8")
    assert printed.partition("### At the published")[0] in manual
    assert printed.splitlines()[-1] in manual


@pytest.mark.filterwarnings("ignore:On a bound")
def test_the_key_runs_stomachs_and_start(shared_data):
    files = data.Files(shared_data / "baltic-key-run")
    neutral, arguments = data.scenario(files), fits.likelihood(files) | {"estimate": []}
    for keys in arguments["observations"].values():
        keys.pop("catchability", None)
    arguments["observations"]["stomachs"]["precision"] = 0.5
    assert pf.fit(neutral, **arguments).objective == pytest.approx(4105.821, abs=0.002)
    fit = pf.fit(neutral.replace(parameters=published.parameters(files)), **arguments)
    sample = fit.residuals.query("year == 1974 and quarter == 4 and size_class == 6")
    np.testing.assert_allclose(sample["fitted"], [0.064126, 0.157119, 0.778755], atol=2e-6)


def test_the_calibrated_food_web_holds_its_fit(tmp_path, shared_data):
    printed = printed_by("food_web_calibration.py", shared_data / "gulf-of-bothnia-history", tmp_path)
    manual = (ROOT / "docs" / "models" / "food-web-calibrated.md").read_text("utf-8")
    assert printed.partition("### The ends")[0] in manual
    paper, calibrated = (pf.load(f"food-web/{name}").parameters for name in ("mey-mey", "calibrated"))
    rows = [line.split(" | ") for line in printed.splitlines()[5:10]]
    for name, kind, _, estimate, _ in rows:
        ours, theirs = (np.ravel(each[name[2:]])[-1] for each in (calibrated, paper))
        assert (ours / theirs if kind == "factor" else ours) == pytest.approx(float(estimate), abs=6e-4)
    assert len(rows) == 5
