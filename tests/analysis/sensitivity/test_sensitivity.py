import numpy as np
import pytest

import paretofish as pf
from paretofish.analysis.sensitivity.factors import influential_factors
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.scenario.policies import policy_table

QUICK = {"runs": 1, "generations": 10}
FIXED = {"salmon_effort": {"fixed": 40000}, "herring_f": {"fixed": 0.15}}


@pytest.fixture(scope="module")
def fixed():
    return pf.load("food-web/mey-mey", years=8, maximise=["salmon_npv"], controls=FIXED)


def test_each_case_is_the_scenario_solved_with_that_parameter():
    scenario = pf.load("food-web/joint", years=3)
    found = pf.sensitivity(scenario, ["costs=safe_gear_cost + traditional_gear_cost"], change=0.1, **QUICK)
    assert found.table["case"].tolist() == ["base", "costs down 10%", "costs up 10%"]
    raised = {"safe_gear_cost": 47.55 * 1.1, "traditional_gear_cost": 35.71 * 1.1}
    direct = pf.solve(scenario.replace(parameters=raised), **QUICK)
    assert found.table["salmon_npv"][2] == pytest.approx(direct.front["salmon_npv"][0], rel=1e-9)
    assert not found.results["costs up 10%"].policies.equals(found.results["base"].policies)


def test_prices_and_costs_together_scale_the_npv_exactly(fixed):
    trend = np.outer(1.02 ** np.arange(8), fixed.parameters["salmon_price"])
    scenario = fixed.replace(parameters={"salmon_price": trend})
    found = pf.sensitivity(scenario, ["salmon_price+safe_gear_cost+traditional_gear_cost"])
    assert found.table["salmon_npv_change"].tolist() == pytest.approx([0, -0.2, 0.2])
    assert found.table["herring_npv_change"].tolist() == [0, 0, 0]
    assert "+20.0%" in str(found)


def test_a_share_stops_at_its_limit(fixed):
    with pytest.warns(pf.ParetofishWarning):
        found = pf.sensitivity(fixed, ["salmon_m74_survival"])
    assert found.results["salmon_m74_survival up 20%"].scenario.parameters["salmon_m74_survival"] == 1
    (notice,) = found.notices
    assert (notice.kind, notice.figures["parameter"]) == ("stops_at_limit", "salmon_m74_survival")


@pytest.mark.slow
def test_default_parameters_are_those_that_move_the_objective(fixed):
    varied = set(pf.sensitivity(fixed).table["parameter"][1:])
    assert len(varied) == 8
    assert "salmon_price" in varied
    assert not varied & {"herring_cost", "salmon_initial", "salmon_homing"}
    assert "herring_cost" in set(pf.sensitivity(fixed, metrics=["herring_npv"]).table["parameter"])


@pytest.mark.slow
@pytest.mark.parametrize("name", {name.partition("/")[0]: name for name in bundled_scenarios()}.values())
def test_every_bundled_model_has_default_parameters(name):
    spec = pf.load(name).spec
    columns = {
        c: low + 0.2 * (high - low)
        for plan in spec.decisions.plans
        for c, (low, high) in plan.columns.items()
    }
    assert len(influential_factors(spec, policy_table(spec, columns), 0.2)) >= 2


def test_more_seals_move_the_whole_front_inwards():
    found = pf.sweep(
        pf.load("food-web/mey-mey", years=6), "seal_capacity", [30000, 50000], refine=False, **QUICK
    )
    few, many = (result.front for result in found.results.values())
    assert found.table["salmon_npv_best"].tolist() == [few["salmon_npv"].max(), many["salmon_npv"].max()]
    assert found.table["salmon_npv_best_change"][1] < 0


def test_a_sweep_goes_on_past_an_infeasible_value(fixed, tmp_path):
    scenario = fixed.replace(require=["seals_max <= 40000"])
    with pytest.warns(pf.ParetofishWarning):
        found = pf.sweep(scenario, "seal_count", [60000, 20000, 21000], output=tmp_path)
    assert found.table["feasible"].tolist() == [False, True, True]
    assert found.table["salmon_npv_change"][1] == 0
    assert [(n.kind, n.figures["case"]) for n in found.notices] == [("infeasible_case", "seal_count = 60000")]
    found.save(tmp_path / "copy")
    assert (tmp_path / "copy/sweep.csv").read_text() == (tmp_path / "sweep.csv").read_text()
    assert pf.read(tmp_path / "copy/seal_count_20000").scenario.parameters["seal_count"] == 20000
    assert "seal_count = 60000 (infeasible)" in str(found)
    assert pf.read(tmp_path / "seal_count_21000").scenario.parameters["seal_count"] == 21000
    with pytest.warns(pf.ParetofishWarning), pytest.raises(pf.InfeasibleError):
        pf.sweep(scenario, "seal_count", [60000, 70000])


def test_a_sweep_takes_trends(fixed):
    found = pf.sweep(fixed, "herring_food_price", [0.29, np.linspace(0.29, 0.5, 8)])
    assert found.table["setting"].tolist() == [1, 2]
    assert found.settings_are_positions
    assert found.table["herring_npv_change"][1] > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["salmon_prize"]}, "Did you mean 'salmon_price'"),
        ({"parameters": ["salmon_price,seal_count"]}, "join a group with"),
        ({"parameters": ["seal_count", "seal_count"]}, "varied twice"),
        ({"parameters": ["seal_damage"]}, "seal_damage is 0"),
        ({"parameters": ["herring_cost"]}, "drawn under"),
        ({"change": 20}, "between 0 and 1"),
        ({"metrics": ["seals"]}, "yearly series, not a metric"),
    ],
)
def test_bad_requests_are_refused(fixed, options, message):
    drawn = {"parameters": {"herring_cost": {"uniform": [4000, 5000]}}}
    with pytest.raises(pf.InputError, match=message):
        pf.sensitivity(fixed.replace(parameters={"seal_damage": 0}, uncertainty=drawn), **options)


@pytest.mark.parametrize(
    ("values", "message"), [([1], "too short"), ([1, 1], "comes twice"), ([1, -1], "out of range")]
)
def test_bad_sweeps_are_refused(fixed, values, message):
    with pytest.raises(pf.InputError, match=message):
        pf.sweep(fixed, "seal_count", values)
