"""`[series]`, `[metrics]` and `[own_parameters]`: their values, units, slopes and errors."""

import numpy as np
import pytest
from pytest import approx

import paretofish as pf
from paretofish.model.formula import Formula
from paretofish.model.roles import Kind
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator
from tests import surplus

NOISE = {"replicates": 60, "fresh_replicates": 400, "shocks": {"r": {"sd": 0.4}, "price": {"sd": 0.3}}}


def simulator_of(scenario, names, seed=1, **options):
    spec = scenario.spec
    wanted = [Output(spec.metrics[name]) for name in names]
    return build_simulator(spec, spec.decisions, cases_of(spec, seed), wanted, **options)


def figures(scenario, names, rate=0.2):
    return simulator_of(scenario, names).evaluate(np.full((1, 12), rate))[0]


def random_formula(random, depth):
    if not depth:
        return str(random.choice(["a", "b", "c", "2", "0.5"]))
    left = random_formula(random, depth - 1)
    right = random_formula(random, random.integers(depth))
    forms = ["{} + {}", "{} - {}", "{} * -({})", "({}) / (3 + abs({}))", "min({}, {}, c)", "max({}, {})"]
    forms += [
        "sqrt(1 + ({}) ** 2) * {}",
        "log(2 + abs({})) + {}",
        "exp(-abs({})) - {}",
        "a ** min({}, {}, 2)",
    ]
    return str(random.choice(forms)).format(left, right)


@pytest.mark.parametrize("seed", range(40))
def test_a_formula_means_what_python_means_and_has_its_slopes(seed):
    random = np.random.default_rng(seed)
    text = f"a + b + c + {random_formula(random, 3)}"
    values = dict(zip("abc", random.uniform(0.6, 1.9, 3), strict=True))
    functions = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp}
    formula = Formula.parse(text)
    assert formula(values) == approx(eval(text, functions, values), rel=1e-13)
    for name, slope in formula.slopes(values).items():
        above, below = (eval(text, functions, values | {name: values[name] + h}) for h in (1e-6, -1e-6))
        assert slope == approx((above - below) / 2e-6, rel=1e-5, abs=1e-7)


def test_series_use_series_controls_parameters_and_each_other_in_any_order():
    series = {"north_profit": "share * net", "net": "profit - 40 * u ** 2 * price", "rest": "K - biomass"}
    scenario = surplus.scenario(series=series, own_parameters={"share": 0.7})
    biomass, catch = map(np.array, surplus.by_hand(0.2))
    north = 0.7 * (2 * catch - 3.2)
    paths = pf.simulate(scenario, {"u": 0.2})
    assert paths.north_profit.to_numpy() == approx(north)
    assert paths.rest.to_numpy() == approx(1000 - biomass)
    npv = north @ 1.05 ** -np.arange(12)
    assert figures(scenario, ["north_npv", "rest_max", "net_p50"]) == approx(
        [npv, 500, np.median(north) / 0.7]
    )
    halved = scenario.replace(parameters={"share": 0.35})
    assert figures(halved, ["north_npv"]) == approx([npv / 2])


def test_a_rule_can_observe_a_formula():
    rule = {"rule": "hockey-stick", "target": 0.3, "lag": 0}
    doubled = {"u": rule | {"observes": "twice", "trigger": 1200}}
    plain = {"u": rule | {"observes": "biomass", "trigger": 600}}
    paths = pf.simulate(surplus.scenario(series={"twice": "2 * biomass"}, controls=doubled), {})
    assert paths.u.to_numpy() == approx(pf.simulate(surplus.scenario(controls=plain), {}).u.to_numpy())


def test_metrics_use_metrics_parameters_and_each_other():
    metrics = {
        "both": "annuity + 3 * biomass_min",
        "annuity": "npv * discount_rate / (1 + discount_rate)",
        "growth": "biomass_final / biomass_start",
    }
    biomass, catch = map(np.array, surplus.by_hand(0.2))
    annuity = 2 * catch @ 1.05 ** -np.arange(12) * 0.05 / 1.05
    expected = [annuity + 1500, annuity, biomass[-1] / 500]
    assert figures(surplus.scenario(metrics=metrics), list(metrics)) == approx(expected)


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ("0.7 * profit", "EUR"),
        ("min(biomass, K, 300) - catch", "t"),
        ("profit / catch", "EUR/t"),
        ("profit / catch * biomass", "EUR"),
        ("biomass / K", ""),
        ("sqrt(biomass * catch)", "t"),
        ("biomass ** 2", "t²"),
        ("1 / biomass", "per t"),
        ("log(biomass)", ""),
        ("profit + 10 * biomass", "EUR"),
        ("value * biomass + profit", "EUR"),
        ("profit * discount_rate / (1 + discount_rate)", "EUR"),
        ("biomass / 500 + profit / 100", ""),
        ({"formula": "2.5 * catch", "unit": "SEK"}, "SEK"),
    ],
)
def test_units(formula, unit):
    own = {"value": {"value": 3, "unit": "EUR per tonne"}}
    scenario = surplus.scenario(series={"x": formula}, own_parameters=own)
    assert scenario.spec.metrics["x_mean"].unit == unit


