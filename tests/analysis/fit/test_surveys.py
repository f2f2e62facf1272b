"""Surveys are lined up with the model by their ages and by their time of year."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf

AGES = [3, 4, 5]
START = np.array([900.0, 500, 700])
WEIGHT = np.array([1.0, 2, 4])
MATURITY = np.array([0.2, 0.7, 1])
SELECTIVITY = np.array([0.3, 1, 1])
FISHING = np.array([0.2, 0.7, 0.1, 0.9, 0.4, 0.3])
YEARS = pd.DataFrame({"year": range(2010, 2016), "net_f": FISHING})
LING = """
model = "stocks"
years = 3
first_year = 2010
fleets.net = { catchability = { ling = 0.001 }, control = "f" }
[stocks.ling]
mortality = 0.2
recruitment = "constant"
max_recruits = 900
f_ages = [4, 5]
[stocks.ling.at_age]
age = [3, 4, 5]
initial = [900, 500, 700]
weight = [1, 2, 4]
maturity = [0.2, 0.7, 1]
selectivity = [0.3, 1, 1]
"""


@pytest.fixture
def ling(tmp_path):
    (tmp_path / "ling.toml").write_text(LING)
    return tmp_path / "ling.toml"


def numbers_at(time, mortality=0.2):
    numbers = START
    seen = []
    for f in FISHING:
        total = f * SELECTIVITY + mortality
        seen.append(numbers * np.exp(-time * total))
        left = numbers * np.exp(-total)
        numbers = np.array([900, left[0], left[1] + left[2]])
    return np.array(seen)


def fit(scenario, data, estimate=(), **keys):
    return pf.fit(scenario, data, estimate=estimate, starts=1, observations={"survey": {"sd": 0.1, **keys}})


@pytest.mark.parametrize("is_long", [False, True])
def test_an_autumn_survey_of_some_ages_gives_the_true_mortality(ling, is_long):
    seen = pd.DataFrame(0.02 * numbers_at(0.8, mortality=0.35), columns=AGES)[[3, 4]]
    data = YEARS.join(seen.add_prefix("survey_"))
    if is_long:
        data = YEARS.join(seen).melt(["year", "net_f"], var_name="age", value_name="survey")
    found = fit(ling, data, ["ling_mortality"], series="ling_numbers", catchability=True, time=0.8)
    assert found.summary["estimate"].tolist() == pytest.approx([0.35, 0.02], rel=1e-3)
    assert set(found.residuals["age"]) == {3, 4}


@pytest.mark.parametrize("time", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("series", "weights"),
    [("ling_biomass", WEIGHT), ("ling_ssb", WEIGHT * MATURITY), ("ling_recruits", [1, 0, 0])],
)
def test_a_survey_sees_the_stock_after_the_deaths_so_far(ling, series, weights, time):
    data = YEARS.assign(survey=0.02 * numbers_at(time) @ weights)
    residuals = fit(ling, data, series=series, catchability=True, time=time).residuals
    assert residuals["fitted"].tolist() == pytest.approx(data["survey"].tolist(), rel=1e-4)


def test_a_column_for_an_age_that_the_stock_lacks_is_refused(ling):
    with pytest.raises(pf.InputError, match="survey_3 to survey_5"):
        fit(ling, YEARS.assign(survey_1=5, survey_2=5, survey_3=5), series="ling_numbers")


def test_a_time_is_refused_for_what_has_none(ling):
    with pytest.raises(pf.InputError, match="ling_harvest has no value at a time"):
        fit(ling, YEARS.assign(survey=5), series="ling_harvest", catchability=True, time=0.5)
    with pytest.raises(pf.InputError, match="time = 9 cannot be used"):
        fit(ling, YEARS.assign(survey=5), series="ling_ssb", time=9)


def own_year(state, control, p, out):
    out.biomass = state.fish @ p.weight
    left = state.fish * np.exp(-control.net_f * SELECTIVITY - 0.2)
    state.fish = np.array([900, left[0], left[1] + left[2]])


def test_a_state_of_ones_own_has_the_models_ages_but_no_time():
    model = pf.Model(
        own_year,
        state={"fish": START},
        parameters={"weight": pf.Parameter(WEIGHT, ages=AGES)},
        controls={"net_f": (0, 1)},
        series={"biomass": "t"},
    )
    scenario = pf.Scenario(model, years=3)
    data = YEARS.assign(survey_3=0.02 * numbers_at(0)[:, 0])
    found = fit(scenario, data, series="fish", catchability=True, time=0)
    assert found.summary["estimate"].tolist() == pytest.approx([0.02], rel=1e-4)
    with pytest.raises(pf.InputError, match="does not say what happens to fish within the year"):
        fit(scenario, data, series="fish", time=0.5)


def test_estimates_and_draws_are_named_by_age_and_read_back(ling, tmp_path):
    data = YEARS.join(pd.DataFrame(numbers_at(0), columns=AGES).add_prefix("survey_"))
    found = fit(ling, data, ["ling_numbers"], series="ling_numbers")
    assert found.summary.index.tolist() == [f"ling_numbers_{age}" for age in AGES]
    found.save(tmp_path)
    drawn = pd.read_csv(tmp_path / "forecast_draws.csv")
    assert "ling_numbers_start_5" in drawn
    stored = pf.load(tmp_path / "forecast.toml")
    assert pf.simulate(stored, {"net_f": 0.2}).equals(pf.simulate(found.forecast, {"net_f": 0.2}))


@pytest.mark.filterwarnings("ignore:.*are taken for ages 3-5")
@pytest.mark.parametrize("numbers", [AGES, [1, 2, 3]])
@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_draws_of_a_whole_array_go_by_age_or_count_from_one(ling, numbers, form):
    draws = {f"ling_numbers_start_{n}": [value] for n, value in zip(numbers, [1, 10, 100], strict=True)}
    scenario = pf.load(ling, uncertainty={"replicates": 2, "draws": form(draws)})
    assert pf.simulate(scenario, {"net_f": 0})["ling_biomass"][0] == 421


def test_under_a_catch_limit_a_survey_follows_the_f_that_takes_it(ling):
    scenario = pf.load(ling, years=6, fleets={"net": {"control": "catch"}})
    catches = [500, 900, 300, 1200, 600, 400]
    paths = pf.simulate(scenario, {"net_tac": catches})
    data = paths[["year", "net_tac"]].assign(survey=1000)
    seen = fit(scenario, data, series="ling_recruits", time=1).residuals["fitted"]
    assert seen.tolist() == pytest.approx((900 * np.exp(-0.3 * paths["ling_f"] - 0.2)).tolist())
