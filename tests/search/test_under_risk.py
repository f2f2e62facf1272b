"""Fronts under a limit on risk, against a stock whose risks are known in closed form.

Its logarithm is a random walk with drift: a year's harvest rate and a lognormal shock multiply it.
"""

import pickle
import warnings

import numpy as np
import pytest
from scipy.stats import norm

import paretofish as pf
from paretofish.model.noise import Lattice
from paretofish.search.correction import fit_correction
from paretofish.search.problem import Form
from paretofish.search.risk.search import refining_problem

START, GROWTH, SD, LEVEL, YEARS = 1000.0, 1.3, 0.15, 500.0, 6
NOISE = {"shocks": {"luck": {"sd": SD}}}
CONSTANT = {"rate": {"hold": "all"}}


def year(state, control, p, out):
    out.biomass, out.harvest = state.fish, control.rate * state.fish
    out.low = 1.0 if state.fish < LEVEL else 0.0
    out.shortage = max(0.0, LEVEL - state.fish)
    state.fish = (state.fish - out.harvest) * GROWTH * p.luck


MODEL = pf.Model(
    year,
    state={"fish": START},
    parameters={"luck": 1.0},
    controls={"rate": (0, 0.8)},
    series={"biomass": "t", "harvest": "t", "low": "", "shortage": "t"},
)


def stock(require=("low_risk <= 5%",), risk=f"biomass < {LEVEL}", **keys):
    usual = {"years": YEARS, "maximise": ["rate_mean"], "uncertainty": NOISE}
    return pf.Scenario(MODEL, require=list(require), risks={"low_risk": risk}, **usual | keys)


def rates(result):
    return result.policies.filter(like="rate_").to_numpy()


def true_risks(rates):
    """From year 2 on, as (policies, years)."""
    drift = np.cumsum(np.log((1 - rates[:, :-1]) * GROWTH) - SD**2 / 2, axis=1)
    return norm.cdf((np.log(LEVEL / START) - drift) / (SD * np.sqrt(np.arange(1, YEARS))))


@pytest.mark.parametrize(
    ("require", "risk"),
    [
        ("low_risk <= 5%", f"biomass < {LEVEL}"),
        ("low_risk < 5%", "low > 0.5"),  # no slope
        ("low_risk <= 5%", "shortage > 0"),  # most replicates lie just on the level
        (f"biomass_q5 >= {LEVEL}", f"biomass < {LEVEL}"),
    ],
)
def test_the_optimum_lies_at_its_limit_however_that_is_written(require, risk):
    result = pf.solve(stock([require], risk, controls=CONSTANT, report=["low_risk"]), runs=2)
    assert result.front["meets_constraints"].all()
    assert result.front["low_risk"].max() <= 0.05
    assert 0.04 < true_risks(rates(result)).max() < 0.055


@pytest.mark.slow
def test_over_many_seeds_no_limit_is_broken_and_the_reported_risk_is_unbiased():
    results = [pf.solve(stock(controls=CONSTANT), runs=1, seed=seed) for seed in range(1, 21)]
    reported = np.array([result.front["low_risk"][0] for result in results])
    true = np.array([true_risks(rates(result)).max() for result in results])
    error = np.sqrt(0.05 * 0.95 / 5000)
    assert reported.max() <= 0.05
    assert true.max() < 0.055
    assert true.mean() > 0.045
    assert abs((reported - true).mean()) < 3 * error / np.sqrt(len(results))


def test_a_schedule_keeps_each_year_at_the_limit():
    """The least biomass that the limit allows has a risk of just 5% in every year."""
    best = np.diff(np.log(LEVEL / START) + SD * norm.isf(0.05) * np.sqrt(np.arange(1, YEARS)), prepend=0)
    best = np.append(1 - np.exp(best + SD**2 / 2) / GROWTH, 0.8)
    scenario = stock(maximise=[], minimise=["biomass_total"])
    result = pf.solve(scenario, runs=2)
    assert result.status == "converged"
    assert result.front["low_risk"][0] <= 0.05
    assert true_risks(rates(result)) == pytest.approx(0.048, abs=0.007)
    least = START * np.cumprod(np.append(1, (1 - best[:-1]) * GROWTH)).sum()
    assert result.front["biomass_total"][0] == pytest.approx(least, rel=0.015)


def test_a_tight_limit_gets_more_replicates_and_is_not_overstated():
    result = pf.solve(stock(["low_risk <= 0.5%"], controls=CONSTANT), runs=1)
    assert result.record["replicates"]["fresh"] == 50_000
    assert result.record["replicates"]["refining"] > 900
    assert 0.004 < true_risks(rates(result)).max() < 0.0055