def test_a_factor_may_convert_a_unit_in_an_earlier_formula():
    series = {"nature_benefit": "0.1 * biomass", "sales": "2 * catch"}
    metrics = {"all": "min(nature_npv, npv) + sales_total"}
    metrics_of = surplus.scenario(series=series, metrics=metrics).spec.metrics
    assert [metrics_of[name].unit for name in ("nature_npv", "sales_total", "all")] == ["EUR", "t", "EUR"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("biomass + profit", "adds or compares t and EUR"),
        ("max(biomass / K, catch)", "a pure number and t"),
        ("biomas * 2", "Did you mean 'biomass'"),
        ("biomass_min", r"belongs under \[metrics\]"),
        ("survey * 2", "several values"),
        ("x + 1", "circle: x uses x"),
        ("biomass ^ 2", r"write \*\*"),
        ("9**9**9", "not a finite number"),
        ("1e999 * biomass", "not a finite number"),
        ("biomass * log(0)", "not a finite number"),
        ("biomass / (2 - 2)", "divides by zero"),
        ("biomass + " * 300 + "1", "characters in a formula"),
        ("(" * 300 + "biomass" + ")" * 300, "brackets over 50 deep"),
        ("", "empty"),
        ("2 biomass", "cannot be read"),
        ("min(biomass, 1,000)", "comma in a number"),
        ("0,5 * biomass", "stray comma"),
        ("min(biomass)", "two or more"),
        ("log(biomass, 10)", "just one"),
        ("ln(biomass)", "unknown function 'ln'"),
        ("print(biomass)", "unknown function"),
        ("np.log(biomass)", "not arithmetic"),
        ("biomass.real", "not arithmetic"),
        ("biomass // 2", "not arithmetic"),
        ("biomass if u else 0", "not arithmetic"),
        ("True * biomass", "not arithmetic"),
        ("min(*biomass, 1)", "not arithmetic"),
        ("biomass > 3", "has '>'"),
        ("biomass[0]", r"has '\['"),
        ("biomass # - catch", "has '#'"),
    ],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(pf.InputError, match=f"series.x: .*{message}"):
        surplus.scenario(series={"x": formula})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"series": {"catch": "biomass"}}, "already the name of a series"),
        ({"series": {"u": "biomass"}}, "already the name of a control"),
        ({"series": {"price": "biomass"}}, "already the name of a parameter"),
        ({"series": {"year": "biomass"}}, "already the name of a column"),
        ({"series": {"catch_mean": "biomass"}}, "already the name of a metric"),
        ({"series": {"catch_p10": "biomass"}}, "already the name of a metric"),
        ({"series": {"catch_q5": "biomass"}}, "already the name of a metric"),
        ({"series": {"benefit": "profit"}}, "the metric npv, which profit gives"),
        ({"series": {"a b": "profit"}}, "cannot be a name"),
        ({"series": {"x": 3}}, "series.x"),
        ({"metrics": {"npv": "catch_mean"}}, "already the name"),
        ({"metrics": {"npv_se": "catch_mean"}}, "already the name"),
        ({"metrics": {"policy": "catch_mean"}}, "already the name"),
        ({"metrics": {"a": "b", "b": "c_q5", "c": "npv + a"}}, "a uses b uses c uses a"),
        ({"metrics": {"a": "2 * catch"}}, "metrics.a: 'catch' is a yearly series"),
        ({"metrics": {"a": "2 * catch_maen"}}, "Did you mean 'catch_mean'"),
        ({"metrics": {"a": "npv + catch_mean"}}, "EUR and t"),
        ({"metrics": {"a": "2 * price"}}, "uses no metric"),
        ({"metrics": {"a": "npv * price"}, "parameters": {"price": [1, 2] * 6}}, "varies by year"),
        ({"metrics": {"a": "npv * tax"}, "parameters": {"tax": 2}}, r"under \[own_parameters\]"),
        ({"own_parameters": {"price": 3}}, r"Set its value under \[parameters\]"),
        ({"own_parameters": {"tax": {"value": 2, "max": 1}}}, "at most 1"),
    ],
)
def test_bad_names_are_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        surplus.scenario(**keys)


def test_a_long_sum_and_a_long_chain_cost_little():
    chain = {f"m{number + 1}": f"m{number} + m{number}" for number in range(100)}
    scenario = surplus.scenario(series={"x": "+".join(["u"] * 900)}, metrics={"m0": "x_mean"} | chain)
    assert figures(scenario, ["m100"]) == approx([180 * 2.0**100])


