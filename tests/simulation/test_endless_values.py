"""Endless values of given policies, against thousands of years in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import paretofish as pf
from paretofish.scenario.cases import Cases
from paretofish.scenario.policies import policy_table
from paretofish.simulation.measuring import Output
from paretofish.simulation.scoring import score, simulate_misses
from paretofish.simulation.simulator import table_simulator
from tests import clark
from tests.clark import by_hand, present_value, repeated

RATES = np.random.default_rng(3).uniform(0.05, 0.3, 12)


def endless(**keys):
    return clark.scenario(**{"years": 12, "endless": True} | keys)


def npv(scenario, policy):
    return score(scenario.spec, policy_table(scenario.spec, policy)).fleet_npv.iloc[0]


@pytest.mark.parametrize("discount_rate", [0.3, 0.05, 0.005, 0.001])
def test_each_policy_repeats_its_own_cycle(discount_rate):
    spec = endless(parameters={"discount_rate": discount_rate}).spec
    cycles = [1, 2, 7, 12]
    table = policy_table(spec, {"rate": RATES}).loc[[1] * 4].assign(**{"rate.cycle": cycles})
    years = round(25 / discount_rate)
    expected = [present_value(by_hand(repeated(RATES, c, years)).fleet_profit, discount_rate) for c in cycles]
    assert score(spec, table).fleet_npv.tolist() == approx(expected, rel=1e-9)


def test_tables_and_other_metrics_cover_the_years_that_are_shown():
    names = ["harvest_total", "biomass_final", "biomass_variance", "harvest_p25", "fleet_npv_1_to_12"]
    scenario = endless(report=names)
    finite = clark.scenario(years=12, report=names)
    scores = [
        score(each.spec, policy_table(each.spec, {"rate": RATES}))[names] for each in (scenario, finite)
    ]
    assert scores[0].equals(scores[1])
    assert pf.simulate(scenario, {"rate": RATES}).equals(pf.simulate(finite, {"rate": RATES}))


def test_tail_years_show_how_a_schedule_goes_on_and_change_no_npv():
    policy = {"rate": RATES, "rate.cycle": 5}
    paths = pf.simulate(endless(tail_years=20), policy)
    assert paths.rate.tolist() == repeated(RATES, 5, 32).tolist()
    assert npv(endless(tail_years=20), policy) == approx(npv(endless(), policy), rel=1e-10)
    assert npv(endless(), pf.simulate(endless(), policy)) == npv(endless(), policy)


def test_a_held_value_is_kept_for_all_its_years():
    scenario = endless(tail_years=18, controls={"rate": {"hold": 5}})
    paths = pf.simulate(scenario, {"rate": np.repeat([0.1, 0.2, 0.3], 5)[:12], "rate.cycle": 10})
    assert paths.rate.tolist() == np.repeat([0.1, 0.2, 0.3, 0.2, 0.3, 0.2], 5).tolist()


def test_the_limit_on_change_holds_where_a_cycle_starts_again():
    scenario = endless(years=4, tail_years=8, controls={"rate": {"max_change": 0.1}})
    paths = pf.simulate(scenario, {"rate": [0, 0.1, 0.2, 0.3], "rate.cycle": 4})
    assert paths.rate.tolist() == approx([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.2, 0.3, 0.2, 0.1, 0.2, 0.3])


def test_parameters_go_on_as_they_are_given():
    prices = np.linspace(1, 2, 20).tolist()
    rates = {"first": [0.0] * 12, "then": 0.04}
    scenario = endless(parameters={"price": {"first": prices, "then": 3}, "discount_rate": rates})
    profits = by_hand(repeated(RATES, 1, 1000), prices=[*prices, *[3] * 980]).fleet_profit
    expected = profits[:12].sum() + present_value(profits[12:], 0.04)
    assert npv(scenario, {"rate": RATES}) == approx(expected, rel=1e-9)


def test_formulas_have_endless_npvs():
    scenario = endless(
        series={"north_profit": "0.7 * fleet_profit"},
        metrics={"annuity": "north_npv * discount_rate / (1 + discount_rate)"},
        maximise=["annuity"],
    )
    annuity = score(scenario.spec, policy_table(scenario.spec, {"rate": RATES})).annuity.iloc[0]
    assert annuity == approx(0.7 * npv(endless(), {"rate": RATES}) / 21)


def test_a_rule_just_goes_on():
    def rate(seen, p):
        return p.slope * seen.biomass / 1000

    rule = pf.Rule(rate, parameters={"slope": (0, 1)})
    scenario = endless(controls={"rate": {"rule": rule, "hold": 3, "lag": 0}})
    state = SimpleNamespace(fish=800.0)
    profits = []
    for year in range(600):
        if year % 3 == 0:
            control = SimpleNamespace(rate=0.3 * state.fish / 1000)
        out = SimpleNamespace()
        clark.step(state, control, SimpleNamespace(growth=0.5, price=1), out)
        profits.append(out.fleet_profit)
    assert npv(scenario, {"rate.slope": 0.3}) == approx(present_value(profits, 0.05), rel=1e-9)


def test_a_stock_that_shrinks_for_ever_still_has_a_value():
    scenario = endless(parameters={"discount_rate": 0.01})
    harvests = by_hand([0.9] * 100).harvest
    assert npv(scenario, {"rate": 0.9}) == approx(present_value(harvests, 0.01) - 200 * np.log(10) * 101)


def test_a_slow_collapse_breaks_a_floor_and_gets_a_notice():
    scenario = endless(require=["biomass >= 5", {"when": "biomass >= 5", "years": [1, 12]}])
    policy = {"rate": [0.1] * 11 + [0.334]}
    biomass = by_hand(repeated(policy["rate"], 1, 2012)).biomass
    (miss,) = simulate_misses(scenario.spec, policy_table(scenario.spec, policy))
    assert (miss.requirement.text, miss.amount) == ("biomass >= 5", approx(5 - biomass.min()))
    with pytest.warns(pf.ParetofishWarning, match="collapses") as caught:
        pf.simulate(scenario, policy)
    assert caught[0].message.notice.figures["year"] == 1 + np.argmax(biomass < biomass[:12].mean() / 100)


def test_a_profit_that_outgrows_the_discount_rate_gets_a_notice():
    def step(state, control, p, out):
        out.profit = state.price * control.catch
        state.price *= 1.06

    model = pf.Model(step, state={"price": 1}, controls={"catch": (0, 1)}, series={"profit": "EUR"})
    with pytest.warns(pf.ParetofishWarning, match="still changing"):
        pf.simulate(pf.Scenario(model, years=5, endless=True, maximise=["npv"]), {"catch": 1})


def test_gradients_pass_through_the_cycle():
    spec = endless().spec
    table = policy_table(spec, {"rate": RATES, "rate.cycle": 5})
    simulator, x = table_simulator(spec, table, Cases(spec.inputs), [Output(spec.metrics["fleet_npv"])])
    (gradient,) = simulator.gradient(x, lambda values, rows: np.ones(values.shape))

    def value(rates):
        return present_value(by_hand(repeated(rates, 5, 600)).fleet_profit, 0.05)

    expected = [value(RATES + 1e-20j * move).imag / 1e-20 for move in np.eye(12)]
    assert gradient == approx([*expected, 0], rel=1e-7)


def test_shocks_go_on_after_the_years_that_are_shown():
    """The profit is linear in the price, so the variance of the NPV is known."""
    uncertainty = {"shocks": {"price": {"sd": 0.3}}, "fresh_replicates": 2000}
    spec = endless(years=2, uncertainty=uncertainty).spec
    scores = score(spec, policy_table(spec, {"rate": 0.2})).iloc[0]
    paths = by_hand([0.2] * 600)
    spread = np.sqrt(np.expm1(0.3**2) * present_value(paths.harvest**2, 1.05**2 - 1))
    assert scores.fleet_npv_se == approx(spread / np.sqrt(2000), rel=0.06)
    assert scores.fleet_npv == approx(present_value(paths.fleet_profit, 0.05), abs=3 * scores.fleet_npv_se)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"discount_rate": 0}}, "needs a positive discount rate"),
        ({"parameters": {"discount_rate": -0.01}}, "needs a positive discount rate"),
        ({"parameters": {"discount_rate": {"first": [0.05] * 12, "then": 0}}}, "in the later years"),
        ({"uncertainty": {"parameters": {"discount_rate": {"uniform": [-0.01, 0.1]}}}}, "needs a positive"),
        ({"parameters": {"price": [0] * 11 + [1]}}, "like a scrap value"),
        ({"metrics": {"worth": "fleet_npv + 0.2 * biomass_final"}, "maximise": ["worth"]}, "the scrap value"),
        ({"controls": {"rate": {"cycle": 13}}}, "longer than the schedule"),
    ],
)
def test_what_cannot_go_on_is_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        npv(endless(**keys), {"rate": 0.2})


def test_one_year_can_go_on_too():
    assert npv(endless(years=1), {"rate": 0.2}) == approx(npv(endless(), {"rate": 0.2}), rel=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_step_that_knows_only_its_own_years_is_told_why_it_failed():
    prices = np.linspace(1, 2, 10)

    def step(state, control, p, out):
        out.profit = control.catch * prices[int(state.year)]
        state.year += 1

    model = pf.Model(step, state={"year": 0}, controls={"catch": (0, 1)}, series={"profit": "EUR"})
    with pytest.raises(pf.InputError, match="must also work after year 10"):
        pf.simulate(pf.Scenario(model, years=10, endless=True, maximise=["npv"]), {"catch": 1})


def test_a_program_cannot_be_endless():
    program = pf.Program(lambda table: table, controls={"catch": (0, 1)}, series={"profit": "EUR"})
    with pytest.raises(pf.InputError, match="too much to ask of a program"):
        pf.Scenario(program, years=10, endless=True, maximise=["npv"])


def test_a_cycle_is_a_whole_number_of_the_years():
    with pytest.raises(pf.InputError, match="whole number from 1 to 12"):
        pf.simulate(endless(), {"rate": 0.2, "rate.cycle": 2.5})
