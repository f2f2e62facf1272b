import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf
from paretofish.scenario.policies import policy_table
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import score
from paretofish.simulation.simulator import table_simulator

pytestmark = pytest.mark.filterwarnings("ignore:Under this policy")

RULE = {"salmon_effort": {"target": 6e4, "trigger": 6e4}, "herring_f": {"target": 0.25, "trigger": 8e5}}
STEADY = {"salmon_effort": 4e4, "herring_f": 0.2}


def herring_rule(**keys):
    controls = {"salmon_effort": {"fixed": 4e4}, "herring_f": {"observes": "herring_ssb", **keys}}
    return pf.load("food-web/mey-mey", years=25, controls=controls)


def replicates(scenario, policy, seed=1, fresh=True):
    spec = scenario.spec
    simulator, x = table_simulator(spec, policy_table(spec, policy), cases_of(spec, seed, fresh))
    return dict(
        zip(
            [*spec.model.controls, *spec.model.series],
            np.moveaxis(simulator.paths(x)[:, 0], 2, 0),
            strict=True,
        )
    )


@pytest.mark.slow
@given(st.floats(0, 0.29), st.floats(5e5, 2e6), st.floats(0, 4.9e5))
def test_a_hockey_stick_reacts_to_last_year_and_replays_open_loop(target, trigger, limit):
    paths = pf.simulate(herring_rule(rule="hockey-stick", target=target, trigger=trigger, limit=limit))
    expected = np.interp(paths["herring_ssb"][:-1], [limit, trigger], [0, target])
    np.testing.assert_allclose(paths["herring_f"][1:], expected, rtol=1e-12, atol=1e-15)
    assert pf.simulate(pf.load("food-web/mey-mey", years=25), paths).equals(paths)


def test_a_piecewise_rule_within_a_limit_on_change():
    points, values = [5e5, 6e5, 7e5], [0.29, 0.0, 0.29]
    scenario = herring_rule(rule="piecewise", points=points, max_change="20%", previous=0.1)
    paths = pf.simulate(scenario, {f"herring_f.value_{i + 1}": value for i, value in enumerate(values)})
    f, wanted = paths["herring_f"].to_numpy(), np.interp(paths["herring_ssb"][:-1], points, values)
    assert f[0] == pytest.approx(0.12)
    np.testing.assert_allclose(f[1:], np.clip(wanted, 0.8 * f[:-1], 1.2 * f[:-1]), rtol=1e-12)


def test_with_zero_noise_the_paths_are_the_deterministic_ones():
    silence = {
        "fresh_replicates": 7,
        "shocks": {"herring_recruitment_factor": {"sd": 0, "autocorrelation": 0.5}},
        "observation_error": {"herring_ssb": 0},
        "implementation_error": {"herring_f": 0},
    }
    certain, silent = (
        pf.simulate("food-web/rules", RULE),
        pf.simulate(pf.load("food-web/rules", uncertainty=silence), RULE),
    )
    assert silent[certain.columns].equals(certain)
    assert silent["herring_ssb_q5"].tolist() == certain["herring_ssb"].tolist()


