"""The analyses against Lai, Lindroos, Grønbæk and Romakkaniemi (2021), with the experiment's own tables."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paretofish as pf

EXPERIMENTS = Path(__file__).parents[3] / "experiments"


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(EXPERIMENTS)
    return importlib.import_module("lai_2021")


def assert_close(ours, published, tolerance):
    for metric, value in published.items():
        salmon_yield = metric.startswith(("salmon_npv", "salmon_harvest"))
        assert ours[metric] == pytest.approx(value, rel=0.02 if salmon_yield else tolerance), metric


@pytest.mark.slow
def test_compare_gives_table_4_with_changes_from_the_baseline(paper):
    comparison = pf.compare([f"food-web/{name}" for name in paper.TABLE_4.index], runs=1)
    for (_, ours), (_, published) in zip(comparison.table.iterrows(), paper.TABLE_4.iterrows(), strict=True):
        assert_close(ours, published, 0.003)
        for metric, change in (published / paper.TABLE_4.iloc[0] - 1).items():
            assert ours[f"{metric}_change"] == pytest.approx(change, abs=0.002)
    assert "Change from the first row" in str(comparison)
    assert comparison.results[2].simulate()["salmon_smolts"][90:110].mean() == pytest.approx(1.534e6, abs=500)


@pytest.mark.slow
def test_the_joint_row_of_table_5(paper):
    result = pf.solve(pf.load("food-web/joint", years=49), runs=1)
    assert_close(result.front.iloc[0], paper.TABLE_5.loc["joint"], 0.005)


@pytest.mark.slow
def test_the_sensitivity_findings(paper):
    table = pf.sensitivity("food-web/baseline", paper.VARIED, runs=1).table
    raised = table[table["setting"] > 0].set_index("parameter")
    npv, harvest, spawners = (raised[f"{metric}_change"] for metric in paper.SALMON)
    assert spawners.abs().max() < 0.15
    assert npv.abs().idxmax() == "salmon_price"
    assert harvest.abs().nlargest(3).index.tolist() == [
        "postsmolt_seal_effect",
        "salmon_recruit_beta",
        "salmon_recruit_alpha",
    ]
    assert (npv.max(), harvest.min()) == pytest.approx((0.435, -0.504), abs=0.0005)


def test_the_hindcast_of_2014_to_2023(paper, shared_data):
    found = pf.hindcast("food-web/baseline", paper.history(shared_data / "gulf-of-bothnia-history"))
    errors = found.errors.set_index("series")
    absolute = errors["mean_absolute_error"][["herring_ssb", "herring_harvest", "salmon_smolts"]]
    assert absolute.tolist() == pytest.approx([0.219, 0.161, 0.157], abs=0.0005)
    assert round(1 + errors["bias"]["salmon_spawners"]) == 2
    trends = np.polyfit(found.paths["year"], found.paths[["herring_ssb", "herring_ssb_observed"]], 1)[0]
    assert trends[0] > 0 > trends[1]


def test_the_optimum_follows_a_price_read_by_year_from_a_file(tmp_path):
    years = np.arange(2014, 2024)
    prices = pd.DataFrame({"year": years, "price": np.where(years == 2018, 0, 0.29)})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    column = {"file": str(tmp_path / "prices.csv"), "column": "price"}
    parameters = {"herring_food_price": column, "herring_fodder_price": column}
    scenario = pf.load(
        "food-web/joint", years=10, parameters=parameters, controls={"herring_f": {"min": 0.0}}
    )
    f = pf.solve(scenario, runs=1).simulate().set_index("year")["herring_f"]
    assert (f[2018], f[2019]) == pytest.approx((0, 0.29), abs=1e-9)


@pytest.mark.slow
def test_the_script_prints_the_tables_and_draws_the_figures(tmp_path):
    command = [sys.executable, EXPERIMENTS / "lai_2021.py", "-o", tmp_path]
    lines = subprocess.check_output(command, encoding="utf-8").splitlines()
    assert ["| yes" in line for line in lines if "% |" in line] == [True] * 32
    gains = [float(line.split("|")[-2].partition("%")[0]) for line in lines if "% more" in line]
    assert gains == pytest.approx([1.7, 4.2, 4.2, 6.5], abs=0.15)
    assert sorted(path.name[:8] for path in tmp_path.iterdir()) == [f"figure-{n}" for n in range(2, 8)]
