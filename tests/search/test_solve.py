import subprocess
import sys

import moocore
import numpy as np
import pytest
from scipy.optimize import minimize

import paretofish as pf
from experiments.benchmark.best_known import FRONTS, JOINT, quality
from paretofish.results.front import objective_values

SHORT = {"years": 8}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n != "mey-mey" else n for n in FRONTS]
)
def test_default_fronts_have_converged(name):
    result = pf.solve(f"food-web/{name}")
    values, known = objective_values(result), FRONTS[name]
    assert quality(values, name) >= 0.9995
    assert values.max(axis=0) == pytest.approx(known.high, rel=5e-4)
    assert values.min(axis=0) == pytest.approx(known.low, rel=5e-4)
    assert moocore.is_nondominated(values, maximise=True).all()  # and no row is repeated
    assert 1000 < len(values) < 4000
    np.testing.assert_array_equal(
        -result.scenario.problem().evaluate(result.policies.iloc[:, 1:].to_numpy()), values
    )
    assert name != "mey-mey" or values.sum(axis=1).max() == pytest.approx(JOINT, rel=1e-4)
    assert result.status == "converged"
    assert result.gap < 1e-3


def test_the_joint_optimum():
    assert pf.solve("food-web/joint").front["total_npv"].tolist() == pytest.approx([JOINT], rel=1e-4)


@pytest.mark.slow
def test_the_runs_alone_reach_a_quality_of_098():
    assert quality(objective_values(pf.solve("food-web/mey-mey", refine=False)), "mey-mey") >= 0.98


def scipy_optimum(scenario, weights, start):
    """An independent local search, with each year scaled by the root of its discount factor."""
    problem, rate = scenario.problem(), scenario.parameters["discount_rate"]
    scale = np.resize((1 + rate) ** (np.arange(scenario.years) / 2), problem.n_var) * problem.xu

    def cost(z):
        steps = 1e-6 * np.eye(len(z))
        values = (
            problem.evaluate(np.vstack([z, z + steps, z - steps]) * scale, return_values_of=["F"]) @ weights
        )
        return values[0], np.subtract(*np.split(values[1:], 2)) / 2e-6

    bounds = np.column_stack([problem.xl, problem.xu]) / scale[:, None]
    found = minimize(cost, start / scale, jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-10})
    return found.x * scale, problem.evaluate(found.x * scale)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"years": 20, "parameters": {"discount_rate": 0.12}},
        {"years": 70, "parameters": {"seal_capacity": 50000}},
    ],
)
def test_other_horizons_rates_and_seals_leave_scipy_nothing_to_gain(keys):
    scenario = pf.load("food-web/mey-mey", **keys)
    result = pf.solve(scenario, runs=4)
    costs, x = -objective_values(result), result.policies.iloc[:, 1:].to_numpy()
    for share in np.linspace(0, 1, 7):
        weights = np.array([share, 1 - share]) / np.ptp(costs, axis=0)
        for start in (x[(costs @ weights).argmin()], 0.3 * scenario.problem().xu):
            assert (costs @ weights).min() < scipy_optimum(scenario, weights, start)[1] @ weights + 5e-4


def test_late_years_of_a_long_horizon_are_settled():
    keys = {"years": 150, "maximise": ["salmon_npv"], "controls": {"herring_f": {"fixed": 0.2}}}
    scenario = pf.load("food-web/joint", **keys)
    effort = pf.solve(scenario, runs=2).simulate()["salmon_effort"]
    np.testing.assert_allclose(
        effort, scipy_optimum(scenario, np.array([1e-7]), np.full(150, 4e4))[0], rtol=1e-3
    )


@pytest.mark.slow
def test_yearly_constraints_are_met_as_well_as_slsqp_meets_them():
    scenario = pf.load(
        "food-web/joint", years=15, require=["salmon_harvest <= 50000", "herring_ssb_final >= 9e5"]
    )
    best, problem = pf.solve(scenario, runs=2).front.iloc[0], scenario.problem()
    assert best["salmon_harvest_max"] <= 50000
    assert best["herring_ssb_final"] >= 9e5

    def outputs(z):
        return problem._simulator.evaluate(z[None] * problem.xu)[0]

    limits = {"type": "ineq", "fun": lambda z: -outputs(z)[1:]}
    theirs = minimize(
        lambda z: outputs(z)[0] / 1e7,
        np.full(30, 0.2),
        method="SLSQP",
        bounds=[(0, 1)] * 30,
        constraints=limits,
        options={"maxiter": 500, "ftol": 1e-12},
    )
    assert best["total_npv"] >= -1e7 * theirs.fun * (1 - 1e-6)


