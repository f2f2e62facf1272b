"""Differences under uncertainty, in a model whose every figure NumPy can give."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import score
from tests.wording import unwrapped

COUNT = 400


def step(state, control, p, out):
    out.harvest = p.price * control.x * p.luck + control.bet * (p.luck - p.fair)
    out.fish = (2 - control.x) * p.luck


def scenario_of(name="base", replicates=COUNT, years=1, maximise=("harvest_mean", "fish_mean"), **parameters):
    model = pf.Model(
        step,
        state={},
        parameters={"luck": pf.Parameter(1.0, yearly=True), "price": 1.0, "fair": 1.0},
        controls={"x": pf.Control(0, 2), "bet": pf.Control(0, 1)},
        series={"harvest": pf.Series("t"), "fish": pf.Series("t")},
    )
    return pf.Scenario(
        model,
        name=name,
        years=years,
        maximise=list(maximise),
        parameters=parameters,
        uncertainty={"replicates": 20, "fresh_replicates": replicates, "shocks": {"luck": {"sd": 0.5}}},
    )


def luck(replicates=COUNT, seed=1):
    futures = cases_of(scenario_of(replicates=replicates).spec, seed, fresh=True)
    return np.array([inputs.yearly["luck"][0] for inputs in futures])


def error_of(values):
    return np.std(values, ddof=1) / math.sqrt(len(values))


def with_seed(result, seed):
    front = score(result.scenario.spec, result.policies.set_index("policy"), seed=seed).reset_index()
    record = replace(result.run, settings=result.run.settings | {"seed": seed})
    return replace(result, front=front.assign(found_by="seed 1"), run=record)


@pytest.fixture(scope="module")
def single(front_of):
    """Makes a result of one policy."""

    def make(name, x=1.0, bet=0.0, years=1, **keys):
        controls = {
            f"{c}_{t + 1}": [value] for c, value in {"x": x, "bet": bet}.items() for t in range(years)
        }
        return front_of(scenario_of(name, years=years, maximise=["harvest_mean"], **keys), **controls)

    return make


@pytest.fixture(scope="module")
def front(front_of):
    """Against x = 1, the second row gains 0.002 t in every replicate, and whatever its small bet wins."""
    return front_of(scenario_of(fair=luck().mean() - 0.2), x_1=[0.5, 1.0, 1.5], bet_1=[0, 0.01, 0])


def test_a_gain_far_below_the_errors_of_the_figures_is_clear(front, report_of):
    comparison = pf.compare([front], status_quo={"x": 1, "bet": 0})
    row = comparison.gains.iloc[0]
    assert row["gain"] == pytest.approx(0.002)
    assert row["gain"] < front.front["harvest_mean_se"][1] / 10
    assert row["gain_se"] == pytest.approx(0.01 * error_of(luck()))
    assert row["paired"]
    assert not row["within_noise"]
    assert "could gain 0.002000 t (0.2%), with policy 2 (standard error 0.000" in unwrapped(comparison)
    assert "shares the gains" in report_of(front, status_quo={"x": 1, "bet": 0})[0]
    choice = pf.pick(front, status_quo={"x": 1, "bet": 0})
    assert choice.gains["gain_se"].tolist() == pytest.approx([row["gain_se"], 0])
    assert "arvest is 0.00200 t higher (standard error" in unwrapped(choice)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("errors", "rows", "doubt"),
    [
        (1.0, 1, "within two standard errors"),
        (2.5, 30, "no more than chance alone would give the best of 30 policies"),
    ],
)
def test_a_gain_within_noise_is_called_so_and_makes_no_headline(front_of, report_of, errors, rows, doubt):
    scenario = scenario_of(fair=luck().mean() - errors * error_of(luck()))
    result = front_of(scenario, x_1=[*[1.0] * rows, 1.5], bet_1=[*np.linspace(1, 0.5, rows), 0])
    status_quo = {"x": 1, "bet": 0}
    comparison = pf.compare([result], status_quo=status_quo)
    assert comparison.gains["gain"][0] == pytest.approx(errors * comparison.gains["gain_se"][0])
    assert comparison.gains["within_noise"][0]
    assert doubt in unwrapped(comparison)
    assert "could gain" not in unwrapped(comparison)
    assert doubt in unwrapped(pf.pick(result, status_quo=status_quo))
    words, data = report_of(result, status_quo=status_quo)
    assert f"The largest gain in harvest is {doubt}" in words
    assert "better policy" not in words
    assert "Shared gains" not in data["scenarios"][0]["marks"]


def test_stated_objectives_have_no_draws(front):
    comparison = pf.compare([front], status_quo={"harvest_mean": 0.7, "fish_mean": 0.7})
    assert comparison.gains["gain_se"][0] == front.front["harvest_mean_se"][1]
    assert not comparison.gains["paired"].any()
    assert "unpaired standard error" in unwrapped(comparison)


@pytest.mark.parametrize(("replicates", "seed"), [(COUNT, 1), (COUNT, 7), (3 * COUNT, 1), (100, 7)])
def test_results_are_set_on_common_draws(single, figures_of, replicates, seed):
    other = with_seed(single("other", bet=0.1, replicates=replicates, fair=0.5), seed)
    comparison = pf.compare([single("base"), other])
    start = luck(replicates, seed) if replicates < COUNT else luck()
    end = start + 0.1 * (start - 0.5)
    ratio, row = end.mean() / start.mean(), comparison.table.iloc[1]
    assert row["harvest_mean"] == other.front["harvest_mean"][0]
    assert row["harvest_mean_change"] == pytest.approx(ratio - 1)
    assert row["harvest_mean_change_se"] == pytest.approx(error_of(end - ratio * start) / start.mean())
    assert row["paired"]
    assert ("redrawn" in figures_of(comparison)) == ((replicates, seed) != (COUNT, 1))


def test_horizons_share_their_first_years(single):
    table = pf.compare([single("base", years=3), single("longer", years=4)]).table
    one_year = error_of(luck())
    assert table["harvest_mean_change_se"][1] == pytest.approx(one_year * math.sqrt(1 / 3 - 1 / 4), rel=0.2)


def test_results_that_cannot_be_simulated_are_unpaired(single, tmp_path, report_of):
    single("base").save(tmp_path / "base")
    single("other", x=1.01).save(tmp_path / "other")
    comparison = pf.compare([tmp_path / "base", tmp_path / "other"])
    expected = 1.01 * math.sqrt(2) * error_of(luck()) / luck().mean()
    assert comparison.table["harvest_mean_change_se"].tolist() == pytest.approx([0, expected])
    assert not comparison.table["paired"].any()
    assert "u marks an unpaired change" in unwrapped(comparison)
    assert "Harvest does not clearly differ" in report_of(comparison.results)[0]
    trusted = [pf.read(tmp_path / name, trust_code=True) for name in ("base", "other")]
    assert pf.compare(trusted).table["harvest_mean_change_se"][1] < 1e-12
    assert "Harvest is highest in other" in report_of(trusted)[0]


def test_fronts_that_differ_by_chance_make_no_headline(front_of, report_of):
    fair = luck().mean() - error_of(luck())
    fronts = [
        front_of(scenario_of(name, fair=fair), x_1=[0.5, 1.0, 1.5], bet_1=[bet] * 3)
        for name, bet in {"base": 0, "bold": 1}.items()
    ]
    assert "~ marks a change within two standard errors" in unwrapped(pf.compare(fronts))
    words, _ = report_of(fronts)
    assert words.count("within noise</small>") == 2  # of harvest, at both ends of the fronts


def test_a_sweep_gives_the_errors_of_its_changes():
    scenario = scenario_of(maximise=["harvest_mean"]).replace(controls={"bet": {"fixed": 1.0}})
    found = pf.sweep(scenario, "fair", [1.0, 0.5], runs=1)
    start = 3 * luck() - 1
    ratio = 1 + 0.5 / start.mean()
    expected = (ratio - 1) * error_of(start) / start.mean()
    assert found.table["harvest_mean_change_se"].tolist() == pytest.approx([0, expected], rel=1e-3)
    assert "+/- is the standard error of the change. Both sides" in unwrapped(found)


def commons(state, control, p, out):
    left = p.luck * (1 - control.north - control.south)
    out.north_profit = control.north * left
    out.south_profit = control.south * left


@pytest.mark.slow
def test_the_gain_from_cooperating_has_its_error():
    model = pf.Model(
        commons,
        state={},
        parameters={"luck": pf.Parameter(1.0, yearly=True)},
        controls={"north": pf.Control(0, 0.5), "south": pf.Control(0, 0.5)},
        series={"north_profit": pf.Series("EUR"), "south_profit": pf.Series("EUR")},
    )
    noise = {"replicates": 20, "fresh_replicates": COUNT, "shocks": {"luck": {"sd": 0.5}}}
    scenario = pf.Scenario(model, years=1, maximise=["north_npv", "south_npv"], uncertainty=noise)
    result = pf.equilibrium(scenario, {"north_npv": ["north"], "south_npv": ["south"]}, runs=1)
    found = result.record["equilibrium"]
    share = error_of(luck()) / luck().mean()  # luck multiplies the gain
    assert found["cooperation_gains"]["north_npv"] > 0.02
    assert found["cooperation_gains_se"]["north_npv"] == pytest.approx(
        share * found["cooperation_gains"]["north_npv"]
    )
    assert result.verdict.count("; standard error ") == 3


def test_the_commands_give_the_errors(front, tmp_path):
    front.save(tmp_path / "front")
    given = [
        str(tmp_path / "front"),
        "--status-quo",
        "x=1",
        "--status-quo",
        "bet=0",
        "--trust-code",
        "--json",
    ]
    for command in (["pick", *given], ["compare", *given, "-o", str(tmp_path / "out")]):
        gains = json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)["gains"]
        assert gains[0]["gain_se"] == pytest.approx(0.01 * error_of(luck()))
    assert pd.read_csv(tmp_path / "out" / "gains.csv")["gain_se"][0] == pytest.approx(gains[0]["gain_se"])
