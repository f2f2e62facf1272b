import copy
import pickle
import re

import numpy as np
import pytest

import paretofish as pf
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.scenario.stored import store_spec
from paretofish.scenario.template import template

BASE = 'extends = "food-web/mey-mey"\n'


def written(folder, text, name="mine.toml"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_tables_merge_while_lists_and_single_controls_replace(tmp_path):
    parent = """years = 12
        [parameters]
        seal_capacity = 30000
        discount_rate = 0.1
        [controls]
        herring_f = { max = 0.2, hold = 3 }
        salmon_effort = { fixed = 1000 }"""
    written(tmp_path, BASE + parent, "base/parent.toml")
    child = 'extends = "base/parent.toml"\nmaximize = ["total_npv"]\n'
    child += "parameters.discount_rate = 0.02\ncontrols.herring_f = { min = 0.1 }"
    scenario = pf.load(written(tmp_path, child))
    assert (scenario.name, scenario.years, scenario.objectives) == ("mine", 12, ("total_npv",))
    assert (scenario.parameters["seal_capacity"], scenario.parameters["discount_rate"]) == (30000, 0.02)
    problem = scenario.problem()
    assert (problem.xl.tolist(), problem.xu.tolist()) == ([0.1] * 12, [0.29] * 12)


def test_changing_a_scenario_makes_a_copy():
    scenario = pf.load("food-web/mey-mey")
    changed = scenario.replace(years=np.int64(5), parameters={"salmon_price": np.ones(5)})
    assert (scenario.years, changed.years) == (50, 5)
    assert scenario.parameters["salmon_price"][0] == 8.08


def test_a_title_goes_with_its_name(tmp_path):
    assert pf.load("food-web/joint", years=5).title == "One owner"
    (tmp_path / "mine.toml").write_text('extends = "food-web/joint"')
    assert pf.load(tmp_path / "mine.toml").title == "mine"
    assert pf.load(tmp_path / "mine.toml", title="My sea").title == "My sea"


def test_dropping_an_inherited_constraint_warns(recwarn):
    scenario = pf.load("food-web/mey-mey", require=["herring_ssb_min >= 4e5"])
    scenario.replace(require=["herring_ssb_min >= 5e5"])
    assert not recwarn
    with pytest.warns(pf.ParetofishWarning, match="drops the inherited constraint"):
        scenario.replace(require=[])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeers = 5", "unknown key 'yeers'. Did you mean 'years'"),
        ("years = 0", "years = 0"),
        ("years = 2.5", "years = 2.5"),
        ("years = [", "not valid TOML"),
        ("format = 2", "Upgrade paretofish"),
        ('model = "foodweb"', "Did you mean 'food-web'"),
        ('maximise = ["salmon_nvp"]', "maximise: unknown metric 'salmon_nvp'. Did you mean 'salmon_npv'"),
        ('maximise = ["herring_ssb"]', "a yearly series, not a metric"),
        ('minimise = ["salmon_npv"]', "objective twice"),
        ('require = ["herring_ssb_min >= 389,938"]', "without commas"),
        ("require = [\"__import__('os') >= 1\"]", "not a comparison"),
        ("steady_years = [40, 60]", "between 1 and 50"),
        ("parameters.seal_capcity = 1", "Did you mean 'seal_capacity'"),
        ("parameters.seal_count = -5", "seal_count = -5 is out of range"),
        ("parameters.seal_count = nan", "seal_count holds nan"),
        ("parameters.seal_count = true", "not a number"),
        ('parameters.seal_count = "5"', "without quotes"),
        ("parameters.seal_count = [1, 2]", "for each of the 50 years"),
        ("parameters.safe_gear_share = 65", "at most 1"),
        ("parameters.salmon_price = [1, 2]", "has 2 values. Give 5 values"),
        ("parameters.salmon_homing = [0.1, 0.1, 1.1, 0.1, 0.1]", r"salmon_homing\[3\] = 1.1"),
        ("controls.herring = { max = 1 }", "Did you mean 'herring_f'"),
        ("controls.herring_f = 0.2", "must be a table"),
        ("controls.herring_f = { min = 0.3, max = 0.1 }", "min = 0.3 is above max = 0.1"),
        ("controls.herring_f = { min = -1 }", "at least 0"),
        ("controls.herring_f = { fixed = 0.1, hold = 5 }", "`hold` does not go with a fixed control"),
        ("controls.herring_f = { hold = 0 }", "whole number of years"),
        ('controls.herring_f = { max_change = "a bit" }', "max_change"),
        ('controls.herring_f = { rule = "hockey-stick", observes = "ssb", trigger = 1 }', "series 'ssb'"),
        ('controls.herring_f = { rule = "hockey-stick", observes = "seals" }', "`trigger` is missing"),
        ('controls.herring_f = { rule = "piecewise", observes = "seals", points = [2, 1] }', "rising"),
        ("uncertainty.shocks.herring_initial = { sd = 0.1 }", "can vary by year"),
        ("uncertainty.shocks.seal_count = { sigma = 0.1 }", "unknown key 'sigma'"),
        ("uncertainty.observation_error.herring_ssb = 0.1", "that a rule observes"),
        ("uncertainty.parameters.safe_gear_share = { uniform = [2, 3] }", "lies outside"),
    ],
)  # fmt: skip
def test_bad_input_names_the_file_the_field_and_the_remedy(tmp_path, text, message):
    with pytest.raises(pf.InputError, match=message) as error:
        pf.load(written(tmp_path, BASE + text))
    assert "mine.toml" in str(error.value)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_shown_scenario_loads_as_the_same_scenario(name, tmp_path):
    original = pf.load(name)
    copy = pf.load(written(tmp_path, template(original.spec)))
    assert original.description
    assert copy.spec.columns == original.spec.columns
    assert store_spec(copy.spec)["parameters"] == store_spec(original.spec)["parameters"]
    assert copy.spec.uncertainty == original.spec.uncertainty
    assert repr(copy.spec.decisions.variables) == repr(original.spec.decisions.variables)


