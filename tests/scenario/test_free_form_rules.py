import json
import pickle

import numpy as np
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.search.problem import SearchProblem
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator
from tests.reports import data_of
from tests.surplus import by_hand, scenario

QUICK = {"runs": 1, "generations": 10, "population": 16}
RADIAL = {"rule": "radial", "observes": ["biomass", "catch"], "functions": 2}
RULE_FILE = """
import paretofish as pf

def reserve(seen, p):
    if seen.herring_ssb < p.floor:
        return 0
    return p.rate

rule = pf.Rule(reserve, parameters={"floor": (2e5, 9e5), "rate": (0, 0.5)})
"""


def escapement(seen, p):
    if seen.biomass <= p.blim:
        return 0.0
    return p.slope * (1 - p.blim / seen.biomass) ** p.power


def smoothed(seen, p, state):
    state.recent[1:] = state.recent[:-1]
    state.recent[0] = seen.biomass
    return p.slope * state.recent.mean() / 1000 + 0.1 * seen.u + 0.01 * (seen.year > 3)


ESCAPEMENT = pf.Rule(escapement, parameters={"slope": (0, 1), "power": 1.5})
SMOOTHED = pf.Rule(smoothed, {"slope": (0.1, 0.8)}, state={"recent": [400, 400]})


def test_a_radial_rule_on_two_series_is_its_formula():
    centres, radii, weights = np.array([[450, 60], [800, 200]]), np.array([[300, 150], [500, 90]]), [0.3, 0.9]
    policy = {f"weight_{i + 1}": weights[i] for i in range(2)}
    for (i, j), centre in np.ndenumerate(centres):
        series = RADIAL["observes"][j]
        policy |= {f"centre_{i + 1}_{series}": centre, f"radius_{i + 1}_{series}": radii[i, j]}

    def rate(biomasses, rates):
        seen = [biomasses[-2], rates[-1] * biomasses[-2]] if rates else [500, 0.1 * 500]
        return 0.1 + 0.4 * np.average(np.exp(-(((seen - centres) / radii) ** 2).sum(axis=1)), weights=weights)

    paths = pf.simulate(scenario(controls={"u": RADIAL | {"min": 0.1, "max": 0.5}}), {"u": policy})
    np.testing.assert_allclose(paths["catch"], by_hand(rate)[1], rtol=1e-12)


def test_the_search_range_follows_the_series_whatever_its_unit():
    (plan,) = scenario(controls={"u": RADIAL}).spec.decisions.plans
    assert plan.columns["u.centre_1_biomass"] == (0, 1200)
    assert plan.columns["u.radius_2_biomass"] == (0, 2400)
    assert plan.columns["u.centre_2_catch"] == (0, 360)  # a fifth beyond 0.6 * 500


def test_weights_and_radii_of_zero_give_numbers():
    rule = scenario(controls={"u": RADIAL})
    paths = pf.simulate(rule, dict.fromkeys(rule.spec.decisions.columns, 0))
    assert paths["u"].tolist() == [0] * 12


def test_a_radial_rule_does_as_well_as_a_hockey_stick():
    stick = {"rule": "hockey-stick", "observes": "biomass", "trigger": {"min": 1, "max": 1000}}
    best = [
        pf.solve(scenario(maximise=["npv"], controls={"u": keys}), runs=2).front["npv"][0]
        for keys in (stick, {"rule": "radial", "observes": "biomass", "functions": 3})
    ]
    assert best[1] > 0.995 * best[0]


def test_an_own_rule_reads_its_parameters_and_the_scenarios():
    paths = pf.simulate(scenario(controls={"u": ESCAPEMENT}, parameters={"blim": 420}), {"u.slope": 0.9})
    expected = by_hand(lambda b, _: 0.9 * max(0, 1 - 420 / b[max(-2, -len(b))]) ** 1.5)[1]
    np.testing.assert_allclose(paths["catch"], expected, rtol=1e-12)