def sphere(state, control, p, out):
    """Concave, as costs: the front is the unit sphere, reached where the last two controls are 0.3."""
    radius = 1 + (control.c - 0.3) ** 2 + (control.d - 0.3) ** 2
    a, b = control.a * np.pi / 2, control.b * np.pi / 2
    out.x, out.y, out.z = radius * np.cos(a) * np.cos(b), radius * np.sin(a) * np.cos(b), radius * np.sin(b)


SPHERE = pf.Model(sphere, state={}, controls=dict.fromkeys("abcd", (0, 1)), series=dict.fromkeys("xyz", ""))


def test_refinement_fills_a_concave_front_from_a_poor_start():
    scenario = pf.Scenario(
        SPHERE, years=1, minimise=["x_total", "y_total"], controls={"b": {"fixed": 0}}, require=["x <= 0.9"]
    )
    values = objective_values(pf.solve(scenario, runs=1, generations=2, population=16))
    assert np.linalg.norm(values, axis=1) == pytest.approx(1, abs=1e-6)
    assert values[[0, -1], 0] == pytest.approx([0, 0.9], abs=1e-6)
    assert np.linalg.norm(np.diff(values, axis=0), axis=1).max() < 0.005


def test_refinement_with_three_objectives():
    scenario = pf.Scenario(SPHERE, years=1, minimise=["x_total", "y_total", "z_total"])
    values = objective_values(pf.solve(scenario, runs=2, generations=10, population=32))
    assert np.percentile(np.linalg.norm(values, axis=1), 99) < 1.001
    assert moocore.hypervolume(values, ref=1.1) > 0.97 * (1.1**3 - np.pi / 6)


@pytest.mark.slow
@pytest.mark.parametrize("third", [[], ["salmon_spawners_mean"]])
def test_refinement_never_makes_a_front_worse(third):
    scenario = pf.load("food-web/mey-mey", years=4, maximise=["salmon_npv", "herring_npv", *third])
    before, after = (
        objective_values(pf.solve(scenario, runs=2, generations=30, population=32, refine=r))
        for r in (False, True)
    )
    assert (after[None] * (1 + 1e-9 * np.sign(after)) >= before[:, None]).all(axis=2).any(axis=1).all()


def test_a_runs_front_outgrows_its_population_and_never_worsens():
    result = pf.solve(
        pf.load("food-web/mey-mey", **SHORT), runs=1, generations=1500, population=32, refine=False
    )
    assert len(result.front) > 300
    assert (np.diff(result.convergence["hypervolume"][:-1]) >= -1e-12).all()
    assert len(result.convergence) < 20


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["nsga2", "nsga2-classic", "pymoo-nsga2", "pymoo-nsga3"])
def test_the_seed_alone_decides_the_front(algorithm):
    scenario = pf.load("food-web/mey-mey", years=3, require=["herring_ssb_final >= 5e5"])
    options = {
        "runs": 3,
        "generations": 8,
        "population": 24,
        "algorithm": algorithm,
        "refine": algorithm == "nsga2",
    }
    one, three, other = (
        pf.solve(scenario, **options, **each) for each in ({"workers": 1}, {"workers": 3}, {"seed": 2})
    )
    assert one.front.equals(three.front)
    assert not one.front.equals(other.front)
    assert one.front["herring_ssb_final"].min() >= 5e5


@pytest.mark.slow
def test_a_fresh_process_gives_the_same_bytes(tmp_path):
    call = "pf.solve(pf.load('food-web/steady', years=20), runs=2, generations=30, output={!r})"
    eval(call.format(str(tmp_path / "here")))
    (tmp_path / "script.py").write_text(f"import paretofish as pf\n{call.format(str(tmp_path / 'there'))}")
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True)
    assert (tmp_path / "here/front.csv").read_bytes() == (tmp_path / "there/front.csv").read_bytes()


