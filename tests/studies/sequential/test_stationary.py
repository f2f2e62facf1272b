import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.models.sequential import FISHERIES, MODEL
from paretofish.studies.sequential import cost_map, plot_cost_map, steady_states

BASE = "sequential/steady-state"
CDN, CTN, RIVER, ODN, OLL = FISHERIES
USUAL = f"{CTN} + {RIVER}"

# The changed parameters, the fisheries forced shut, and each open one's effort, catch and benefit.
PUBLISHED = [
    ({}, [], {CTN: (50408, 43073, 58787), RIVER: (4093, 3725, 78040)}),
    (
        {f"{CTN}_cost": 0.97 * 1.4},
        [],
        {CDN: (78517, 1168, 1616), CTN: (41179, 38911, 41355), RIVER: (3469, 3755, 78112)},
    ),
    ({f"{ODN}_cost": 0.05 * 0.11}, [], {RIVER: (4737, 3716, 78017), ODN: (4748680, 22599, 55238)}),
    ({f"{OLL}_cost": 0.03 * 0.05}, [], {RIVER: (5208, 3698, 77965), OLL: (12338400, 21991, 60660)}),
    ({"stocked_smolts": 80000}, [CDN], {CTN: (82693, 95101, 157541), RIVER: (3851, 3717, 78018)}),
    (
        {"wild_postsmolt_mortality": 2.3, "reared_postsmolt_mortality": 2.8},
        [],
        {CTN: (15751, 7756, 4111), RIVER: (5757, 3783, 78173)},
    ),
]


def solutions(shut=(), **parameters):
    controls = {f"{fishery}_effort": {"fixed": 0} for fishery in shut}
    return steady_states(pf.load(BASE, parameters=parameters, controls=controls))


@pytest.mark.parametrize("parameters, shut, published", PUBLISHED)
def test_published_steady_states(parameters, shut, published):
    row = solutions(shut, **parameters).set_index("open").loc[" + ".join(published)]
    for fishery, figures in published.items():
        money = "angler_benefit" if fishery == RIVER else f"{fishery}_profit"
        assert row[[f"{fishery}_effort", f"{fishery}_catch", money]].tolist() == pytest.approx(figures, 0.003)


@pytest.mark.parametrize(
    "curvature, efforts", [(np.exp(0.18 / 4), [50410.708, 4089.7631]), (1, [50228.514, 4279.5527])]
)
def test_both_curvatures(curvature, efforts):
    (row,) = solutions(river_curvature=curvature)[[f"{CTN}_effort", "river_effort"]].to_numpy()
    assert row == pytest.approx(efforts, rel=1e-6)


def test_the_initial_state_is_the_optimal_steady_state():
    (row,) = solutions()[["salmon_eggs"] * 3 + ["salmon_smolts", "salmon_sw1", "salmon_sw2"]].to_numpy()
    assert row == pytest.approx(MODEL.parameters["salmon_initial"].default, rel=1e-7)


def test_heavy_stocking_opens_the_coastal_driftnets():
    assert [CDN in solutions(stocked_smolts=count)["open"].item() for count in (51500, 52100)] == [
        False,
        True,
    ]
    (efforts,) = solutions(stocked_smolts=80000)[list(MODEL.controls)].to_numpy()
    assert efforts == pytest.approx([908532, 70517, 3764, 0, 0], abs=1)


@pytest.mark.parametrize(
    "fishery, factor, regime, above",
    [
        (CTN, 1.387, f"{CDN} + {USUAL}", True),
        (CDN, 0.824, f"{CDN} + {USUAL}", False),
        (CTN, 1.816, f"{CDN} + {RIVER}", True),
        (ODN, 0.140, f"{RIVER} + {ODN}", False),
        (ODN, 0.081, USUAL, True),
        (OLL, 0.092, f"{RIVER} + {OLL}", False),
        (OLL, 0.045, USUAL, True),
    ],
)
def test_costs_at_which_the_open_fisheries_change(fishery, factor, regime, above):
    table = cost_map(BASE, {f"{fishery}_cost": [factor - 0.002, factor + 0.002]})
    found = [regime in set(names) for _, names in table.groupby(f"{fishery}_cost")["open"]]
    assert found == [not above, above]