def test_an_own_rule_has_a_memory_and_a_calendar():
    def rate(biomasses, rates):
        seen = [400, 500, *biomasses[:-1]][-2:]
        return 0.5 * np.mean(seen) / 1000 + 0.1 * (rates or [0])[-1] + 0.01 * (len(biomasses) > 3)

    paths = pf.simulate(scenario(controls={"u": SMOOTHED}), {"u": {"slope": 0.5}})
    np.testing.assert_allclose(paths["catch"], by_hand(rate)[1], rtol=1e-12)


def test_a_rule_that_sees_nothing():
    rules = pf.Rule(lambda seen, p: 0.2), pf.Rule(lambda seen, p: 0.1 * (seen.year % 2))
    found = [pf.simulate(scenario(years=3, controls={"u": rule}))["u"].tolist() for rule in rules]
    assert found == [[0.2] * 3, [0.1, 0, 0.1]]


@pytest.mark.parametrize("keys", [RADIAL, {"rule": SMOOTHED}, {"rule": ESCAPEMENT, "lag": 0}], ids=str)
def test_gradients_pass_through_errors_and_limits_on_change(keys):
    errors = {"observation_error": {"biomass": 0.2}, "implementation_error": {"u": 0.1}}
    errors["observation_error"] |= {"catch": 0.1} if keys is RADIAL else {}
    limited = keys | {"max_change": 0.08, "previous": 0.2}
    spec = scenario(controls={"u": limited}, uncertainty={"replicates": 8, **errors}).spec
    simulator = build_simulator(spec, spec.decisions, cases_of(spec), [Output(spec.metrics["npv"])])
    lower, upper = simulator.repair.bounds
    x = lower + np.random.default_rng(1).uniform(0.3, 0.7, (1, len(lower))) * (upper - lower)
    steps = np.diag(1e-7 * (upper - lower))
    differences = (simulator.evaluate(x + steps) - simulator.evaluate(x - steps))[:, 0] / 2e-7
    gradient = simulator.gradient(x, lambda values, _: np.ones_like(values))[0] * (upper - lower)
    assert abs(gradient).max() > 1
    np.testing.assert_allclose(gradient, differences, atol=1e-3)


def test_each_observed_series_has_its_own_error():
    rule = pf.Rule(lambda seen, p: 0.1 * seen.biomass / (100 * (seen.index - 1)))
    errors = {"observation_error": {"biomass": 0.3}, "fresh_replicates": 4000}
    paths = pf.simulate(scenario(years=2, controls={"u": rule}, uncertainty=errors))
    assert paths["u_q95"][0] == pytest.approx(0.1 * np.exp(1.645 * 0.3 - 0.045), rel=0.03)


def test_a_rule_does_not_know_the_draws():
    rule, draws = pf.Rule(lambda seen, p: p.r / 2), {"parameters": {"r": {"uniform": [0.1, 0.2]}}}
    assert set(pf.simulate(scenario(controls={"u": rule}, uncertainty=draws))["u_q5"]) == {0.25}


def no_return(seen, p):
    if seen.biomass > 400:
        return 0.1