@pytest.mark.slow
def test_no_feasible_policy_names_the_constraint_and_offers_the_nearest():
    scenario = pf.load("food-web/mey-mey", **SHORT, require=["salmon_npv >= 0", "herring_ssb_final >= 5e6"])
    unfished = pf.simulate(scenario, {"salmon_effort": 0, "herring_f": 0})["herring_ssb"].iloc[-1]
    with pytest.raises(
        pf.InfeasibleError, match=f"5e6' is missed by {5 - unfished / 1e6:.3f} million t"
    ) as error:
        pf.solve(scenario, runs=2)
    assert error.value.notice.kind == "infeasible"
    assert error.value.notice.figures["misses"] == {"herring_ssb_final >= 5e6": pytest.approx(5e6 - unfished)}
    assert pf.simulate(scenario, error.value.nearest)["herring_ssb"].iloc[-1] == pytest.approx(unfished)


def test_runs_that_find_nothing_feasible_do_not_stop_the_rest():
    scenario = pf.Scenario(SPHERE, years=1, minimise=["x_total", "y_total"], require=["c <= 0.1"])
    result = pf.solve(scenario, runs=8, generations=1, population=4, refine=False)
    assert result.seed_fronts["seed"].nunique() < 8
    assert result.front["c_max"].max() <= 0.1


def test_a_flat_objective_gives_one_row_and_a_loss_keeps_its_sign():
    keys = {"controls": {"herring_f": {"fixed": 0}, "salmon_effort": {"min": 190000}}}
    result = pf.solve(pf.load("food-web/mey-mey", years=30, **keys), runs=2)
    assert result.front["herring_npv"].tolist() == [0]
    assert result.front["salmon_npv"][0] < 0
    assert pf.pick(result).id == 1
    assert pf.indicators(result)["hypervolume"][0] > 0
    assert len(pf.plot_fronts(result)) == 1


def test_a_warm_start_is_kept_and_built_on(tmp_path):
    scenario = pf.load("food-web/mey-mey", **SHORT)
    earlier, brief = (
        pf.solve(scenario, runs=1, output=tmp_path),
        {"runs": 1, "generations": 2, "refine": False},
    )
    for start in (earlier, tmp_path, tmp_path / "policies.csv"):
        volumes = pf.indicators([earlier, pf.solve(scenario, warm_start=start, **brief)]).query(
            "front == 'final'"
        )
        assert volumes["hypervolume"].iloc[1] >= volumes["hypervolume"].iloc[0] - 1e-9
    longer = scenario.replace(years=10)
    warm, cold = (
        objective_values(pf.solve(longer, warm_start=s, **brief)).max(axis=0) for s in (earlier, None)
    )
    assert (warm > cold).all()
    with pytest.raises(pf.InputError, match="warm start"):
        pf.solve("food-web/rules", warm_start=earlier)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generation": 5}, "Did you mean 'generations'"),
        ({"runs": 0}, "runs = 0"),
        ({"algorithm": "nsga"}, "nsga2"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.solve("food-web/joint", **options)


def test_a_control_that_changes_nothing_is_noted():
    result = pf.solve(pf.load("food-web/joint", years=5, maximise=["herring_npv"]), runs=1)
    (notice,) = result.notices
    assert (notice.kind, notice.figures) == ("idle_control", {"control": "salmon_effort"})
    assert result.record["notes"] == [notice.text]


def fragile(state, control, p, out):
    out.harvest = control.rate + np.sqrt(0.9 - control.rate)
    out.crash = 1.0 if control.rate > 0.5 else 0.0


def test_flags_and_failed_evaluations_are_notices_that_are_stored_and_announced_again(tmp_path):
    series = {"harvest": "t", "crash": pf.Series(warning="the stock crashes")}
    model = pf.Model(fragile, state={}, controls={"rate": (0, 1)}, series=series)
    scenario = pf.Scenario(model, years=1, maximise=["harvest_total"])
    for _ in ("solved", "reused"):
        with pytest.warns(pf.ParetofishWarning) as caught:
            result = pf.solve(scenario, runs=1, generations=2, output=tmp_path)
        assert [warning.message.notice.kind for warning in caught] == ["flag_raised", "not_finite"]
    flag, failures = pf.read(tmp_path).notices
    assert flag.figures == {"flag": "crash", "policies": 1}
    assert failures.figures == {"count": result.record["evaluations_not_finite"]}
