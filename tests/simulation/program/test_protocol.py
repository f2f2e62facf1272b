"""What a program is given, and that its series give the metrics of its traced twin."""

import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.scenario import statistics
from paretofish.scenario.template import template
from paretofish.simulation.scoring import score
from tests.programs import KEYS, NAMES, fishery, of_function, of_script, runs_in, traced

POLICY = {"north_f": 0.2, "south_f": 0.1}
EVERYTHING = {
    "years": 8,
    "tail_years": 2,
    "first_year": 2030,
    "controls": {"north_f": {"hold": 2, "max_change": 0.1}},
    "parameters": {"price": [3, 3, 4, 4, 5, 5, 4, 4]},
    "own_parameters": {"share": 0.4},
    "series": {"pooled_profit": "share * north_profit + south_profit"},
    "metrics": {"poorest": "min(north_npv, south_npv)"},
    "risks": {
        f"{kind}_risk": {"when": "biomass < 300", "kind": kind} for kind in ("prob1", "prob2", "prob3")
    },
    "conditions": {"lean": "north_profit < south_profit"},
    "require": [{"when": "biomass >= 250", "years": [3, 6]}, "prob3_risk <= 50%"],
}
NOISE = {
    "replicates": 4,
    "fresh_replicates": 9,
    "shocks": {"growth": {"sd": 0.4, "autocorrelation": 0.5}},
    "parameters": {"discount_rate": {"uniform": [0, 0.1]}},
    "implementation_error": {"south_f": 0.2},
}


def tables_given(policy=POLICY, names=NAMES, **keys):
    tables = []

    def noting(plans):
        tables.append(plans)
        return plans.assign(**dict.fromkeys(names["series"], 1.0))

    pf.simulate(pf.Scenario(pf.Program(noting, batch=1000, **names), **KEYS | keys), policy)
    return tables


@pytest.mark.parametrize("uncertainty", [{}, {"uncertainty": NOISE}], ids=["certain", "uncertain"])
def test_every_kind_of_metric_is_that_of_the_traced_twin(uncertainty):
    program, twin = (make(**EVERYTHING, **uncertainty).spec for make in (of_function, traced))
    endings = [statistic.ending for statistic in (*statistics.COMMON, *statistics.FURTHER)]
    names = [f"{series}_{ending}" for series in ("biomass", "south_f", "pooled_profit") for ending in endings]
    names += ["north_npv", "pooled_npv", "poorest", "poorest_q25", "biomass_p10", "biomass_min_q5"]
    names += ["biomass_mean_3_to_6", *EVERYTHING["risks"]]
    names += [name for name in twin.metrics._listed if name.startswith("lean")]
    rows = np.random.default_rng(1).uniform(0, 0.45, (5, len(twin.decisions.columns)))
    table = pd.DataFrame(rows, columns=twin.decisions.columns)
    ours, theirs = (score(spec, table, [spec.metrics[name] for name in names]) for spec in (program, twin))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10, atol=1e-10)
    assert ours["prob2_risk"].max() > 0


def test_the_yearly_table_is_that_of_the_traced_twin():
    ours, theirs = (
        pf.simulate(make(**EVERYTHING, uncertainty=NOISE), POLICY) for make in (of_function, traced)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)


@pytest.fixture(scope="module")
def problems():
    controls = {"north_f": {"max_change": "20%"}, "south_f": {"hold": 3, "integer": True, "max": 1}}
    return [make(controls=controls, require=["biomass >= 300"]).problem() for make in (of_function, traced)]


@settings(max_examples=15)
@given(st.lists(st.floats(0, 0.6), min_size=8, max_size=8))
def test_limits_on_change_and_whole_numbers_act_as_in_the_twin(problems, variables):
    ours, theirs = (problem.evaluate(np.array([variables])) for problem in problems)
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), rtol=1e-9, atol=1e-9)