def test_shares_of_a_profit_are_not_counted_twice():
    roles = surplus.scenario(series={"north_profit": "0.7 * profit"}).model.roles
    assert roles.summands(Kind.PROFIT) == [["profit"]]
    roles = surplus.scenario(series={"a_harvest": "catch", "b_harvest": "a_harvest / 2"}).model.roles
    assert roles.summands(Kind.HARVEST) == [["a_harvest"]]
    roles = surplus.scenario(series={"total_profit": "profit - 5"}).model.roles
    assert roles.summands(Kind.PROFIT) == [["total_profit"]]


UNCERTAIN = {
    "uncertainty": NOISE,
    "series": {"spare": "sqrt(biomass) - catch / 10"},
    "risks": {"low_risk": {"when": "spare < 7.7", "kind": "prob2"}},
    "metrics": {
        "ratio": "npv / catch_total * K",
        "worst": "min(npv_q20, 3 * biomass_min_of_mean, ratio_q30)",
        "sum": "npv - 2 * biomass_final",
        "tail": "npv_q20 - 0.9 * npv + spare_min_of_mean * 2",
        "fined": "npv * (1 - low_risk)",
    },
}


def test_under_uncertainty_a_formula_is_of_the_figures_and_its_quantile_of_the_replicates():
    scenario = surplus.scenario(**UNCERTAIN)
    names = ["ratio", "npv", "catch_total", "fined", "low_risk", "ratio_q30"]
    ratio, npv, catch, fined, risk, quantile = figures(scenario, names, 0.28)
    assert 0 < risk < 1
    assert [ratio, fined] == approx([1000 * npv / catch, npv * (1 - risk)])
    (samples,) = simulator_of(scenario, ["npv", "catch_total"]).samples(np.full((1, 12), 0.28))
    assert quantile == approx(np.quantile(1000 * samples[:, 0, 0] / samples[:, 0, 1], 0.3))


@pytest.mark.parametrize("uncertainty", [None, NOISE])
@pytest.mark.parametrize("name", ["ratio", "ratio_q30", "worst", "tail"])
def test_gradients_by_controls_and_parameters(name, uncertainty):
    scenario = surplus.scenario(**UNCERTAIN | {"uncertainty": uncertainty})
    simulator = simulator_of(scenario, ["npv", name], searched=["K"])
    point = np.append(np.random.default_rng(2).uniform(0.15, 0.35, 12), 1000)
    (gradient,) = simulator.gradient(point[None], lambda values, rows: np.array([[0.0, 1.0]]))
    moves = np.diag(1e-6 * point)
    changes = simulator.evaluate(point + moves) - simulator.evaluate(point - moves)
    assert gradient == approx(changes[:, 1] / (2e-6 * point), rel=1e-5, abs=1e-5)


def test_the_error_of_a_weighted_sum_is_that_of_its_replicates():
    simulator = simulator_of(surplus.scenario(**UNCERTAIN), ["sum"])
    policy = np.full((1, 12), 0.28)
    (samples,) = simulator.samples(policy)
    assert simulator.estimate(policy)[1][0, 0] == approx(samples.std(ddof=1) / np.sqrt(60))


@pytest.mark.slow
def test_errors_match_the_spread_over_sets_of_replicates():
    policy = np.full((1, 12), 0.28)
    keys = UNCERTAIN | {"uncertainty": NOISE | {"replicates": 100_000}}
    npv, biomass = figures(surplus.scenario(**keys), ["npv", "biomass_final"], 0.28)
    keys["metrics"] = keys["metrics"] | {"tied": f"min(npv, {npv / biomass} * biomass_final)"}
    simulator = simulator_of(surplus.scenario(**keys), ["ratio", "ratio_q30", "tail", "fined", "tied"])
    sets = [simulator.estimate(policy, cases=range(first, first + 200)) for first in range(0, 100_000, 200)]
    values, errors = np.array(sets)[:, :, 0].swapaxes(0, 1)
    assert errors.mean(axis=0) == approx(values.std(axis=0), rel=0.1)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"maximise": ["log(cod_harvest_mean)"]}, "A formula needs a name"),
        ({"require": ["cod_ssb >= cod_blim", "cod_harvest / cod_ssb <= 0.2"]}, "first give it a name under"),
    ],
)
def test_a_formula_without_a_name_is_told_where_it_belongs(keys, remedy):
    with pytest.raises(pf.InputError, match=remedy):
        pf.load("stocks/mixed-fishery", **keys)


def test_the_total_of_a_total_has_a_plain_label():
    metrics = pf.load("stocks/mixed-fishery").spec.metrics
    assert metrics["total_harvest_total"].label == "cumulative total harvest"
