"""Shadow prices against closed forms, IPOPT's values, and solving again."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from tests import clark
from tests.analysis.prices.solving_again import slope_by_solving, slope_in_parameter
from tests.clark import QUICK
from tests.wording import unwrapped


def kinds(outcome):
    return {notice.kind for notice in outcome.notices}


@pytest.fixture(scope="module")
def floored():
    return pf.solve(clark.scenario(require=["biomass >= 700", "harvest <= 900"]), **QUICK)


@pytest.fixture(scope="module")
def front():
    return pf.solve(clark.scenario(maximise=["fleet_npv", "biomass_min"]), **QUICK)


def test_a_fish_is_worth_its_price_less_the_cost_of_catching_it():
    prices = pf.shadow_prices(pf.solve(clark.scenario(), **QUICK))
    assert prices.states["fish"][[1, 10, 30]].tolist() == approx([0.75, 0.703076, 0.703076], rel=1e-6)
    assert prices.parameters["growth"] == approx(2634.92, rel=1e-5)
    assert prices.constraints.empty and prices.objectives.empty and not prices.notices


def test_a_floor_has_ipopts_price_and_a_slack_ceiling_has_none(floored):
    prices = pf.shadow_prices(floored)
    assert prices.constraints.to_dict() == {
        "biomass >= 700": approx(-0.462596, rel=1e-5),
        "harvest <= 900": 0,
    }
    assert prices.of_kind("constraint")["unit"].tolist() == ["EUR per t"] * 2


def test_pick_and_the_report_tell_what_a_constraint_costs(floored, report_of):
    choice = pf.pick(floored)
    assert choice.constraint_prices["biomass >= 700"] == approx(-0.462596, rel=1e-5)
    assert "biomass >= 700 by one t raises fleet NPV by 0.463 EUR" in unwrapped(choice)
    assert "harvest <= 900 costs nothing" in unwrapped(choice)
    assert "in every year” by one t raises fleet NPV by 0.463 EUR" in report_of(floored)[0]


def test_a_floor_at_the_given_first_state_can_only_be_lowered():
    prices = pf.shadow_prices(pf.solve(clark.scenario(require=["biomass >= 800"]), **QUICK))

    def value(level):
        """The stock is fished down to the level in year 1, held there, and raided in year 30."""
        left = 1500 - np.sqrt(1500**2 - 2000 * level)
        stock = np.array([800] + [level] * 29)
        escapement = np.array([left] * 29 + [200])
        return (stock - escapement - 200 * np.log(stock / escapement)) @ 1.05 ** -np.arange(30)

    row = prices.of_kind("constraint").iloc[0]
    assert [row.price, row.if_lowered] == approx([(value(800.001) - value(799.999)) / 0.002] * 2, rel=1e-6)
    assert row.if_raised == -np.inf
    assert prices.states["fish"][1] == approx(0.75)
    assert kinds(prices) == {"two_sided_prices"}


@pytest.mark.slow
def test_the_price_of_a_lowest_value_is_the_slope_of_the_front_from_either_objective(front):
    choice = pf.pick(front, maximise="fleet_npv", require=["biomass_min >= 750"])
    assert choice.exchange_rates["biomass_min"] == approx(1 / 1.462857, rel=2e-3)
    assert pf.shadow_prices(front, choice).objectives["biomass_min"] == approx(-1.462857, rel=2e-3)
    # Polishing in the other objective ends a little further along the front.
    in_biomass = pf.shadow_prices(front, choice.id, "biomass_min")
    assert in_biomass.objectives["fleet_npv"] == approx(-1 / 1.462857, rel=2e-2)
    assert pf.shadow_prices(front).policy == pf.pick(front).id


@pytest.mark.slow
def test_the_ends_of_a_front_say_what_they_are(front):
    richest, safest = front.front["policy"].iloc[[0, -1]]
    assert pf.shadow_prices(front, richest).objectives["biomass_min"] == 0
    assert "two_sided_prices" in kinds(pf.shadow_prices(front, safest))
    with pytest.warns(pf.ParetofishWarning, match="end of the front"):
        unbounded = pf.shadow_prices(front, richest, "biomass_min")
    assert unbounded.states.empty and unbounded.objectives.isna().all()


def test_a_policy_short_of_its_optimum_is_polished_first(front_of):
    rough = front_of(clark.scenario(), **{f"rate_{year}": [0.2] for year in range(1, 31)})
    prices = pf.shadow_prices(rough)
    assert prices.states["fish"][10] == approx(0.703076, rel=1e-6)
    (notice,) = prices.notices
    assert notice.figures["gain"] == approx(1470.09924 - rough.front["fleet_npv"][0], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"controls": {"rate": {"max_change": 0.02, "previous": 0.1}}},
        {"controls": {"rate": {"max_change": "10%"}}},
        {"controls": {"rate": {"hold": 5}}},
        {
            "controls": {
                "rate": {"rule": "hockey-stick", "observes": "biomass", "trigger": {"min": 0, "max": 1000}}
            }
        },
        {"maximise": [], "minimise": ["rate_total"], "require": ["harvest_mean >= 110"]},
        {"require": ["biomass_final == 760"]},
        {"require": [{"when": "biomass >= 750", "years": [10, 20]}]},
        {"parameters": {"price": np.linspace(1, 1.5, 20), "discount_rate": np.linspace(0.02, 0.08, 20)}},
        {"series": {"net_benefit": "fleet_profit + 0.02 * biomass"}, "maximise": ["net_npv"]},
    ],
    ids=["steps", "shares", "hold", "rule", "minimise", "equality", "some years", "yearly", "series"],
)
def test_prices_agree_with_solving_again(keys):
    result = pf.solve(clark.scenario(years=20, **keys), **QUICK)
    prices = pf.shadow_prices(result)
    assert prices.parameters["growth"] == approx(slope_in_parameter(result, "growth"), rel=2e-3)
    scenario = result.scenario
    by_start = slope_by_solving(lambda fish: scenario.replace(parameters={"fish_start": fish}), 800, result)
    assert prices.states["fish"][1] == approx(by_start, rel=2e-3)


@pytest.mark.slow
def test_a_parameter_that_is_a_level_or_a_bound_has_that_effect_too():
    scenario = clark.scenario(
        years=15,
        own_parameters={"mean_floor": 720, "last_floor": 740, "most": 0.25},
        require=["biomass_mean >= mean_floor", "biomass >= last_floor in years 15 to 15"],
        controls={"rate": {"max": "most"}},
    )
    result = pf.solve(scenario, **QUICK)
    prices = pf.shadow_prices(result)
    for name in ("mean_floor", "last_floor", "most"):
        assert prices.parameters[name] != 0
        assert prices.parameters[name] == approx(slope_in_parameter(result, name), rel=1e-3)


@pytest.mark.slow
def test_the_worst_off_is_priced_on_the_kink_where_both_are_alike():
    scenario = clark.scenario(
        years=15,
        series={"nature_benefit": "0.13 * biomass"},
        metrics={"poorest": "min(fleet_npv - 50, nature_npv)"},
        maximise=["poorest"],
        report=["fleet_npv", "nature_npv"],
    )
    result = pf.solve(scenario, **QUICK)
    assert result.front["fleet_npv"][0] - 50 == approx(result.front["nature_npv"][0], rel=1e-4)
    prices = pf.shadow_prices(result)
    assert prices.parameters["growth"] == approx(slope_in_parameter(result, "growth", share=0.01), rel=5e-3)


def worked(state, control, p, out):
    out.gain = p.wage * control.boats - control.boats**2 + state.bonus
    out.calm = -control.boats
    state.bonus = 0.5 * state.bonus


BOATS = pf.Model(
    worked,
    state={"bonus": 1.0},
    parameters={"wage": 10.4},
    controls={"boats": (0, 9)},
    series={"gain": "EUR", "calm": "t"},
)


def test_whole_numbers_stay_as_they_are_unless_a_constraint_binds():
    keys = {"years": 2, "maximise": ["gain_total"], "controls": {"boats": {"integer": True}}}
    prices = pf.shadow_prices(pf.solve(pf.Scenario(BOATS, **keys), **QUICK))
    assert (prices.parameters["wage"], prices.states["bonus"].tolist()) == (approx(10), approx([1.5, 1]))
    capped = pf.shadow_prices(pf.solve(pf.Scenario(BOATS, require=["boats <= 3"], **keys), **QUICK))
    assert capped.constraints["boats <= 3"] == approx(2 * (10.4 - 2 * 3))
    assert [outcome.notices[0].figures["relaxed"] for outcome in (prices, capped)] == [False, True]
    between = pf.shadow_prices(pf.solve(pf.Scenario(BOATS, require=["boats <= 3.5"], **keys), **QUICK))
    assert "policy_polished" not in kinds(between)


def test_a_front_of_whole_numbers_has_its_slope_from_neighbours(front_of):
    keys = {"years": 1, "maximise": ["gain_total", "calm_total"], "controls": {"boats": {"integer": True}}}
    result = front_of(pf.Scenario(BOATS, **keys), boats_1=[0, 1, 2, 3, 4, 5])
    prices = pf.shadow_prices(result, 3)
    assert prices.objectives["calm_total"] == approx(-6.4, rel=0.1)
    assert "prices_from_neighbours" in kinds(prices)
    assert "comes from neighbouring policies" in unwrapped(pf.pick(result))


def test_a_binding_count_has_no_price():
    keys = {"conditions": {"quiet": {"when": "boats < 2"}}, "require": ["quiet_share >= 0.5"]}
    result = pf.solve(pf.Scenario(BOATS, years=2, maximise=["gain_total"], **keys), **QUICK)
    with pytest.warns(pf.ParetofishWarning, match="quiet_share"):
        prices = pf.shadow_prices(result)
    assert prices.constraints.isna().all() and prices.states.empty


def sphere(state, control, p, out):
    out.a, out.b = control.x, control.y
    out.c = p.x_cost * control.x**2 + p.y_cost * control.y**2 + (control.z - 0.5) ** 2


@settings(max_examples=5, deadline=None)
@given(*[st.floats(0.1, 0.9)] * 3)
def test_a_surface_has_its_own_slopes_from_any_policy(surface, x, y, z):
    table = pd.DataFrame({"policy": [1], "x_1": x, "y_1": y, "z_1": z})
    result = replace(surface, policies=pd.concat([table, surface.policies[1:]]))
    prices = pf.shadow_prices(result, 1, "c_total")
    assert prices.objectives.tolist() == approx([4 * x, 6 * y], rel=1e-6)
    assert prices.parameters[["x_cost", "y_cost"]].tolist() == approx([x**2, y**2], rel=1e-6)


@pytest.fixture(scope="module")
def surface():
    controls = dict.fromkeys("xyz", (0, 1))
    series = dict.fromkeys("abc", "t")
    model = pf.Model(
        sphere, state={}, parameters={"x_cost": 2, "y_cost": 3}, controls=controls, series=series
    )
    scenario = pf.Scenario(model, years=1, maximise=["a_total", "b_total"], minimise=["c_total"])
    return pf.solve(scenario, runs=1, generations=2, population=8, refine=False)


def untraceable(state, control, p, out):
    left = float(str(state.fish * (1 - control.rate)))
    out.biomass = state.fish
    out.fleet_profit = state.fish - left - 200 * np.log(state.fish / left)
    state.fish = left + p.growth * left * (1 - left / 1000)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_step_without_gradients_is_priced_by_differences(front_of):
    keys = {"years": 6, "maximise": ["fleet_npv"], "require": ["biomass >= 700"]}
    traced = pf.solve(clark.scenario(**keys), **QUICK)
    series = {"biomass": "t", "fleet_profit": "EUR"}
    model = pf.Model(
        untraceable,
        state={"fish": 800},
        parameters={"growth": 0.5},
        controls={"rate": (0, 0.9)},
        series=series,
    )
    result = front_of(pf.Scenario(model, **keys), **traced.policies.drop(columns="policy"))
    prices = pf.shadow_prices(result)
    exact = pf.shadow_prices(traced)
    assert prices.states["fish"].tolist() == approx(exact.states["fish"].tolist(), rel=1e-5)
    assert prices.constraints.tolist() == approx(exact.constraints.tolist(), rel=1e-5)
    assert prices.parameters["growth"] == approx(exact.parameters["growth"], rel=1e-5)
    assert kinds(prices) == {"prices_from_differences"}


def by_age(state, control, p, out):
    out.harvest = control.rate * state.n @ p.weight + p.table.sum()
    state.n = np.concatenate(([1.0], state.n[:2] * (1 - control.rate)))


def test_arrays_go_by_age_and_long_ones_are_priced_when_named():
    parameters = {"weight": pf.Parameter([1, 2, 3], "kg", ages=range(2, 5)), "table": np.zeros(100)}
    model = pf.Model(
        by_age,
        state={"n": np.ones(3)},
        parameters=parameters,
        controls={"rate": (0, 0.5)},
        series={"harvest": "t"},
    )
    result = pf.solve(pf.Scenario(model, years=1, first_year=2030, maximise=["harvest_total"]), **QUICK)
    prices = pf.shadow_prices(result)
    assert prices.states.loc[2030].to_dict() == approx({"n_2": 0.5, "n_3": 1, "n_4": 1.5})
    assert prices.parameters.to_dict() == approx(
        {f"weight_{age}": 0.5 for age in (2, 3, 4)} | {"discount_rate": 0}
    )
    assert prices.notices[0].figures == {"parameters": ["table"]}
    assert pf.shadow_prices(result, parameters=["table"]).parameters.tolist() == approx([1] * 100)
    assert [ax.get_title() for ax in prices.plot()] == ["N", "1% more of a parameter"]


def test_a_start_that_solves_an_equation_passes_its_price_to_the_parameters():
    from scipy.optimize import brentq

    model = pf.Model(
        worked,
        state={"bonus": lambda p: brentq(lambda x, wage=float(p.wage): x**2 - wage, 0, 9, xtol=1e-15)},
        parameters={"wage": 9.0},
        controls={"boats": (0, 9)},
        series={"gain": "EUR", "calm": "t"},
    )
    prices = pf.shadow_prices(pf.solve(pf.Scenario(model, years=1, maximise=["gain_total"]), **QUICK))
    assert prices.parameters["wage"] == approx(4.5 + 1 / 6, rel=1e-6)


def shocked(state, control, p, out):
    out.harvest = control.take
    out.left = p.stock - control.take


@pytest.mark.slow
def test_under_uncertainty_a_risk_is_priced_within_its_standard_error():
    from scipy.stats import lognorm

    model = pf.Model(
        shocked,
        state={},
        parameters={"stock": 100},
        controls={"take": (0, 100)},
        series={"harvest": "t", "left": "t"},
    )
    keys = {"risks": {"risk": {"when": "left < 0"}}, "require": ["risk <= 10%"]}
    scenario = pf.Scenario(
        model, years=1, maximise=["harvest_mean"], uncertainty={"shocks": {"stock": {"sd": 0.3}}}, **keys
    )
    result = pf.solve(scenario, **QUICK)
    take = result.front["harvest_mean"][0]
    table = pf.shadow_prices(result, replicates=5000).table.set_index("name")
    # The best harvest is the stock's quantile, whose slope is the inverse of the density.
    exact = 1 / lognorm(0.3, scale=100 * np.exp(-0.045)).pdf(take)
    price, error = table.loc["risk <= 10%", ["price", "price_se"]]
    assert abs(price - exact) < 3 * error and 0.01 < error / exact < 0.08
    price, error = table.loc["stock", ["price", "price_se"]]
    # Smoothing the risk adds about 1%.
    assert price == approx(take / 100, rel=0.02) and 0 < error < 0.005
    assert "by one percentage point raises harvest by" in unwrapped(pf.pick(result))


@pytest.mark.slow
def test_the_standard_error_of_a_state_is_that_of_its_price_by_replicate():
    uncertainty = {"shocks": {"price": {"sd": 0.3}}}
    result = pf.solve(clark.scenario(years=1, uncertainty=uncertainty), **QUICK)
    prices = pf.shadow_prices(result, replicates=3000)
    rate = result.policies["rate_1"][0]  # one more fish brings in the price times this
    error = rate * np.sqrt(np.expm1(0.3**2) / 3000)
    assert prices.states["fish"][1] == approx(rate, abs=3 * error)
    assert prices.states_se["fish"][1] == approx(error, rel=0.5)


@pytest.mark.slow
def test_the_command_prints_saves_and_gives_json(floored, tmp_path):
    floored.save(tmp_path / "result")
    words = ["prices", str(tmp_path / "result"), "--trust-code"]
    printed = CliRunner().invoke(app, [*words, "-o", str(tmp_path / "out")])
    assert "biomass >= 700 -0.4626 EUR per t" in unwrapped(printed.stdout)
    assert pd.read_csv(tmp_path / "out" / "states.csv").columns.tolist() == ["year", "fish"]
    assert (tmp_path / "out" / "prices.png").exists()
    data = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert data["constraints"]["biomass >= 700"] == approx(-0.462596, rel=1e-5)
    assert data["states"][0] == {"year": 1, "fish": approx(0.75)}
    refused = CliRunner().invoke(app, words[:2])
    assert refused.exit_code == 2 and "--trust-code" in refused.output
    assert CliRunner().invoke(app, ["pick", *words[1:2]]).exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "harvest_total"}, "unknown objective"),
        ({"replicates": 100}, "has no replicates"),
        ({"policy": 7}, "has no policy 7"),
        ({"parameters": ["growht"]}, "growth"),
        ({"parameters": ["fish_start"]}, "is the state fish"),
    ],
)
def test_what_cannot_be_priced_is_refused(floored, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.shadow_prices(floored, **options)


@pytest.mark.slow
def test_states_of_bundled_models_have_their_names_and_units():
    baltic = pf.Scenario("central-baltic-production", years=3, maximise=["total_npv"])
    units = pf.shadow_prices(pf.solve(baltic, **QUICK), parameters=[]).state_units
    assert units[["biomass_cod", "biomass_herring", "biomass_sprat"]].tolist() == ["EUR per t"] * 3
    require = ["trawl_effort <= 500", "cod_ssb >= cod_blim"]
    cod = pf.load("stocks/mixed-fishery", years=2, maximise=["total_npv"], require=require)
    prices = pf.shadow_prices(pf.solve(cod, **QUICK), parameters=[])
    assert prices.state_units["cod_numbers_3"] == "EUR per thousand"
    assert prices.table["unit"][0] == "EUR per day"
