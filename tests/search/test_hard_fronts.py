"""Fronts and optima that gradients alone, or evolution alone, would miss."""

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

import paretofish as pf
from paretofish.results.front import objective_values
from paretofish.search.fronts import neighbours

NAMES = [f"x{i}" for i in range(8)]


def variables(control):
    return np.array([getattr(control, name) for name in NAMES])


def zdt2(state, control, p, out):
    x = variables(control)
    g = 1 + 9 * x[1:].mean()
    out.a, out.b = x[0], g * (1 - (x[0] / g) ** 2)


def zdt3(state, control, p, out):
    x = variables(control)
    g = 1 + 9 * x[1:].mean()
    out.a, out.b = x[0], g * (1 - np.sqrt(x[0] / g) - x[0] / g * np.sin(10 * np.pi * x[0]))


def zdt4(state, control, p, out):
    x = variables(control)
    far = 10 * x[1:] - 5
    g = 1 + (10 + far**2 - 10 * np.cos(4 * np.pi * far)).sum()
    out.a, out.b = x[0], g * (1 - np.sqrt(x[0] / g))


def narrow_valley(state, control, p, out):
    """Deb (1999): nearly every slope leads to a broad valley, whose front is 70% worse."""
    g = 2 - np.exp(-(((control.x1 - 0.2) / 0.004) ** 2)) - 0.8 * np.exp(-(((control.x1 - 0.6) / 0.4) ** 2))
    out.a = 0.1 + 0.9 * control.x0
    out.b = g / out.a


def one_year(step, names=NAMES):
    model = pf.Model(step, state={}, controls=dict.fromkeys(names, (0, 1)), series={"a": "", "b": ""})
    return pf.Scenario(model, years=1, minimise=["a_total", "b_total"])


def quality(values, true):
    low, span = true.min(axis=0), np.ptp(true, axis=0)
    return np.divide(*(moocore.hypervolume((each - low) / span, ref=1.1) for each in (values, true)))


@pytest.mark.parametrize("step", [zdt2, zdt3, zdt4], ids=["concave", "broken", "behind-local-fronts"])
def test_pymoos_known_fronts_are_found(step):
    true = get_problem(step.__name__).pareto_front(20_000)
    assert quality(objective_values(pf.solve(one_year(step), runs=4)), true) > 0.999


def test_a_front_in_a_narrow_valley_is_found():
    a = np.linspace(0.1, 1, 20_000)
    true = np.column_stack([a, (1 - 0.8 * np.exp(-1)) / a])
    assert quality(objective_values(pf.solve(one_year(narrow_valley, NAMES[:2]), runs=4)), true) > 0.999


def grown(stock):
    """It shrinks below 200."""
    return stock + 0.1 * stock * (stock / 200 - 1) * (1 - stock / 1000)


def depensation(state, control, p, out):
    out.profit = control.share * state.stock
    state.stock = grown(state.stock - out.profit)


def best_escapement(start, rate, years=50):
    """The NPV of the best rule that leaves a set amount, and takes all in the last year."""
    targets = np.arange(0.0, 1000)
    stock, npv = np.full(len(targets), start), 0
    for year in range(years):
        left = np.minimum(stock, targets) * (year < years - 1)
        npv, stock = npv + (stock - left) / (1 + rate) ** year, grown(left)
    return npv.max()


@pytest.mark.parametrize(("start", "rate"), [(215.0, 0.05), (235.0, 0.05), (280.0, 0.05), (330.0, 0.08)])
def test_one_objective_takes_the_right_side_of_a_skiba_point(start, rate):
    model = pf.Model(
        depensation, state={"stock": start}, controls={"share": (0, 1)}, series={"profit": "EUR"}
    )
    scenario = pf.Scenario(model, years=50, maximise=["npv"], parameters={"discount_rate": rate})
    result, known = pf.solve(scenario, runs=3), best_escapement(start, rate)
    assert result.front["npv"][0] >= known * (1 - 1e-4)


def test_without_gradients_a_trapped_search_does_not_call_itself_settled():
    model = pf.Model(
        depensation, state={"stock": 280.0}, controls={"share": (0, 1)}, series={"profit": "EUR"}
    )
    result = pf.solve(pf.Scenario(model, years=50, maximise=["npv"]), runs=2, refine=False)
    assert result.front["npv"][0] > 1.2 * 280
    assert result.front["npv"][0] > 0.95 * best_escapement(280.0, 0.05) or result.status == "doubtful"


def corners(state, control, p, out):
    x = variables(control)
    out.a, out.b, out.c, out.d, out.e = [((x - np.eye(8)[i]) ** 2).sum() for i in range(5)]


@pytest.mark.slow
@pytest.mark.parametrize("runs", [2, 5])
def test_no_seed_has_more_than_the_whole_hypervolume_of_five_objectives(runs):
    model = pf.Model(
        corners, state={}, controls=dict.fromkeys(NAMES, (0, 1)), series=dict.fromkeys("abcde", "")
    )
    scenario = pf.Scenario(model, years=1, minimise=[f"{name}_total" for name in "abcde"])
    shares = pf.solve(scenario, runs=runs, generations=100, refine=False).record["hypervolume"]["seed_shares"]
    assert len(shares) == runs
    assert 0 <= min(shares) <= max(shares) <= 1


def test_neighbours_on_a_curve_in_three_objectives_are_consecutive_and_on_a_surface_have_none_between():
    along = np.linspace(0, 1, 2000)
    curve = np.column_stack([along, 1 - along**2, np.sqrt(1 + along)])
    assert neighbours(curve).tolist() == [[i, i + 1] for i in range(1999)]
    points = np.random.default_rng(1).dirichlet(np.ones(3), 40)
    middles = (points[:, None] + points) / 2
    nearest = np.linalg.norm(middles[:, :, None] - points, axis=3).min(axis=2)
    is_empty = np.isclose(nearest, np.linalg.norm(middles - points, axis=2))
    assert neighbours(points).tolist() == np.argwhere(np.triu(is_empty, 1)).tolist()


@pytest.mark.slow
def test_an_end_does_not_give_up_much_for_next_to_nothing():
    slow_change = {"herring_f": {"max_change": 0.02}}
    front = pf.solve(
        pf.load("food-web/mey-mey", parameters={"seal_capacity": 50000}, controls=slow_change)
    ).front
    neighbour, end = front.nlargest(2, "herring_npv")["salmon_npv"][::-1]
    assert end == pytest.approx(neighbour, rel=0.01)
