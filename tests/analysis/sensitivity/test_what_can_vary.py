"""Starts of states, parameters at their limits, and parameters under noise."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.analysis.sensitivity.factors import simulate_across_lanes
from paretofish.scenario.cases import Cases
from paretofish.scenario.policies import policy_table
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator

QUICK = {"runs": 1, "workers": 1}


def year(state, control, p, out):
    out.stock = state.fish + state.eggs
    out.harvest = control.rate * out.stock * p.kept * p.luck


MODEL = pf.Model(
    year,
    state={"fish": 800, "eggs": lambda p: 2 * p.size},
    parameters={"size": 50, "kept": pf.Parameter(0.95, min=0, max=1), "luck": 1.0},
    controls={"rate": (0, 1)},
    series={"stock": "t", "harvest": "t"},
)


def scenario(**keys):
    keys = {
        "controls": {"rate": {"fixed": 1}},
        "report": ["harvest_mean"],
        "parameters": {"size": 100},
    } | keys
    return pf.Scenario(MODEL, years=2, **keys)


def test_a_start_can_be_swept():
    table = pf.sweep(scenario(), "fish_start", [400, 800], **QUICK).table
    assert table["harvest_mean"].tolist() == pytest.approx([0.95 * 600, 0.95 * 1000])


def test_a_start_is_varied_from_its_value_and_otherwise_follows_its_parameters():
    found = pf.sensitivity(scenario(), ["eggs_start", "size"], **QUICK)
    assert "Eggs start" in [label.get_text() for label in pf.plot_sensitivity(found)[0].get_yticklabels()]
    assert found.table["harvest_mean_change"].tolist() == pytest.approx([0, -0.04, 0.04, -0.04, 0.04])


def test_starts_go_in_a_global_analysis():
    found = pf.global_sensitivity(
        scenario(), {}, parameters=["eggs_start"], ranges={"fish_start": (0, 10)}, method="morris", samples=4
    )
    assert found.table["mu"].tolist() == pytest.approx([0.95 * 80, 0.95 * 10])


def test_a_start_can_be_drawn_or_be_a_level():
    drawn = scenario(uncertainty={"parameters": {"fish_start": {"uniform": [0, 200]}}})
    assert pf.simulate(drawn)["stock"][0] == pytest.approx(300, rel=0.02)
    floor = scenario(conditions={"more": "stock > fish_start"}, report=["more_share"])
    worlds = pd.DataFrame({"fish_start": [1.0, 900.0]})
    result = pf.solve(floor, **QUICK)
    assert result.front["more_share"].tolist() == [1]
    assert pf.robustness(result, worlds, require=["stock >= 500"]).table["robust_all"].tolist() == [0.5]


@pytest.mark.parametrize("typed", ["fish", "fish_strat"])
def test_a_start_is_suggested(typed):
    with pytest.raises(pf.InputError, match="Did you mean 'fish_start'"):
        scenario(parameters={typed: 1})
    with pytest.raises(pf.InputError, match="Did you mean 'fish_start'"):
        pf.sweep(scenario(), typed, [1, 2])


@pytest.mark.filterwarnings("ignore:.*stops at the limit")
def test_a_change_that_stops_at_a_limit_is_given_as_it_was_made():
    found = pf.sensitivity(scenario(), ["kept"], **QUICK)
    assert found.table["setting"].tolist() == pytest.approx([0, -0.2, 1 / 0.95 - 1])
    assert "(stops at +5.3%)" in str(found)
    (ax,) = pf.plot_sensitivity(found)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-0.2, 1 / 0.95 - 1])
    effects = pf.global_sensitivity(scenario(), {}, parameters=["kept", "size"], method="sobol", samples=1024)
    spans = np.array(
        [0.24 * 1000, 80 * 0.88]
    )  # what each moves the harvest by, when the other is at its mean
    assert effects.table["first_order"].tolist() == pytest.approx(spans**2 / (spans**2).sum(), abs=0.01)


def test_varied_parameters_keep_the_scenarios_noise():
    def noisy(**parameters):
        noise = {"replicates": 50, "shocks": {"kept": {"sd": 0.3}, "luck": {"sd": 0.2}}}
        keys = {"risks": {"lean_risk": "harvest < 700"}, "report": ["lean_risk", "harvest_mean"]}
        return scenario(uncertainty=noise, parameters=parameters, **keys).spec

    spec, changes = noisy(), [{"kept": 0.7, "size": 60.0}, {"kept": 1.0, "size": 10.0}]
    cases = Cases(spec.inputs, 2, {"kept": np.array([0.7, 1.0]), "size": np.array([60.0, 10.0])})
    found = simulate_across_lanes(spec, policy_table(spec, {}), spec.columns, cases)
    for row, changed in zip(found, (noisy(**change) for change in changes), strict=True):
        simulator = build_simulator(
            changed, changed.decisions, cases_of(changed), [*map(Output, spec.columns)]
        )
        assert row == pytest.approx(simulator.evaluate(np.empty((1, 0)))[0])
        assert 0 < row[0] < 1
