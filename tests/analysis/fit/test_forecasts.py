"""From a fit to scenarios and files."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.scenario.catalogue import bundled_scenarios

MANUAL = Path(__file__).parents[3] / "docs" / "fit.md"
FIT = "fit stock.toml history.csv -o out/fit --observations cpue={series='biomass',catchability=true}"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"# file: (\S+)\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL):
        Path(name).write_text(text)
    return lambda line: CliRunner().invoke(app, line.split())


def test_each_replicate_of_a_forecast_starts_where_its_own_past_ends(production):
    fit = production.fit()
    draws = fit.forecast.spec.uncertainty.draws
    ends = [production.biomass(*each)[-1] for each in zip(draws["r"], draws["K"], strict=True)]
    np.testing.assert_allclose(draws["biomass_start"], ends, rtol=1e-6)
    paths = pf.simulate(fit.forecast, {"catch": 0})
    assert list(paths["year"]) == list(range(2020, 2030))
    assert paths["biomass"][0] == pytest.approx(np.mean(ends), rel=0.005)
    assert fit.scenario.spec.uncertainty is None


def test_estimates_replace_the_scenarios_own_doubt_and_keep_the_rest(production):
    noise = {
        "parameters": {"r": {"uniform": [0.1, 0.2]}},
        "draws": {"K": [1, 2], "price": [3, 4]},
        "replicates": 7,
    }
    fit = production.fit(scenario=production.scenario.replace(uncertainty=noise))
    with pytest.warns(pf.ParetofishWarning, match="replace what .uncertainty. said of K, r"):
        kept = fit.forecast.spec.uncertainty
    assert (kept.parameters, kept.replicates, set(kept.draws["price"])) == ({}, 7, {3, 4})
    assert min(kept.draws["K"]) > 500


def test_a_drawn_start_needs_no_value_in_the_scenario(production):
    draws = production.fit(estimate=np.array(["r", "biomass", "K"])).draws
    paths = pf.simulate(production.scenario.replace(uncertainty={"draws": draws}), {"catch": 0})
    assert paths["biomass_q95"][0] == pytest.approx(draws["biomass_start"].quantile(0.95), rel=0.01)


def test_a_fit_can_be_pickled():
    data = pd.DataFrame(
        {"year": range(2014, 2019), "salmon_effort": 2e4, "Herring_SSB": [5e5, 6e5, 5e5, 6e5, 7e5]}
    )
    options = {
        "priors": {"herring_mortality": {"normal": [0.15, 0.1]}},
        "observations": {"Herring_SSB": {"sd": 0.1}},
    }
    fit = pf.fit("food-web/baseline", data, estimate="herring_mortality", **options)
    again = pickle.loads(pickle.dumps(fit))
    assert (str(again), str(again.forecast)) == (str(fit), str(fit.forecast))
    assert again.paths.equals(fit.paths)


def test_values_by_year_go_on_from_where_the_data_end(production):
    scenario = production.scenario.replace(parameters={"price": {"first": list(range(33)), "then": 50}})
    assert list(production.fit(scenario=scenario).forecast.parameters["price"][:5]) == [30, 31, 32, 50, 50]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@pytest.mark.parametrize(
    "name", {pf.load(name).model.name: name for name in sorted(bundled_scenarios(), reverse=True)}.values()
)
def test_any_bundled_model_is_fitted_and_its_forecast_goes_on_seamlessly(name):
    loaded = pf.load(name).spec
    kept = {key: loaded.to_document()[key] for key in ("model", "parameters")} | loaded.model_tables
    controls = {name: {"fixed": c.min + 0.1 * (c.max - c.min)} for name, c in loaded.model.controls.items()}
    scenario = pf.Scenario(**kept, years=14, controls=controls)
    truth = pf.simulate(scenario)
    series = next(name for name in loaded.model.shown if (truth[name] > 0).all())
    noisy = truth[["year", series]][:8] * np.column_stack(
        [np.ones(8), np.random.default_rng(1).lognormal(0, 1e-4, 8)]
    )
    fit = pf.fit(scenario, noisy, estimate=[])
    onwards = pf.simulate(fit.forecast.replace(uncertainty={"fresh_replicates": 2}))
    pd.testing.assert_frame_equal(onwards[truth.columns][:6], truth[8:].reset_index(drop=True), rtol=1e-9)

    def effect(parameter):
        try:
            moved = scenario.replace(parameters={parameter: 0.97 * scenario.parameters[parameter]})
        except pf.InputError:
            return 0
        return abs(pf.simulate(moved)[series][:8] / truth[series][:8] - 1).max()

    parameter = next(name for name in reversed(loaded.model.parameters) if effect(name) > 0.005)
    start = scenario.replace(parameters={parameter: 0.9 * scenario.parameters[parameter]})
    found = pf.fit(start, noisy, estimate={parameter: {"factor": True}})
    assert found.summary["estimate"].iloc[0] == pytest.approx(1 / 0.9, rel=2e-3)


@pytest.mark.slow
def test_the_command_writes_scenarios_that_hold_the_fit(run):
    done = run(f"{FIT} --estimate growth capacity")
    assert done.exit_code == 0
    assert done.stdout.partition("\n\n")[2] in MANUAL.read_text("utf-8")
    summary = pd.read_csv("out/fit/summary.csv", index_col="parameter")
    fitted, forecast = (pf.load(f"out/fit/{name}.toml") for name in ("fitted", "forecast"))
    assert fitted.parameters["growth"] == pytest.approx(summary["estimate"]["growth"], rel=1e-14)
    doubtful = fitted.replace(uncertainty={"draws": "out/fit/draws.csv"})
    assert np.std(doubtful.spec.uncertainty.draws["growth"]) == pytest.approx(
        summary["se"]["growth"], rel=0.3
    )
    result = pf.solve(forecast, runs=1, generations=3, refine=False)
    result.save("front")
    paths = pf.read("front", trust_code=True).simulate(1)
    assert (paths["year"][0], round(paths["biomass"][0], -3)) == (2025, 39_000)
    assert paths["biomass_q5"][0] < 37_000


def test_a_saved_fit_names_the_file_of_its_model(run):
    index = {"cpue": {"series": "biomass", "catchability": True}}
    scenario = pf.load("stock.toml").replace(years=5)
    fit = pf.fit(scenario, "history.csv", estimate=["growth", "capacity"], observations=index, starts=1)
    fit.save("deep/folder")
    fitted, forecast = (pf.load(f"deep/folder/{name}.toml") for name in ("fitted", "forecast"))
    assert fitted.parameters["growth"] == pytest.approx(fit.summary["estimate"]["growth"], rel=1e-14)
    assert pf.simulate(forecast, {"catch": 0}).equals(pf.simulate(fit.forecast, {"catch": 0}))


def test_a_model_without_a_file_gets_only_its_tables(production, tmp_path):
    with pytest.warns(pf.ParetofishWarning, match="fitted.toml and forecast.toml are not written"):
        production.fit(starts=1).save(tmp_path)
    names = {"summary", "correlations", "data_sets", "residuals", "paths", "draws"}
    assert {path.name for path in tmp_path.glob("[!.]*")} == {f"{name}.csv" for name in names}


@pytest.mark.slow
def test_a_later_fit_leaves_nothing_of_an_earlier_one(run):
    held = run(f"{FIT} --estimate growth --estimate capacity={{max=1e6}} --hold-out 3 --json")
    printed = json.loads(held.stdout)
    assert (
        printed["converged"],
        printed["summary"][0]["parameter"],
        printed["skill"][0]["observations"],
    ) == (True, "growth", 3)
    assert Path("out/fit/skill.csv").exists()
    assert run(f"{FIT} --estimate growth,capacity").exit_code == 0
    assert not Path("out/fit/skill.csv").exists()


def test_a_fit_that_has_not_converged_is_not_written(run):
    done = run(f"{FIT} --estimate growth capacity --iterations 1")
    assert done.exit_code == 1
    assert "has not converged, so nothing is written" in done.stderr
    assert not Path("out").exists()


def test_further_tables_need_their_flag(run):
    table = pd.read_csv("history.csv")
    table[["year", "catch"]].to_csv("history.csv", index=False)
    table[["year", "cpue"]].dropna().to_csv("index.csv", index=False)
    command = FIT.replace("-o out/fit", "") + " --estimate growth capacity"
    assert "Put --data before" in run(f"{command} index.csv").stderr
    assert "objective of -35.4445" in run(f"{command} --data index.csv").stdout