def test_the_input_has_a_row_for_each_run_and_year_in_order():
    names = NAMES | {"parameters": {"weight": pf.Parameter([1.5, 2.5], ages=[3, 4])}}
    (table,) = tables_given(
        {"north_f": [0.1, 0.2], "south_f": 0.3}, names, years=2, tail_years=1, first_year=2030, controls={}
    )
    assert table.to_dict("list") == {
        "run": [1, 1, 1],
        "year": [2030, 2031, 2032],
        "seed": [1, 1, 1],
        "north_f": [0.1, 0.2, 0.2],
        "south_f": [0.3] * 3,
        "weight_3": [1.5] * 3,
        "weight_4": [2.5] * 3,
        "discount_rate": [0.05] * 3,
    }


def test_arrays_of_controls_and_series_have_a_column_for_each_element():
    def patches(plans):
        return plans.assign(harvest_1=10 * plans["effort_1"], harvest_2=20 * plans["effort_2"])

    by = {"patch": [1, 2]}
    names = {"controls": {"effort": {"min": 0, "max": 1, "by": by}}, "series": {"harvest": {"by": by}}}
    scenario = pf.Scenario(None, years=3, program={"command": patches, **names}).replace(program={"batch": 2})
    paths = pf.simulate(scenario, {"effort": [0.1, 0.2]})
    assert paths[["harvest_1", "harvest_2"]].iloc[0].tolist() == [1, 4]


def test_policies_share_seeds_that_r_and_matlab_take():
    seeds = [
        set(pd.concat(tables_given(policy, uncertainty={}))["seed"])
        for policy in (POLICY, POLICY | {"north_f": 0.3})
    ]
    assert seeds[0] == seeds[1]
    assert len(seeds[0]) == 100
    assert min(seeds[0]) >= 1
    assert max(seeds[0]) < 2**31


def test_a_command_gets_every_digit_and_is_not_run_twice(tmp_path):
    scenario = pf.load(of_script(tmp_path))
    policy = {"north_f": 0.1 + 0.2, "south_f": 1e-17 / 3}
    paths = pf.simulate(scenario, policy)
    pd.testing.assert_frame_equal(paths, pf.simulate(traced(), policy), rtol=1e-14)
    pf.simulate(scenario, policy)
    assert runs_in(tmp_path) == [f"0.30000000000000004 {1e-17 / 3} 0.6"]


def test_rows_may_come_in_any_order_with_other_columns_and_an_index():
    def shuffled(plans):
        return fishery(plans).assign(note="text").sample(frac=1, random_state=1).set_index(["run", "year"])

    pd.testing.assert_frame_equal(
        pf.simulate(of_function(shuffled), POLICY), pf.simulate(of_function(), POLICY)
    )


def test_calls_run_side_by_side(monkeypatch):
    monkeypatch.setattr("paretofish.simulation.program.simulations.usable_cores", lambda: 3)
    barrier = threading.Barrier(3, timeout=60)

    def meeting(plans):
        barrier.wait()
        return fishery(plans)

    assert np.isfinite(
        of_function(meeting).problem().evaluate(np.array([[0.1, 0.1], [0.2, 0.1], [0.3, 0.1]]))
    ).all()


def test_a_function_that_seeds_the_shared_generator_is_called_in_turns(monkeypatch):
    monkeypatch.setattr("paretofish.simulation.program.simulations.usable_cores", lambda: 4)

    def noisy(plans):
        np.random.seed(plans["seed"].iloc[0])  # noqa: NPY002
        threading.Event().wait(0.01)
        return fishery(plans).assign(biomass=np.random.random(), north_profit=plans["seed"])  # noqa: NPY002

    scenario = pf.Scenario(pf.Program(noisy, batch=1, **NAMES), **KEYS, uncertainty={"fresh_replicates": 8})
    paths = pf.simulate(scenario, POLICY, by_replicate=True)
    expected = [np.random.RandomState(int(seed)).random() for seed in paths["north_profit"]]
    assert paths["biomass"].tolist() == expected


