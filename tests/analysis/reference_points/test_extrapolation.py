"""Stocks that are slow, restless or doomed, against their analytic fates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.analysis.reference_points.steady_states import SteadyStates
from tests.analysis.reference_points.test_msy import notices_of


def logistic(state, control, p, out):
    out.stock, out.harvest = state.fish, control.f * state.fish
    state.fish += p.growth * state.fish * (1 - state.fish / 1000) - out.harvest


def allee(state, control, p, out):
    out.stock, out.harvest = state.fish, control.f * state.fish
    state.fish += p.growth * state.fish * (1 - state.fish / 1000) * (state.fish / 200 - 1) - out.harvest


def gompertz(state, control, p, out):
    out.stock, out.harvest = state.fish, control.f * state.fish
    state.fish += p.growth * state.fish * np.log(1000 / state.fish) - out.harvest


def stocked(state, control, p, out):
    out.stock, out.harvest = state.fish, control.f * state.fish
    state.fish += p.growth - out.harvest


def opened_late(state, control, p, out):
    out.stock, out.harvest = state.fish, control.f * state.fish if state.other > 3 else 0
    state.fish += p.growth * state.fish * (1 - state.fish / 1000) - out.harvest
    state.other += 1


def hunted(state, control, p, out):
    """Rosenzweig and MacArthur's prey, whose equilibrium of 1 is stable below a capacity of 3."""
    out.stock, eaten = state.fish, state.fish * state.other / (1 + state.fish)
    state.fish += p.growth * (state.fish * (1 - state.fish / control.f) - eaten)
    state.other += p.growth * (eaten - state.other / 2)


def scenario(step, growth, start=300.0):
    model = pf.Model(
        step,
        state={"fish": start, "other": 0.3},
        controls={"f": (0, 1)},
        series={"harvest": "t", "stock": "t"},
        parameters={"growth": growth},
    )
    return pf.Scenario(model, years=5)


def stocks(scenario, fs):
    steady = SteadyStates(scenario.spec)(np.array(fs, float)[:, None])
    assert steady.settled.equals(steady.stock.notna()) and steady.f.tolist() == list(fs)
    return steady.stock.tolist()


@settings(max_examples=12)
@given(st.floats(-5, -1), st.floats(-3, 3.5))
def test_a_logistic_stock_ends_at_its_equilibrium_however_slowly(log_growth, log_start):
    growth, shares = 10**log_growth, np.array([0, 0.5, 0.99, 1.01, 3])
    found = stocks(scenario(logistic, growth, 10**log_start), growth * shares)
    assert found == pytest.approx(1000 * np.maximum(1 - shares, 0), rel=1e-6, abs=0)


@pytest.mark.parametrize(("start", "end"), [(199, 0), (201, 1000), (3000, 1000)])
def test_the_start_decides_between_two_steady_states(start, end):
    assert stocks(scenario(allee, 1e-4, start), [0]) == pytest.approx([end], abs=0, rel=1e-6)


def test_a_stock_collapses_just_past_its_tipping_point():
    found = stocks(scenario(allee, 1e-4, 900), [0.79e-4, 0.81e-4])
    assert found == pytest.approx([600 + 2000**0.5, 0], abs=0, rel=1e-6)


def test_a_collapse_is_zero_even_if_the_step_divides_by_the_stock():
    assert stocks(scenario(gompertz, 1e-3), [1e-3, 0.9]) == pytest.approx([1000 / np.e, 0], abs=0, rel=1e-6)


@pytest.mark.parametrize(
    ("growth", "end"), [(1.9999, 1000), *((g, np.nan) for g in (2.0001, 2.5, 2.7, 2.83))]
)
def test_cycles_and_chaos_are_no_steady_states(growth, end):
    assert stocks(scenario(logistic, growth), [0]) == pytest.approx([end], nan_ok=True)


@pytest.mark.parametrize("speed", [1e-2, 1e-4])
def test_a_slow_spiral_is_told_from_a_slow_cycle(speed):
    assert stocks(scenario(hunted, speed, 0.5), [2.9, 3.2]) == pytest.approx([1, np.nan], nan_ok=True)


@pytest.mark.parametrize("growth", [1e-6, 1])
def test_endless_growth_is_no_steady_state(growth):
    assert stocks(scenario(stocked, growth), [0, 1e-4]) == pytest.approx([np.nan, 1e4 * growth], nan_ok=True)


def test_a_count_of_years_does_not_unsettle_a_model():
    assert stocks(scenario(opened_late, 0.01), [0.005, 0.02]) == pytest.approx([500, 0], abs=0, rel=1e-5)


def test_msy_may_lie_in_a_sliver_of_the_range():
    msy = pf.reference_points(scenario(logistic, 1e-4)).loc["MSY"]
    assert msy.tolist() == pytest.approx([5e-5, 0.025, 500], rel=1e-4)


def test_a_stock_that_cycles_unfished_has_no_unfished_level():
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(scenario(logistic, 2.4).replace(controls={"f": {"max": 2}}))
    assert notices_of(points)["no_steady_state"] == {"point": "unfished"}
    assert points.stock.tolist() == pytest.approx([np.nan, 500], rel=1e-4, nan_ok=True)


def test_a_stock_that_cannot_replace_itself_has_no_msy():
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(scenario(allee, 0.01, 100))
    assert (list(points.index), list(notices_of(points))) == (["unfished"], ["no_steady_harvest"])