def test_shocks_and_errors_have_their_stated_size_and_are_shared():
    noise = {
        "replicates": 2000,
        "shocks": {"herring_recruitment_factor": {"sd": 0.5, "autocorrelation": 0.6}},
        "implementation_error": {"herring_f": 0.2},
    }
    scenario = pf.load("food-web/mey-mey", years=20, uncertainty=noise)
    shocks = np.array([inputs.yearly["herring_recruitment_factor"] for inputs in cases_of(scenario.spec)])
    logs = np.log(shocks)
    assert (shocks.mean(), logs[:, 0].std(), logs[:, -1].std()) == pytest.approx((1, 0.5, 0.5), abs=0.02)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)

    scenario = scenario.replace(uncertainty={"replicates": 200, "fresh_replicates": 200})
    errors = replicates(scenario, STEADY, fresh=False)["herring_f"] / 0.2
    assert (errors.mean(), np.log(errors).std()) == pytest.approx((1, 0.2), abs=0.01)
    np.testing.assert_allclose(
        replicates(scenario, STEADY | {"herring_f": 0.1}, fresh=False)["herring_f"] / 0.1, errors
    )
    for other in (replicates(scenario, STEADY), replicates(scenario, STEADY, seed=2, fresh=False)):
        assert abs(np.corrcoef(other["herring_f"].ravel(), errors.ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("count", [2, 37, 256])
def test_means_quantiles_and_risks_agree_with_numpy(count):
    report = ["herring_ssb_min", "herring_ssb_min_q10", "herring_npv_q50", "herring_risk", "glut_risk"]
    scenario = pf.load(
        "food-web/rules-uncertain", report=report, risks={"glut_risk": "herring_harvest > 3e5"},
        uncertainty={"fresh_replicates": count},
    )  # fmt: skip
    found, paths = (
        score(scenario.spec, policy_table(scenario.spec, RULE)).iloc[0],
        replicates(scenario, RULE),
    )
    lowest, npv = paths["herring_ssb"].min(axis=1), paths["herring_profit"] @ 1.05 ** -np.arange(50.0)
    risks = [
        events.mean(axis=0).max()
        for events in (paths["herring_ssb"] < 389938, paths["herring_harvest"] > 3e5)
    ]
    assert found[report].tolist() == pytest.approx(
        [lowest.mean(), np.quantile(lowest, 0.1), np.median(npv), *risks]
    )
    assert found["herring_npv_se"] == pytest.approx(npv.std(ddof=1) / np.sqrt(count))
    assert found["herring_risk_se"] == pytest.approx(np.sqrt(risks[0] * (1 - risks[0]) / count))


def test_parameter_sets_come_from_distributions_or_a_file(tmp_path):
    pd.DataFrame({"seal_count": [1000, 3000], "salmon_mortality": [0.1, 0.3]}).to_csv(tmp_path / "draws.csv")
    noise = {"draws": tmp_path / "draws.csv", "parameters": {"safe_gear_share": {"normal": [0.9, 0.2]}}}
    scenario = pf.load("food-web/mey-mey", years=2, uncertainty=noise)
    drawn = pd.DataFrame([inputs.constant for inputs in cases_of(scenario.spec)])
    pairs = drawn[["seal_count", "salmon_mortality"]].astype(float).value_counts().to_dict()
    assert pairs == {(1000, 0.1): 250, (3000, 0.3): 250}
    assert 0.95 < drawn["safe_gear_share"].max() < 1


@pytest.mark.slow
def test_practical_policies_keep_their_limits_and_never_beat_the_open_loop():
    open_loop, steady, rules = (
        pf.solve(f"food-web/{name}", runs=3) for name in ("mey-mey", "steady", "rules")
    )
    best = open_loop.front[["salmon_npv", "herring_npv"]].to_numpy()
    for result in (steady, rules):
        ours = result.front[["salmon_npv", "herring_npv"]].to_numpy()
        assert (1.001 * best[None] >= ours[:, None]).all(axis=2).any(axis=1).all()
    assert abs(np.diff(steady.policies.filter(like="herring_f"))).max() <= 0.01 + 1e-12
    assert steady.front["salmon_spawners_final"].min() >= 50000
    assert steady.simulate()["herring_f"][39:].nunique() == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*collapses")
def test_a_limit_on_risk_binds_and_holds_on_fresh_draws():
    result = pf.solve(pf.load("food-web/rules-uncertain", minimise=[], require=["herring_risk <= 5%"]))
    worst = result.front.loc[result.front["herring_risk"].idxmax()]
    assert 0.05 - 3 * worst["herring_risk_se"] < worst["herring_risk"] <= 0.05
    assert result.front["meets_constraints"].all()
    assert result.status == "converged"


@pytest.mark.parametrize("max_change", [0.02, "10%"])
def test_a_previous_value_must_be_able_to_reach_the_bounds(max_change):
    control = {"max": 0.18, "max_change": max_change}
    scenario = pf.load("food-web/mey-mey", years=3)
    problem = scenario.replace(controls={"herring_f": control | {"previous": 0.2}}).problem()
    assert problem.xl[3] == pytest.approx(0.18)
    with pytest.raises(pf.InputError, match=r"cannot take previous = 0\.28"):
        scenario.replace(controls={"herring_f": control | {"previous": 0.28}})
