"""The search for large models, tried on small ones whose fronts the usual search finds."""

import numpy as np
import pytest

import paretofish as pf
from paretofish.results.indicators import hypervolume, shared_scale
from paretofish.search import problem, settings
from paretofish.search.problem import SearchProblem

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")


def solve_frugally(scenario, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(problem, "_DEAR", 0)
        patch.setattr(settings, "_MANY_STATES", 0)
        return pf.solve(scenario, **options)


def share_of_usual_front(scenario, result):
    values = [r.front[list(scenario.objectives)].to_numpy() for r in (result, pf.solve(scenario, runs=3))]
    scale = shared_scale(values, scenario.spec.signs)
    return hypervolume(scale(values[0])) / hypervolume(scale(values[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("size-spectrum/invented", {"years": 10, "steps_per_year": 1}),
        ("food-web/mey-mey", {}),
        ("food-web/mey-mey", {"years": 10, "require": ["herring_ssb_final >= 800000"]}),
        ("food-web/mey-mey", {"years": 10, "maximise": ["salmon_npv", "herring_npv", "herring_ssb_mean"]}),
    ],
)
def test_it_finds_nearly_the_front_of_the_usual_search(name, keys):
    scenario = pf.load(name, **keys)
    result = solve_frugally(scenario)
    assert result.run.settings["population"] == 8
    assert share_of_usual_front(scenario, result) > 0.99


@pytest.mark.slow
def test_workers_do_not_change_the_front():
    scenario = pf.load("size-spectrum/invented", years=10, steps_per_year=1)
    one, two = (solve_frugally(scenario, workers=count).front for count in (1, 2))
    assert one.equals(two)


def test_objectives_that_agree_give_one_policy():
    scenario = pf.load("food-web/mey-mey", years=4, maximise=["herring_ssb_mean", "herring_ssb_final"])
    policies = solve_frugally(scenario, runs=1).policies
    assert len(policies) == 1
    assert np.all(policies.filter(regex="^herring") == 0)


def test_a_constraint_that_cannot_be_met_is_reported():
    with pytest.raises(pf.InfeasibleError):
        solve_frugally(pf.load("food-web/mey-mey", years=4, require=["herring_ssb_final >= 1e9"]), runs=1)


def test_a_small_model_is_not_dear():
    assert not SearchProblem(pf.load("food-web/mey-mey").spec, seed=1).is_dear
