import numpy as np
import pytest

import paretofish as pf
from tests.surplus import by_hand, scenario
from tests.wording import unwrapped


def schedule(front_of, path):
    return front_of(scenario(), **{f"u_{year}": [value] for year, value in enumerate(path, 1)})


@pytest.mark.parametrize(
    ("path", "habits"),
    [
        ([0.2] * 12, None),
        (np.linspace(0.3, 0.2, 12), None),
        ([0, 0, 0] + [0.2] * 9, {"closed_years": 3}),
        ([0.05, 0.4] * 5 + [0.05] * 2, {"pulses": 5}),
        ([0.2] * 10 + [0.4, 0.6], {"raid": 0.6}),
        ([0] * 12, {"closed_years": 12}),
    ],
)
def test_what_is_hard_to_adopt_is_said(front_of, figures_of, path, habits):
    choice = pf.pick(schedule(front_of, path))
    assert figures_of(choice).get("hard_to_adopt") == (habits and {"controls": {"u": habits}})
    assert ("steady_price_unknown" in figures_of(choice)) == bool(habits and np.ptp(path))
    assert all(notice.text in unwrapped(choice) for notice in choice.notices)


def test_the_price_is_that_of_the_best_constant_rate(figures_of):
    result = pf.solve(scenario(maximise=["npv"]), runs=2)
    rates = np.linspace(0, 0.6, 6001)
    values = [2 * np.dot(by_hand(rate)[1], 1.05 ** -np.arange(12)) for rate in rates]
    price = figures_of(pf.pick(result, price_constant=True))["steady_price"]
    assert price["levels"]["u"] == pytest.approx(rates[np.argmax(values)], abs=1e-4)
    assert price["changes"]["npv"] == pytest.approx(max(values) - result.front["npv"][0], abs=0.01)


def test_steady_fishing_may_be_ruled_out(figures_of):
    result = pf.solve(scenario(maximise=["npv"], require=["u_min <= 0", "u_max >= 0.3"]), runs=1)
    assert figures_of(pf.pick(result, price_constant=True))["steady_infeasible"] == {"controls": ["u"]}


def test_no_search_runs_unasked(front_of, figures_of, monkeypatch):
    result = schedule(front_of, [0, 0, 0] + [0.2] * 9)
    monkeypatch.delattr("paretofish.analysis.pick.practice.choose_strategy")
    assert list(figures_of(pf.pick(result))) == ["hard_to_adopt", "steady_price_unknown"]
    assert "--price-constant" in str(pf.pick(result))


def bowed(state, control, p, out):
    out.a, out.b = control.x, 1 - control.x + p.bulge * 4 * control.x * (1 - control.x)


@pytest.mark.parametrize(("bulge", "is_told"), [(0.02, True), (0.2, False)])
def test_a_nearly_straight_front_has_no_real_knee(front_of, figures_of, bulge, is_told):
    model = pf.Model(
        bowed, state={}, controls={"x": (0, 1)}, series={"a": "", "b": ""}, parameters={"bulge": bulge}
    )
    result = front_of(pf.Scenario(model, years=1, maximise=["a_total", "b_total"]), x_1=np.linspace(0, 1, 21))
    expected = {"weak_knee": {"bulge": pytest.approx(bulge)}} if is_told else {}
    assert figures_of(pf.pick(result)) == expected