def test_a_function_that_has_changed_is_run_again():
    settings = {"scale": 1.0}
    scenario = of_function(lambda plans: fishery(plans).assign(biomass=settings["scale"]))
    assert pf.simulate(scenario, POLICY)["biomass"][0] == 1
    settings["scale"] = 2.0
    assert pf.simulate(scenario, POLICY)["biomass"][0] == 2


def test_show_runs_nothing_and_gives_the_same_scenario(tmp_path):
    scenario = pf.load(of_script(tmp_path, keys="timeout = 50"))
    (tmp_path / "other").mkdir()
    shown = tmp_path / "other" / "shown.toml"
    shown.write_text(template(scenario.spec, folder=shown.parent))
    again = pf.load(shown)
    assert not runs_in(tmp_path)
    assert (again.model.command, again.model.timeout) == (scenario.model.command, 50)
    pd.testing.assert_frame_equal(pf.simulate(again, POLICY), pf.simulate(scenario, POLICY))


def test_a_scenario_that_extends_it_runs_the_command_in_its_own_folder(tmp_path):
    of_script(tmp_path)
    (tmp_path / "other").mkdir()
    child = tmp_path / "other" / "child.toml"
    child.write_text('extends = "../fishery.toml"\n[program]\ntimeout = 70\n[parameters]\ngrowth = 0.7')
    scenario = pf.load(child).replace(program={"batch": 3})
    pf.simulate(scenario, POLICY)
    assert (scenario.model.timeout, scenario.model.batch, runs_in(tmp_path)) == (70, 3, ["0.2 0.1 0.7"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "Rscript model.R"}, "is one text, but no shell splits it"),
        ({"command": []}, "cannot be run"),
        ({"command": ["Rscript", 3]}, "each in quotes"),
        ({"timeout": 0}, "program.timeout = 0 cannot be used"),
        ({"timeot": 9}, "Did you mean 'timeout'"),
        ({"controls": {"seed": [0, 1]}}, "input would have two columns named seed"),
        ({"parameters": {"north_f": 1}}, "input would have two columns named north_f"),
        ({"series": {"ssb": "t", "SSB": "t"}}, "output would have two columns named ssb"),
        ({"controls": {"f": {"min": 0, "maks": 1}}}, "program.controls.f: unknown key 'maks'"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Scenario(None, years=3, program={"command": ["Rscript", "model.R"], **NAMES} | keys)


@pytest.mark.parametrize(
    "ask",
    [
        lambda scenario: scenario.replace(
            controls={"north_f": {"rule": "hockey-stick", "observes": "biomass"}}
        ),
        lambda scenario: pf.fit(scenario, pd.DataFrame({"year": [1], "biomass": [1]}), estimate=["growth"]),
        lambda scenario: pf.hindcast(scenario, pd.DataFrame({"year": [1], "biomass": [1]})),
        lambda scenario: pf.equilibrium(scenario, {"north_npv": ["north_f"], "south_npv": ["south_f"]}),
        lambda scenario: pf.global_sensitivity(scenario, policy=POLICY),
        lambda scenario: pf.sensitivity(scenario),
        lambda scenario: pf.reference_points(scenario),
        lambda scenario: pf.reference_points(scenario, economic=True),
        lambda scenario: pf.ices_reference_points(scenario),
        lambda scenario: pf.yield_jacobian(scenario, POLICY),
    ],
)
def test_what_needs_a_step_is_refused_before_anything_runs(ask, tmp_path):
    with pytest.raises(pf.InputError, match="a program only gives the series of whole runs"):
        ask(pf.load(of_script(tmp_path)))
    assert not runs_in(tmp_path)


def test_a_program_with_its_own_random_numbers_is_not_said_to_lack_noise():
    assert "whatever the program" in str(of_function(uncertainty={}))
