import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.analysis.reference_points.steady_states import SteadyStates


def two_stocks(state, control, p, out):
    """A logistic prey, and a logistic predator that eats it without gaining."""
    out.prey_harvest = control.prey_f * state.prey
    out.predator_harvest = control.predator_f * state.predator
    state.prey += state.prey * (p.growth * (1 - state.prey) - p.attack * state.predator) - out.prey_harvest
    state.predator += state.predator * (1 - state.predator) - out.predator_harvest


MODEL = pf.Model(
    two_stocks,
    state={"prey": 0.3, "predator": 0.3},
    controls={"prey_f": (0, 0.1), "predator_f": pf.Control(0, 0.5, ceiling=0.5)},
    series={"prey_harvest": "t", "predator_harvest": "t"},
    parameters={"growth": 1.0, "attack": 0.2},
)
SCENARIO = pf.Scenario(MODEL, years=5)
POLICY = {"prey_f": 0.3, "predator_f": 0.2}


def steady_state(scenario, policy):
    return SteadyStates(scenario.spec)(np.array([list(policy.values())], float))


STATES = SteadyStates(SCENARIO.spec)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 0.6), st.floats(0, 0.5)), max_size=40))
def test_yields_are_the_analytic_ones_whatever_the_bounds(rows):
    controls = pd.DataFrame(rows, columns=["prey_f", "predator_f"], dtype=float)
    steady = STATES(controls.to_numpy(copy=True))
    predator = 1 - controls.predator_f
    assert steady.settled.all()
    np.testing.assert_allclose(steady.predator_harvest, controls.predator_f * predator, atol=1e-12)
    prey = 1 - 0.2 * predator - controls.prey_f
    np.testing.assert_allclose(steady.prey_harvest, controls.prey_f * prey, atol=1e-12)


def test_a_cycle_has_not_settled_but_a_collapse_has():
    scenario = SCENARIO.replace(parameters={"growth": 2.4}, controls={"predator_f": {"fixed": 0.2}})
    steady = SteadyStates(scenario.spec)(np.array([[0.01, 0.2], [1.0, 0.2], [2.4, 0.2]]))
    assert steady.settled.tolist() == [False, True, True]
    with pytest.raises(pf.InputError, match=r"no steady state under prey_f = 0\.01"):
        pf.yield_jacobian(scenario, {"prey_f": 0.01})


def test_noise_tail_constraints_and_a_level_path_change_nothing():
    busy = SCENARIO.replace(
        tail_years=3,
        require=["prey_harvest >= 9"],
        parameters={"growth": [1.0] * 5},
        controls={"prey_f": {"max_change": 0.001, "previous": 0.0}},
        uncertainty={"shocks": {"attack": {"sd": 0.5}}},
    )
    pd.testing.assert_frame_equal(steady_state(busy, POLICY), steady_state(SCENARIO, POLICY))


def test_the_food_web_ends_where_a_long_simulation_does():
    policy = {"salmon_effort": 40000, "herring_f": 0.15}
    steady = steady_state(pf.load("food-web/mey-mey"), policy).iloc[0]
    last = pf.simulate(pf.load("food-web/mey-mey", years=1000), policy).drop(columns="year").iloc[-1]
    assert steady.settled
    assert steady[last.index].tolist() == pytest.approx(last.tolist(), rel=1e-11)


@pytest.mark.parametrize(
    ("parameters", "controls", "message"),
    [
        ({"growth": [1, 1, 1, 1, 2]}, POLICY, "because growth varies by year"),
        ({}, {"prey_f": 0.1}, "no value for predator_f"),
        ({}, POLICY | {"pray_f": 0.1}, "Did you mean 'prey_f'"),
        ({}, POLICY | {"prey_f": -1}, "prey_f = -1 is out of range"),
    ],
)
def test_refusals_say_why(parameters, controls, message):
    with pytest.raises(pf.InputError, match=message):
        pf.yield_jacobian(SCENARIO.replace(parameters=parameters), controls)


def test_values_by_year_give_way_to_their_long_run_value():
    lean = SCENARIO.replace(parameters={"growth": {"first": [0.5] * 5, "then": 1.0}})
    with pytest.warns(pf.ParetofishWarning, match="growth varies by year.*long-run value, 1.0"):
        jacobian = pf.yield_jacobian(lean, POLICY)
    pd.testing.assert_frame_equal(jacobian, pf.yield_jacobian(SCENARIO, POLICY))


def test_a_model_without_a_stock_or_a_yield_is_refused():
    def season(state, control, p, out):
        out.landings = control.effort

    scenario = pf.Scenario(
        pf.Model(season, state={}, controls={"effort": (0, 1)}, series={"landings": "t"}), years=1
    )
    with pytest.raises(pf.InputError, match="carries no stock"):
        steady_state(scenario, {"effort": 1})
    with pytest.raises(pf.InputError, match="ends in _harvest"):
        pf.yield_jacobian(scenario, {"effort": 1})


def test_the_jacobian_holds_the_analytic_elasticities():
    jacobian = pf.yield_jacobian(SCENARIO, POLICY)  # central differences are exact for parabolas
    assert list(jacobian.index) == list(MODEL.series) and list(jacobian.columns) == list(MODEL.controls)
    np.testing.assert_allclose(jacobian, [[1 - 0.3 / 0.54, 0.04 / 0.54], [0, 1 - 0.2 / 0.8]], atol=1e-10)


def test_the_jacobian_at_a_closed_fishery_and_at_a_ceiling():
    jacobian = pf.yield_jacobian(SCENARIO, {"prey_f": 0, "predator_f": 0.5})
    assert jacobian.loc["prey_harvest"].isna().all()
    np.testing.assert_allclose(jacobian.loc["predator_harvest"], [0, (1 - 0.45 * 0.55 / 0.25) / 0.1])


@pytest.mark.parametrize(
    ("policy", "step", "message"),
    [(POLICY | {"prey_f": [0, 0, 0, 0, 0.1]}, 0.1, "not the same in every year"), (POLICY, 0, "step = 0")],
)
def test_the_jacobian_refuses_bad_input(policy, step, message):
    with pytest.raises(pf.InputError, match=message):
        pf.yield_jacobian(SCENARIO, policy, step=step)