def test_a_stored_result_keeps_the_number_of_replicates_that_its_figures_rest_on(tmp_path):
    pf.solve(stock(["low_risk <= 2%"], controls=CONSTANT), runs=1, output=tmp_path)
    assert pf.read(tmp_path).scenario.spec.uncertainty.fresh_replicates == 12_500
    record = tmp_path / "run.json"
    record.write_text(record.read_text().replace('"fresh_replicates": 12500', '"replicates": 500'))
    assert pf.read(tmp_path).scenario.spec.uncertainty.fresh_replicates == 5000


def test_replicates_that_the_user_sets_are_used():
    noise = NOISE | {"replicates": 40, "fresh_replicates": 700}
    result = pf.solve(stock(controls=CONSTANT, uncertainty=noise), runs=1)
    assert result.record["replicates"] == {"exploring": 40, "refining": 40, "fresh": 700}
    assert result.front["low_risk"][0] <= 0.05


@pytest.mark.parametrize("keys", [{"refine": False, "generations": 5}, {}], ids=["unrefined", "refined"])
@pytest.mark.parametrize("require", ["low_risk <= 5%", "biomass >= 800", "biomass_min_q10 >= 500"])
def test_every_row_of_a_front_meets_its_limit_and_the_front_reaches_it(require, keys):
    noise = NOISE | {"fresh_replicates": 500}
    scenario = stock([require], maximise=["rate_mean", "biomass_final"], controls=CONSTANT, uncertainty=noise)
    result = pf.solve(scenario, runs=2, **keys)
    assert result.front["meets_constraints"].all()
    assert len(result.front) > 20
    beyond = scenario.replace(controls={"rate": {"fixed": 1.15 * rates(result).max()}})
    with pytest.raises(pf.InfeasibleError):
        pf.solve(beyond)


def test_an_equality_holds_on_the_reported_figures():
    noise = NOISE | {"fresh_replicates": 400}
    result = pf.solve(stock(["biomass_final == 900"], maximise=["harvest_mean"], uncertainty=noise), runs=1)
    assert result.front["biomass_final"][0] == pytest.approx(900, rel=2e-6)


@pytest.mark.parametrize("kind", ["prob1", "prob2", "prob3"])
def test_each_kind_of_risk_has_gradients_as_an_objective_and_as_a_limit(kind):
    risk = {"when": f"biomass < {LEVEL}", "kind": kind}
    spec = stock(["low_risk <= 5%", "biomass_q5 >= 400"], risk, minimise=["low_risk"]).spec
    problem, random = refining_problem(spec, 1), np.random.default_rng(1)
    problem = problem.corrected(
        fit_correction(
            None,
            random.random((5, YEARS)),
            0.1 * random.normal(size=(5, len(problem.log_odds.outputs))),
            random.random((len(problem.log_odds.outputs), YEARS)) < 0.7,
        )
    )
    at, weights = np.full((1, YEARS), 0.35), random.random(problem.outputs)
    steps = 1e-7 * np.eye(YEARS)
    differences = (
        (problem.evaluate(problem.box(at + steps)) - problem.evaluate(problem.box(at - steps)))
        @ weights
        / 2e-7
    )
    assert problem.has_gradients
    assert problem.gradient(at, lambda values, rows: weights[None])[0] == pytest.approx(differences, rel=1e-4)


def test_a_front_of_risk_against_yield_is_the_true_one():
    """For a given worst year, the least biomass has the same risk in every year."""
    noise = NOISE | {"fresh_replicates": 2000}
    scenario = stock(
        ["low_risk <= 30%"], maximise=[], minimise=["biomass_total", "low_risk"], uncertainty=noise
    )
    result = pf.solve(scenario, runs=2)
    risks = true_risks(rates(result))
    clear = risks.max(axis=1) > 0.02
    years = np.arange(1, YEARS)
    least = START + LEVEL * np.exp(
        SD * norm.isf(risks.max(axis=1))[:, None] * years**0.5 + years * SD**2 / 2
    ).sum(1)
    found = START * (1 + np.cumprod((1 - rates(result)[:, :-1]) * GROWTH, axis=1).sum(axis=1))
    assert clear.sum() > 50
    assert (found / least)[clear].max() < 1.02
    assert (result.front["low_risk"] * 2000 % 1).between(1e-6, 1 - 1e-6).sum() == 0  # exact counts


def test_a_year_that_no_control_reaches_is_named():
    with pytest.raises(
        pf.InfeasibleError, match=r"fails in year 2030, where no control changes biomass.*\[2, 6\]"
    ):
        pf.solve(stock(risk="biomass < 1100", first_year=2030), runs=1)
    with pytest.raises(
        pf.InfeasibleError, match="fails in year 1, where no control changes biomass"
    ) as error:
        pf.solve(pf.Scenario(MODEL, years=4, maximise=["rate_mean"], require=["biomass >= 1100"]), runs=1)
    notice = error.value.notice
    assert (notice.kind, notice.figures["constraint"], notice.figures["years"]) == (
        "beyond_control",
        "biomass >= 1100",
        1,
    )


