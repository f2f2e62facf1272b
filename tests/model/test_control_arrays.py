"""Arrays of controls, and the declaration of steps within the year, as a user meets them."""

import numpy as np
import pytest

import paretofish as pf

PRICES = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
AXES = {"season": ["wet", "dry"], "patch": range(1, 4)}
NAMES = [f"effort_{season}_{patch}" for season in AXES["season"] for patch in AXES["patch"]]


def step(state, control, p, out):
    out.profit = (PRICES * control.effort).sum() * state.fish / 4 - control.tax
    out.biomass = state.fish
    state.fish = state.fish * (1.05 - 0.02 * control.effort.sum())


def model(**changes):
    declared = {
        "state": {"fish": 1.0},
        "controls": {"effort": pf.Control(0, 1.5, "days", by=AXES), "tax": (0, 1)},
        "series": {"profit": "EUR", "biomass": "t"},
        "steps_per_year": 4,
    }
    return pf.Model(step, **declared | changes)


def scenario(**controls):
    controls = {"tax": {"fixed": 0}} | controls
    return pf.Scenario(model(), years=3, maximise=["npv", "biomass_final"], controls=controls)


def bounds(scenario):
    return [(plan.lower, plan.upper, plan.hold) for plan in scenario.spec.decisions.plans[:-1]]


def test_each_element_is_a_control_with_its_own_name_and_label():
    controls = model().controls
    assert list(controls) == [*NAMES, "tax"]
    assert controls["effort_dry_2"] == pf.Control(0, 1.5, "days", "effort, season dry, patch 2")


@pytest.mark.parametrize("debug", [False, True])
def test_the_step_sees_one_array(debug):
    efforts = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.9]])
    path = pf.simulate(scenario(), {"effort": efforts}, debug=debug)
    growth = 1.05 - 0.02 * efforts.sum()
    np.testing.assert_allclose(path[NAMES], np.tile(efforts.ravel(), (3, 1)))
    np.testing.assert_allclose(path["biomass"], growth ** np.array([0, 4, 8]))
    assert path["profit"].iloc[0] == pytest.approx((PRICES * efforts).sum() * np.mean(growth ** np.arange(4)))


def test_a_policy_gives_the_array_by_year_and_an_element_replaces_its_part():
    by_year = np.arange(18).reshape(3, 2, 3) / 20
    path = pf.simulate(scenario(), {"effort_wet_1": 1.0, "effort": by_year})
    np.testing.assert_allclose(path[NAMES[1:]], by_year.reshape(3, 6)[:, 1:])
    assert (path["effort_wet_1"] == 1).all()


def test_one_entry_covers_the_array_and_an_element_may_have_its_own():
    fishery = scenario(effort_dry_3={"fixed": 0}, effort={"max": [[1, 2, 3], [4, 5, 6]], "hold": 2})
    assert bounds(fishery) == [*((0, high, 2) for high in range(1, 6)), (0, 0, 1)]
    assert bounds(fishery.replace(controls={"effort": {"max": 1}})) == [(0, 1, 1)] * 6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: scenario(effort={"fixed": [1, 2, 3]}),
            "Give one number, a list of 2 x 3, or 2 x 3 for each",
        ),
        (lambda: scenario(effort=0.5), "controls.effort = 0.5 is not a table"),
        (lambda: pf.simulate(scenario(), {"effort": [1, 2]}), "name its elements, such as effort_wet_1"),
        (lambda: model(controls={"u": pf.Control(0, 1, by={"a": [1]}), "u_1": (0, 1)}), "two controls"),
        (lambda: model(controls={"profit": pf.Control(0, 1, by=AXES)}), "both a control and a series"),
        (lambda: model(controls={"u": pf.Control(0, 1, by=3)}), "Give a dictionary"),
        (lambda: model(steps_per_year=2.5), "steps_per_year = 2.5 cannot be used"),
        (lambda: model(steps_per_year=0), "from 1 to 10,000"),
        (lambda: model(series={"catch": "t"}), "the series catch must say which value the year has"),
        (lambda: model(series={"catch": pf.Series(summed="yes")}), "Give True or False"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(pf.InputError, match=message):
        make()


@pytest.mark.slow
def test_a_stored_result_keeps_the_array_and_the_steps(tmp_path):
    rule = pf.Rule(lambda seen, p: p.share * seen.biomass, {"share": (0, 1)})
    declared = model(
        series={"profit": pf.Series("EUR", summed=False), "biomass": pf.Series("t", summed=True)}
    )
    controls = {"effort": {"hold": "all"}, "effort_wet_1": rule}
    fishery = pf.Scenario(declared, years=3, maximise=["npv", "biomass_final"], controls=controls)
    result = pf.solve(fishery, runs=1, population=16, generations=5, workers=1, output=tmp_path / "out")
    stored = pf.read(tmp_path / "out", trust_code=True)
    policy = result.policies.iloc[[len(result.policies) // 2]]
    np.testing.assert_array_equal(pf.simulate(stored.scenario, policy), pf.simulate(fishery, policy))