def loops(seen, p):
    rate = seen.biomass
    while rate > 1:
        rate /= 2
    return rate


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (lambda: pf.Rule(lambda seen, p: seen.biomas), "unknown series 'biomas'. Did you mean 'biomass'"),
        (lambda: pf.Rule(lambda seen, p: p.slop, {"slope": 1}), "Did you mean 'slope'"),
        (lambda: pf.Rule(no_return), "returns nothing"),
        (lambda: pf.Rule(lambda seen, p: p.survey), "returns an array"),
        (lambda: pf.Rule(loops), "a rule cannot have"),
        (lambda: pf.Rule(lambda seen, p: float(np.random.default_rng().random())), "other results each time"),
        (lambda: pf.Rule(lambda seen: 0), r"takes \(seen, p\)"),
        (lambda: pf.Rule(escapement, {"slope": (1, 0)}), "the lower first"),
        (lambda: {"rule": escapement}, "One of your own is a pf.Rule"),
        (lambda: {"rule": {"source": "raise SystemExit"}}, "One of your own is a pf.Rule"),
        (lambda: {"rule": "radail"}, "Did you mean 'radial'"),
        (lambda: {"rule": "radial"}, "`observes` is missing"),
        (lambda: RADIAL | {"observes": ["catch", "catch"]}, "twice"),
        (lambda: RADIAL | {"functions": 0}, "functions = 0"),
        (lambda: RADIAL | {"radius": 0}, "leaves no rule"),
        (lambda: RADIAL | {"centre": {"biomas": 3}}, "Did you mean 'biomass'"),
        (lambda: RADIAL | {"trigger": 3}, "does not go with a radial"),
        (lambda: RADIAL | {"max_change": 0.1, "lapse": 300}, 'Give "closure"'),
        (lambda: {"rule": "piecewise", "observes": ["catch", "biomass"], "points": [1, 2]}, "one series"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(controls={"u": keys()})


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "rule.py").write_text(RULE_FILE)
    text = 'extends = "food-web/rules"\nyears = 8\ncontrols.herring_f = { rule = "rule.py", hold = 2 }'
    (tmp_path / "own.toml").write_text(text)
    return pf.solve(tmp_path / "own.toml", output=tmp_path / "out", **QUICK)


@pytest.mark.slow
def test_a_stored_rule_runs_only_when_it_is_trusted(stored, tmp_path):
    (tmp_path / "rule.py").unlink()
    sealed = pf.read(tmp_path / "out")
    assert "Herring F (per year) follows last year's herring SSB: floor" in str(pf.pick(sealed))
    pf.write_report(sealed, tmp_path / "report.html")
    data = data_of((tmp_path / "report.html").read_text("utf-8"))
    assert "follows last year's herring SSB: floor" in json.dumps(data)
    with pytest.raises(pf.InputError, match="--trust-code"):
        sealed.simulate()
    sealed.save(tmp_path / "again")
    assert pf.read(tmp_path / "again", trust_code=True).simulate().equals(stored.simulate())


def test_a_result_never_runs_a_file_that_it_names(stored, tmp_path):
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    record["scenario"]["controls"]["herring_f"]["rule"] = str(tmp_path / "rule.py")
    (tmp_path / "out" / "run.json").write_text(json.dumps(record))
    with pytest.raises(pf.InputError, match="names a file"):
        pf.read(tmp_path / "out")


def test_a_changed_rule_is_another_scenario(stored, tmp_path):
    (tmp_path / "rule.py").write_text(RULE_FILE.replace("return 0", "return 0.01"))
    with pytest.raises(pf.InputError, match="another scenario"):
        pf.solve(tmp_path / "own.toml", output=tmp_path / "out", **QUICK)


def test_a_rule_travels_to_a_worker_and_through_show(stored, tmp_path):
    problem = SearchProblem(stored.scenario.spec, 1)
    x = problem.within_bounds(0.5)[None]
    shown = CliRunner().invoke(app, ["show", str(tmp_path / "own.toml")]).stdout
    (tmp_path / "shown.toml").write_text(shown, "utf-8")
    for other in (
        pickle.loads(pickle.dumps(problem)),
        SearchProblem(pf.load(tmp_path / "shown.toml").spec, 1),
    ):
        np.testing.assert_array_equal(other.assess(x).costs, problem.assess(x).costs)


def test_a_radial_rule_opens_without_running_its_model(tmp_path):
    result = pf.solve(scenario(controls={"u": RADIAL}), output=tmp_path, **QUICK)
    assert "centre 1 for biomass" in str(pf.pick(tmp_path))
    assert pf.read(tmp_path, trust_code=True).simulate().equals(result.simulate())
