import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.scenario.cases import Cases, draw_columns, parameter_sets
from paretofish.simulation.replicates import cases_of


def step(state, control, p, out):
    out.harvest = 100 * p.K + p.k + state.Fish + p.weight[0] * control.f


MODEL = pf.Model(
    step,
    state={"Fish": 0.0},
    controls={"f": (0, 1)},
    series={"harvest": "t"},
    parameters={"K": 1.0, "k": 1.0, "weight": pf.Parameter([1.0, 2.0], min=0, ages=range(3, 5))},
)


def with_draws(draws):
    return pf.Scenario(MODEL, years=2, uncertainty={"draws": draws, "replicates": 2, "fresh_replicates": 2})


def test_draws_go_to_the_parameter_of_their_own_letter_case():
    assert pf.simulate(with_draws({"k": [5.0]}), {"f": 0})["harvest"][0] == 105
    with pytest.raises(pf.InputError, match="could be K or k"):
        with_draws(pd.DataFrame({"k": [5.0]}))


def test_a_table_of_draws_can_give_a_start_whose_name_has_a_capital():
    assert pf.simulate(with_draws(pd.DataFrame({"Fish_start": [7.0]})), {"f": 0})["harvest"][0] == 108


@pytest.mark.parametrize("numbers", [(3, 4), (1, 2)])
def test_an_array_is_numbered_by_age_or_from_one(numbers):
    young, old = (f"weight_{number}" for number in numbers)
    sets = parameter_sets(MODEL, {old: [6.0, 8.0], young: [5.0, 7.0]})
    assert sets["weight"].tolist() == [[5, 6], [7, 8]]
    assert list(draw_columns(MODEL, sets)) == ["weight_3", "weight_4"]


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"weight_3": [1.0]}, "weight_4 is missing"),
        ({"weight": [1.0]}, "An array takes columns"),
        ({"weight_3": [1.0], "weight_4": [-1.0]}, "out of range"),
        ({"k": [1.0], "K": [1.0, 2.0]}, "differ in length"),
    ],
)
def test_bad_draws_are_refused(draws, message):
    with pytest.raises(pf.InputError, match=message):
        with_draws(draws)


def test_joined_cases_keep_the_values_of_each():
    drawn = cases_of(with_draws({"k": [5.0, 6.0]}).spec)
    joined = Cases.joined([drawn, drawn.holding("K", 3.0)])
    assert joined.values("K").tolist() == [1, 1, 3, 3]
    np.testing.assert_array_equal([inputs.first("k") for inputs in joined], np.tile(drawn.values("k"), 2))
