"""Knees, rates and figures of curves, lines, planes and points, with and without rounding noise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.analysis.pick.geometry import bulges, slopes
from paretofish.analysis.pick.ranking import Criterion
from tests.wording import unwrapped

pytestmark = pytest.mark.filterwarnings("error")

EVEN = np.linspace(0, 1, 401)


def shapes(state, control, p, out):
    x, y = control.x, control.y
    out.rise, out.fall, out.twin = 100 * x, 10 * (1 - x * x), 3 * (1 - x * x)
    out.root, out.kink = np.sqrt(1 + x), min(1 - 0.2 * x, 2.2 - 2.2 * x)
    out.a_profit, out.b_profit = 70 * x, 70 * (1 - x)
    out.level = 5000 * np.exp(np.log(3 + x)) / (3 + x)
    out.nothing = out.level - 5000
    out.side, out.rest = y, 1 - x * x - 2 * y * y


SERIES = ("rise", "fall", "twin", "root", "kink", "level", "nothing", "side", "rest")
MODEL = pf.Model(
    shapes,
    state={},
    controls={"x": (0, 1), "y": (0, 1)},
    series=dict.fromkeys(SERIES, "t") | {"a_profit": "EUR", "b_profit": "EUR"},
)


@pytest.fixture
def front(front_of):
    def make(*names, x=EVEN, y=0.0):
        objectives = [name if name.endswith("npv") else f"{name}_total" for name in names]
        return front_of(pf.Scenario(MODEL, years=1, maximise=objectives), x_1=x, y_1=y)

    return make


@pytest.mark.parametrize("x", [0.1, 0.5, 1.0])
def test_rates_on_a_curve_are_its_slopes_whichever_way_they_point(front, x):
    choice = pf.pick(front("rise", "fall", "root"), maximise="rise_total", require=f"rise <= {100 * x}")
    exact = {"fall_total": 20 * x / 100, "root_total": -0.5 / np.sqrt(1 + x) / 100}
    assert choice.exchange_rates == pytest.approx(exact, rel=1e-3)
    assert "also adds" in unwrapped(choice)
    assert "these changes come together" in unwrapped(choice)


def test_rates_on_a_surface_hold_the_other_objectives(front):
    x, y = np.random.default_rng(1).random((2, 2000))
    weights = {"rise_total": 1, "side_total": 2, "rest_total": 3}
    choice = pf.pick(front("rise", "side", "rest", x=x, y=y), weights=weights)
    x, y = choice.policy[["x_1", "y_1"]].iloc[0]
    exact = {"side_total": 2 * x / (4 * y) / 100, "rest_total": 2 * x / 100}
    assert choice.exchange_rates == pytest.approx(exact, rel=0.1)
    assert "The other objectives stay as they are" in unwrapped(choice)


@pytest.mark.slow
@pytest.mark.parametrize("further", [(), ("twin",), ("level",), ("nothing",), ("twin", "nothing", "level")])
def test_an_objective_that_repeats_another_or_is_flat_does_not_move_the_knee(front, further):
    choice = pf.pick(front("rise", "fall", *further))
    assert choice.policy["x_1"].item() == 0.5
    assert choice.grounds.ranking.criterion is Criterion.KNEE
    exact = {"fall_total": 0.1} | ({"twin_total": 0.03} if "twin" in further else {})
    assert choice.exchange_rates == pytest.approx(exact, rel=1e-3)


def test_a_corner_of_a_curve_is_its_knee(front):
    choice = pf.pick(front("rise", "kink", "a_npv"))
    assert choice.policy["x_1"].item() == pytest.approx(0.6)
    assert choice.exchange_rates["a_npv"] == pytest.approx(-0.7)


def test_a_straight_line_has_one_rate_and_no_knee_or_largest_sum(front, report_of):
    line = front("a_npv", "b_npv")
    choice = pf.pick(line)
    assert (choice.id, choice.exchange_rates) == (201, {"b_npv": pytest.approx(1)})
    assert choice.grounds.ranking.criterion is Criterion.COMPROMISE
    assert pf.compare([line]).table.loc[0, ["point", "policy"]].tolist() == ["median point", 201]
    assert "largest sum" not in report_of(line)[0]


@pytest.mark.slow
@pytest.mark.parametrize("flat", ["level", "nothing"])
def test_nothing_is_traded_against_rounding(front, report_of, flat):
    result = front(flat, "rise")
    assert result.front[f"{flat}_total"].nunique() > 1
    for options in ({}, {"weights": {f"{flat}_total": 9, "rise_total": 1}}):
        choice = pf.pick(result, **options)
        assert (choice.id, choice.exchange_rates) == (401, {})
    assert "The objectives do not conflict" in report_of(result)[0]
    assert pf.indicators(result)["hypervolume"][0] == pytest.approx(1.1**2)
    (ax,) = pf.plot_fronts(result)
    assert np.ptp(ax.get_xlim()) > 1
    status_quo = {f"{flat}_total": result.front[f"{flat}_total"].max(), "rise_total": 50}
    assert pf.compare([result], status_quo=status_quo).gains["gain"].tolist() == [0, 50]
    assert pf.pick(result, status_quo=status_quo).id == 401


def test_two_points_trade_along_their_chord_and_one_does_not_trade(front):
    choice = pf.pick(front("rise", "fall", "twin", x=[0, 1]))
    assert choice.exchange_rates == pytest.approx({"fall_total": 0.1, "twin_total": 0.03})
    assert choice.grounds.ranking.criterion is Criterion.COMPROMISE
    assert pf.pick(front("rise", "fall", "twin", x=[0.5])).exchange_rates == {}


@pytest.mark.parametrize("x", [[0.5], [0, 1], EVEN], ids=["point", "pair", "many"])
@pytest.mark.parametrize("names", [("rise", "nothing"), ("rise", "fall", "level")])
def test_every_figure_shows_every_point_on_a_scale_that_can_be_read(front, names, x):
    result = front(*names, x=x)
    attainment = pf.plot_attainment(result) if len(names) == 2 else []
    for ax in [*pf.plot_fronts(result), *pf.plot_policy(result), *attainment]:
        assert min(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())) > 1e-3
        assert len(x) > 2 or ax.collections or any(line.get_marker() not in ("", "None") for line in ax.lines)


def simplex(seed, count=600):
    return np.random.default_rng(seed).dirichlet([1, 1, 1], count)


@settings(max_examples=10)
@given(st.integers(0, 99))
def test_of_surfaces_only_one_that_bulges_towards_the_ideal_has_a_knee(seed):
    plane, sphere = simplex(seed), np.sqrt(simplex(seed))
    assert bulges(plane * [1, 0.5, 0.2], 9) is None
    assert (
        bulges(np.vstack([np.sqrt([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]), sphere, np.eye(3)]), 9)
        is None
    )
    assert sphere[bulges(1 - sphere, 9).beyond_ends.argmax()] == pytest.approx([3**-0.5] * 3, abs=0.1)


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(3, 6))
def test_a_plane_has_the_same_slopes_everywhere(seed, objectives):
    prices = np.arange(1, objectives + 1) ** 0.5
    points = np.random.default_rng(seed).dirichlet(np.ones(objectives), 1000) / prices
    found, is_curve = slopes(points, seed, 9)
    assert not is_curve
    assert found[1:] == pytest.approx(prices[0] / prices[1:])


def test_of_two_separate_trade_offs_only_the_first_has_a_rate():
    a, b = np.random.default_rng(1).random((2, 1000))
    found, _ = slopes(np.column_stack([a, 1 - a, b, 1 - b]), 0, 9)
    np.testing.assert_allclose(found[1:], [1, np.nan, np.nan])


def test_a_curve_that_a_search_has_left_ragged_is_still_a_curve():
    x = np.linspace(0, 1, 1000)
    points = np.column_stack([1 - x, x**2, x**3]) + np.random.default_rng(1).normal(0, 5e-4, (1000, 3))
    found, is_curve = slopes(points, 500, 9)
    assert is_curve
    assert found[1:] == pytest.approx([1, 0.75], rel=0.1)