def test_summaries_keep_a_users_text_as_text():
    scenario = pf.load("food-web/rules-uncertain", description="<b>$5</b>\x1b[2J")
    assert "&lt;b&gt;$5" in scenario._repr_html_()
    assert "\x1b" not in repr(scenario)
    assert "by a rule on last year's herring_ssb" in repr(scenario)


@pytest.mark.parametrize(
    ("edit", "remedy"),
    [
        ("values['seal_capacity'] = 1", "replace(parameters={'seal_capacity': ...})"),
        ("scenario.parameters['seal_capacity'] *= 2", "replace(parameters={'seal_capacity': ...})"),
        ("del values['seal_capacity']", "'seal_capacity'"),
        ("values.update(seal_capacity=1)", "'seal_capacity'"),
        ("values.pop('seal_capacity')", "'seal_capacity'"),
        ("values.setdefault('seals', 1)", "replace(parameters"),
        ("values |= {'seal_capacity': 1}", "replace(parameters"),
        ("values.clear()", "replace(parameters"),
        ("prices[2] *= 2", "scenario.parameters['salmon_price'].copy()"),
        ("prices[1:][0] = 2", "replace(parameters={'salmon_price': values})"),
        ("prices *= 2", "'salmon_price'"),
        ("np.add.at(prices, [0], 1)", "'salmon_price'"),
        ("prices.fill(0)", "read-only"),
        ("scenario.maximise = ['total_npv']", "replace(maximise=...)"),
        ("scenario.stocks = {}", "replace(stocks=...)"),
        ("scenario.seal_capacity = 1", "replace(parameters={'seal_capacity': ...})"),
        ("scenario.model.parameters['seal_capacity'] = 1", "Give 'seal_capacity' to a scenario"),
        ("scenario.model.controls['herring_f'] = (0, 1)", "Give 'herring_f' to a scenario"),
    ],
)
def test_an_edit_in_place_is_refused_with_the_way_to_make_it(edit, remedy):
    scenario = pf.load("food-web/mey-mey")
    values = scenario.parameters
    with pytest.raises(ValueError, match=re.escape(remedy)):
        exec(edit, {"np": np, "scenario": scenario, "values": values, "prices": values["salmon_price"]})


def test_a_copy_can_be_edited_and_given_back(recwarn):
    scenario = pf.load("food-web/mey-mey")
    for values in (copy.deepcopy(scenario.parameters), pickle.loads(pickle.dumps(scenario.parameters))):
        values["seal_capacity"] = 45000
        values["salmon_price"][0] = 3
        changed = scenario.replace(parameters=values).parameters
        assert (changed["seal_capacity"], changed["salmon_price"][0]) == (45000, 3)
    assert (
        scenario.replace(parameters=scenario.parameters | {"seal_capacity": 9}).parameters["seal_capacity"]
        == 9
    )
    prices = scenario.parameters["salmon_price"].copy()
    prices[:2] = 3, 4
    prices *= 2
    assert scenario.replace(parameters={"salmon_price": prices}).parameters["salmon_price"][1] == 8
    assert (type(prices * 2), type(prices.sum()), repr(prices[:2])) == (
        np.ndarray,
        np.float64,
        "array([6., 8.])",
    )
    assert not recwarn


def test_a_folder_is_not_taken_for_a_misspelt_name(tmp_path):
    with pytest.raises(pf.InputError, match="is a folder, and not a scenario"):
        pf.load(tmp_path)