def nearly_unfished(least_risk, **uncertainty):
    """With no fishing at all, year 2 has this risk."""
    level = START * GROWTH * np.exp(SD * norm.ppf(least_risk) - SD**2 / 2)
    risk = {"when": f"biomass < {level}", "years": [2, 2]}
    return stock(risk=risk, years=2, controls=CONSTANT, uncertainty=NOISE | uncertainty)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6])
def test_a_limit_that_can_just_be_met_is_never_called_infeasible(seed):
    result = pf.solve(nearly_unfished(0.048), runs=1, seed=seed)
    assert result.front["low_risk"][0] <= 0.05


@pytest.mark.slow
def test_where_the_replicates_cannot_tell_the_error_says_so_and_a_clear_miss_is_infeasible():
    notices = []
    for seed in range(1, 5):
        try:
            pf.solve(nearly_unfished(0.06, fresh_replicates=500), runs=1, seed=seed)
        except pf.InfeasibleError as error:
            notices.append(error.notice)
    assert {(notice.kind, notice.figures["replicates"]) for notice in notices} == {("undecided", 500)}
    with pytest.raises(pf.InfeasibleError, match="no policy was found"):
        pf.solve(nearly_unfished(0.1), runs=1)


def test_any_number_of_workers_and_a_resumed_search_give_the_same_bytes(tmp_path, monkeypatch):
    scenario = stock(
        maximise=["harvest_mean", "biomass_final"], uncertainty=NOISE | {"fresh_replicates": 400}
    )
    pf.solve(scenario, runs=3, workers=1, output=tmp_path / "one")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("paretofish.search.risk.rows.repair_on_fresh", lambda *arguments: 1 / 0)
        pf.solve(scenario, runs=3, workers=2, output=tmp_path / "three")
    pf.solve(scenario, runs=3, workers=3, output=tmp_path / "three", resume=True)
    for name in ("front.csv", "policies.csv", "run.json"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "three" / name).read_bytes()


def test_a_problem_travels_with_its_form_and_its_correction():
    problem = refining_problem(stock().spec, 1)
    problem = problem.corrected(
        fit_correction(
            None,
            np.eye(YEARS),
            np.ones((YEARS, problem.outputs)) * np.arange(YEARS)[:, None],
            np.ones((problem.outputs, YEARS), bool),
        )
    )
    x = np.full((2, YEARS), [[0.1], [0.3]])
    assert problem.form != Form()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).evaluate(x), problem.evaluate(x))


@pytest.mark.slow
def test_an_equilibrium_meets_a_shared_limit_on_its_reported_figures():
    def shared(state, control, p, out):
        out.left = 100 * p.luck - control.north - control.south
        out.north_profit, out.south_profit = np.sqrt(1 + control.north), np.sqrt(1 + control.south)

    series = {"left": "t", "north_profit": "EUR", "south_profit": "EUR"}
    model = pf.Model(
        shared,
        state={},
        parameters={"luck": 1.0},
        controls={"north": (0, 60), "south": (0, 60)},
        series=series,
    )
    noise = NOISE | {"replicates": 3, "fresh_replicates": 200}
    scenario = pf.Scenario(
        model, years=1, maximise=["north_npv", "south_npv"], require=["left_q5 >= 10"], uncertainty=noise
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nash = pf.equilibrium(scenario, {"north_npv": "north", "south_npv": "south"}, runs=1, seed=2)
    assert nash.front["meets_constraints"].all()
    assert nash.front["left_min_q5"][0] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 97, 500])
def test_a_lattice_has_every_stratum_in_every_year_and_two_draws_are_independent(count):
    random = Lattice(np.random.PCG64(1))
    first, second = norm.cdf(random.standard_normal((8, count))), random.random((8, count))
    for draws in (first, second):
        assert (np.sort((draws * count).astype(int)) == np.arange(count)).all()
    if count == 500:
        assert abs(np.corrcoef(first, second) - np.eye(16)).max() < 0.15


def test_a_lattice_tells_a_tail_better_than_independent_draws():
    def error(generator):
        sums = [
            generator(np.random.PCG64(seed)).standard_normal((4, 1009)).sum(axis=0) / 2 for seed in range(100)
        ]
        return np.sqrt(np.mean(((np.array(sums) < norm.ppf(0.05)).mean(axis=1) - 0.05) ** 2))

    assert error(Lattice) < 0.7 * error(np.random.Generator)
