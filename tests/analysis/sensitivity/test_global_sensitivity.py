from pathlib import Path

import numpy as np
import pytest
from numba.core import event

import paretofish as pf
from paretofish.analysis.sensitivity.factors import simulate_across_lanes
from paretofish.results.points import representative
from paretofish.scenario.cases import Cases
from paretofish.scenario.policies import policy_table
from paretofish.simulation.scoring import score

POLICY = {"salmon_effort": 40000, "herring_f": 0.15}
RANGES = dict.fromkeys("abc", (-np.pi, np.pi))


def step(state, control, p, out):
    out.ishigami = np.sin(p.a) + 7 * np.sin(p.b) ** 2 + 0.1 * p.c**4 * np.sin(p.a)
    out.linear = 2 * p.a - 3 * p.b + control.effort


@pytest.fixture(scope="module")
def known():
    series, parameters = {"ishigami": "", "linear": ""}, dict.fromkeys("abc", 1.0)
    model = pf.Model(
        step, state={"x": 0.0}, controls={"effort": (0, 1)}, series=series, parameters=parameters
    )
    return pf.Scenario(model, years=1, report=["ishigami_mean", "linear_mean", "effort_mean"])


def test_sobol_indices_of_the_ishigami_function(known):
    table = pf.global_sensitivity(known, {"effort": 0}, ranges=RANGES, samples=2048).table.set_index("metric")
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    rows, variance = table.loc["ishigami_mean"], first + second + joint
    for index, parts in {"first_order": [first, second, 0], "total": [first + joint, second, joint]}.items():
        exact = np.array(parts) / variance
        assert rows[index].to_numpy() == pytest.approx(exact, abs=0.02)
        assert ((rows[f"{index}_low"] < exact) & (exact < rows[f"{index}_high"])).all()
    assert table.loc["linear_mean", "total"].tolist() == pytest.approx([4 / 13, 9 / 13, 0], abs=0.005)
    assert table.loc["effort_mean", "total"].tolist() == [0, 0, 0]


def test_morris_effects_of_a_linear_function_are_its_slopes_times_the_range(known):
    found = pf.global_sensitivity(known, {"effort": 0}, ranges=RANGES, method="morris", metrics="linear_mean")
    effects = 2 * np.pi * np.array([2, -3, 0])
    assert found.table["mu"].to_numpy() == pytest.approx(effects)
    assert found.table["mu_star_high"].to_numpy() == pytest.approx(abs(effects))
    assert found.evaluations == 400


def test_a_group_moves_as_one(known):
    found = pf.global_sensitivity(
        known, {"effort": 0}, parameters=["a+b", "c"], change=0.5, method="morris", metrics=["linear_mean"]
    )
    assert found.table["mu"].tolist() == pytest.approx([2 - 3, 0])


def test_cases_score_as_separate_scenarios_do():
    scenario = pf.load("food-web/mey-mey", years=10)
    spec = scenario.spec
    values = {
        "discount_rate": np.array([0.1, 0.03]),
        "seal_count": np.array([20000.0, 30000.0]),
        "herring_food_price": np.linspace([0.2, 0.3], 0.4, 10).T,
    }
    policy = policy_table(spec, POLICY)
    rows = simulate_across_lanes(spec, policy, spec.columns, Cases.varying(spec.inputs, 2, values))
    for case, row in enumerate(rows):
        change = {name: by_case[case] for name, by_case in values.items()}
        alone = score(scenario.replace(parameters=change).spec, policy).drop(columns="collapsed")
        assert row == pytest.approx(alone.to_numpy()[0], rel=1e-12)


def test_a_seed_repeats_its_indices_and_nothing_is_compiled_again():
    result = pf.read(Path(__file__).parents[2] / "pinned/inputs/front")
    options = {"parameters": ["salmon_price", "seal_capacity"], "samples": 8}
    first = pf.global_sensitivity(result, **options, seed=0)
    policy = representative(result).policy
    with event.install_recorder("numba:compile") as compilations:
        again, other = (pf.global_sensitivity(result, policy, **options, seed=seed) for seed in (0, 1))
    assert not compilations.buffer
    assert first.table.equals(again.table)
    assert not first.table.equals(other.table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"samples": 1000}, "power of two"),
        ({"samples": 2**40, "parameters": ["seal_count", "herring_cost"]}, "over the limit"),
        ({"parameters": ["seal_count"]}, "two or more"),
        ({"parameters": ["seal_count", "seal_count+herring_cost"]}, "varied twice"),
        ({"ranges": {"salmon_price": (1, 2)}}, "takes no range"),
        ({"ranges": {"seal_count": (2, 1)}}, "the lower first"),
        ({"ranges": {"safe_gear_share": (0, 2)}}, "out of range"),
        ({"runs": 2}, "nothing is solved"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.global_sensitivity("food-web/mey-mey", POLICY, **options)