@pytest.mark.parametrize("fishery, cost", [(ODN, 0.05 * 0.11), (OLL, 0.03 * 0.05)])
def test_cheap_offshore_fishing_gives_three_solutions(fishery, cost):
    found = solutions(**{f"{fishery}_cost": cost})["open"]
    assert sorted(found) == sorted([USUAL, f"{USUAL} + {fishery}", f"{RIVER} + {fishery}"])


@pytest.mark.slow
def test_a_map_agrees_with_its_points_taken_singly():
    table = cost_map(BASE, {f"{CTN}_cost": [1, 1.6], f"{ODN}_cost": [0.05, 0.11, 1]})
    for (trapnet, driftnet), rows in table.groupby([f"{CTN}_cost", f"{ODN}_cost"]):
        alone = solutions(coastal_trapnet_cost=trapnet, offshore_driftnet_cost=driftnet)
        assert rows["river_effort"].tolist() == pytest.approx(alone["river_effort"].tolist())
    ax = plot_cost_map(table)
    assert "several steady states" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.get_xlabel() == "Coastal trapnet cost (EUR per gear-day)"


@settings(max_examples=8)
@given(st.floats(0.05, 0.4), st.floats(10, 80), st.floats(0, 5e4), st.floats(0.7, 1.3))
def test_no_change_in_one_year_improves_a_steady_state(maturation, value, stocked, recruitment):
    changed = {"salmon_maturation": maturation, "angler_value": value, "stocked_smolts": stocked}
    changed["salmon_recruitment_factor"] = recruitment
    row = solutions(**changed).iloc[0]
    state = row[["salmon_eggs"] * 3 + ["salmon_smolts", "salmon_sw1", "salmon_sw2"]].tolist()
    problem = pf.load(BASE, parameters=changed | {"salmon_initial": state}).problem()
    policies = np.tile(np.repeat(row[list(MODEL.controls)].to_numpy(float), 40), (11, 1))
    for trial, first_year in enumerate(np.repeat(np.arange(5) * 40, 2), 1):
        policies[trial, first_year] += (-1) ** trial * 0.001 * problem.xu[first_year]
    values = -problem.evaluate(policies.clip(0), return_values_of=["F"]).ravel()
    assert values.max() <= values[0] + 1e-6
    assert values[0] == pytest.approx(20 * row["planner_benefit"] * (1 - 0.95**200))


def test_bounds_and_fixed_efforts_hold():
    controls = {f"{CTN}_effort": {"max": 20000}, "river_effort": {"fixed": 1000}}
    (row,) = steady_states(pf.load(BASE, controls=controls)).to_dict("records")
    assert (row[f"{CTN}_effort"], row["river_effort"]) == pytest.approx((20000, 1000))
    assert row[f"{CDN}_effort"] > 0


def test_anglers_alone_fish_until_they_have_enough():
    assert solutions([CDN, CTN], river_curvature=1)["river_catch"].item() == pytest.approx(39.3 / 2 / 0.00493)


def test_nobody_fishes_for_nothing():
    assert solutions(angler_value=0)["open"].tolist() == [CTN]
    assert solutions(stocked_smolts=0, wild_postsmolt_mortality=5)["open"].tolist() == ["none"]


def test_ignored_constraints_are_named():
    with pytest.raises(pf.InputError, match="cannot keep to 'salmon_smolts >= 80000'"):
        steady_states(pf.load(BASE, require=["salmon_smolts >= 80000"]))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: steady_states("season-opening/2003"), "belongs to the model sequential"),
        (lambda: solutions(stocked_smolts={"first": [0], "then": 2000}), "stocked_smolts varies by year"),
        (lambda: solutions(discount_rate=0), "Give a rate above 0"),
        (lambda: cost_map(BASE, {CTN: [1]}), "Did you mean 'coastal_trapnet_cost'"),
        (lambda: cost_map(BASE, {f"{CTN}_cost": [-1]}), "out of range"),
        (lambda: cost_map(BASE, {}), "names no cost"),
        (lambda: plot_cost_map(solutions()), "varies 0 costs"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(pf.InputError, match=message):
        call()
