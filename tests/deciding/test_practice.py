import numpy as np
import pytest

import paretofish as pf
from tests.surplus import by_hand, scenario
from tests.wording import unwrapped


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ([0.2] * 12, ""),
        (np.linspace(0.3, 0.2, 12), ""),
        ([0, 0, 0] + [0.2] * 9, "u is 0 in 3 of 12 years (a closure)."),
        ([0.05, 0.4] * 5 + [0.05] * 2, "u swings up and down in 5 pulses."),
        ([0.2] * 10 + [0.4, 0.6], "u rises to 0.600 at the end (a raid, since later years do not count)."),
        ([0] * 12, "u is 0 in every year (a closure)."),
    ],
)
def test_what_is_hard_to_adopt_is_said(front_of, path, words):
    result = front_of(scenario(), **{f"u_{year}": [value] for year, value in enumerate(path, 1)})
    printed = unwrapped(pf.pick(result))
    assert f"under this policy, {words}" in printed if words else "Take care" not in printed
    assert ("steady fishing" in printed) == bool(words and np.ptp(path))


def test_the_price_is_that_of_the_best_constant_rate():
    result = pf.solve(scenario(maximise=["npv"]), runs=2)
    rates = np.linspace(0, 0.6, 6001)
    values = [2 * np.dot(by_hand(rate)[1], 1.05 ** -np.arange(12)) for rate in rates]
    loss = result.front["npv"][0] - max(values)
    expected = f"with u at {rates[np.argmax(values)]:.3f} throughout, would lower NPV by {loss:.0f} EUR"
    assert f"{expected} ({loss / result.front['npv'][0]:.1%})" in unwrapped(pf.pick(result))


def test_steady_fishing_may_be_ruled_out():
    result = pf.solve(scenario(maximise=["npv"], require=["u_min <= 0", "u_max >= 0.3"]), runs=1)
    assert "no policy with a steady u was found to meet the constraints" in unwrapped(pf.pick(result))


def bowed(state, control, p, out):
    out.a, out.b = control.x, 1 - control.x + p.bulge * 4 * control.x * (1 - control.x)


@pytest.mark.parametrize(("bulge", "is_told"), [(0.02, True), (0.2, False)])
def test_a_nearly_straight_front_has_no_real_knee(bulge, is_told):
    model = pf.Model(
        bowed, state={}, controls={"x": (0, 1)}, series={"a": "", "b": ""}, parameters={"bulge": bulge}
    )
    result = pf.solve(pf.Scenario(model, years=1, maximise=["a_total", "b_total"]), runs=1)
    assert (
        "too straight to have a real knee. It bulges by only 2.0%" in unwrapped(pf.pick(result))
    ) == is_told
