"""Rules with limits on change that lapse, that are applied every few years, or that give whole numbers."""

import contextlib

import numpy as np
import pytest

import paretofish as pf

STOCK = [10.0, 10, 40, 100, 100, 100, 45, 30, 100, 100]


def given_stock(state, control, p, out):
    out.stock, out.harvest = p.stock, control.boats * p.stock - 4 * control.boats**2


MODEL = pf.Model(
    given_stock,
    state={},
    parameters={"stock": 0.0},
    controls={"boats": (0, 20)},
    series={"stock": "t", "harvest": "t"},
)
RULE = {"rule": "hockey-stick", "observes": "stock", "limit": 20, "trigger": 50, "target": 9}
WANTED = np.array([0, 0, 0, 6, 9, 9, 9, 7.5, 3, 9])  # on the stock of the year before


def scenario(**boats):
    return pf.Scenario(
        MODEL, years=10, parameters={"stock": STOCK}, controls={"boats": boats}, maximise=["harvest_total"]
    )


def boats(**keys):
    return pf.simulate(scenario(**RULE | keys))["boats"].to_numpy()


@pytest.mark.parametrize(
    ("lapse", "last_years"),
    [
        ("closure", [6, 6.6, 7.26, 7.986, 7.5, 6.75, 7.425]),
        ("trigger", [6, 6.6, 7.26, 7.986, 7.5, 3, 3.3]),
        (25, [6, 6.6, 7.26, 7.986, 7.5, 6.75, 7.425]),
        (101, WANTED[3:]),
    ],
)
def test_a_limit_on_change_lapses(lapse, last_years, recwarn):
    assert boats(max_change="10%", lapse=lapse) == pytest.approx([0, 0, 0, *last_years])
    assert not recwarn


@contextlib.contextmanager
def stuck():
    with pytest.warns(pf.ParetofishWarning) as caught:
        yield
    notices = [warning.message.notice for warning in caught if warning.message.notice]
    assert [notice.figures["control"] for notice in notices if notice.kind == "stuck_control"] == ["boats"]


def test_a_limit_that_keeps_the_fishery_shut_warns_wherever_it_does():
    with stuck():
        paths = pf.simulate(scenario(**RULE, max_change="10%"))
    assert not paths["boats"].any()
    assert [notice["kind"] for notice in paths.attrs["notices"]] == ["stuck_control"]
    with stuck():
        pf.solve(scenario(**RULE | {"trigger": {"min": 30, "max": 60}}, max_change="10%"), runs=1)
    with pytest.warns(pf.ParetofishWarning, match="boats stays at 0"):
        scenario(max_change="10%", previous=0)
    with pytest.warns(pf.ParetofishWarning, match="less than one whole unit"):
        scenario(max_change="10%", previous=5, integer=True)


def test_a_share_of_a_few_boats_that_is_no_whole_boat_warns():
    with stuck():
        assert boats(max_change="10%", integer=True, min=1).tolist() == [1] * 10
    with stuck():
        assert boats(max_change="10%", integer=True, lapse="closure").tolist() == [0] * 3 + [6] * 7


def test_global_sensitivity_warns_of_a_fishery_kept_shut():
    shut = scenario(**RULE, max_change="10%")
    with stuck():
        pf.global_sensitivity(shut, {}, parameters=["stock", "discount_rate"], samples=4, method="morris")


def test_a_limit_that_shuts_nothing_does_not_warn(recwarn):
    assert boats(max_change="10%", limit=0).all()
    assert boats(max_change=2)[-1] > 0
    assert boats(max_change="50%", integer=True, lapse="closure")[-1] > 0
    assert not recwarn


def test_a_schedule_reopens_after_a_closure():
    effort = (
        pf.solve(scenario(max_change="10%", previous=0, lapse="closure"), runs=2)
        .simulate()["boats"]
        .to_numpy()
    )
    open_years = effort[np.flatnonzero(effort)[0] :]
    assert effort[-1] > 5
    assert (abs(np.diff(open_years) / open_years[:-1]) <= 0.1 + 1e-9).all()


def test_a_rule_is_held_and_rounded():
    assert boats(hold=3) == pytest.approx(np.repeat(WANTED[::3], 3)[:10])
    assert boats(hold="all", limit=0) == pytest.approx(9 * 10 / 50)
    assert boats(integer=True, target=9.4).tolist() == np.rint(WANTED * 9.4 / 9).tolist()
    assert boats(integer=True, hold=2, max_change=2.5).tolist() == [0, 0, 0, 0, 2, 2, 4, 4, 3, 3]


def test_a_whole_number_rule_is_searched():
    keys = RULE | {"target": {"min": 0, "max": 20}, "integer": True, "hold": 2}
    result, searched = pf.solve(scenario(**keys), runs=2), scenario(**keys)
    grid = [
        pf.simulate(searched, {"boats.target": target})["harvest"].sum()
        for target in np.arange(0.13, 20, 0.5)
    ]
    assert result.front["harvest_total"][0] >= max(grid)
    assert (result.simulate()["boats"] % 1 == 0).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (RULE | {"lapse": "closure"}, "Give max_change too"),
        ({"max_change": 1, "lapse": "trigger"}, 'Give "closure".'),
        (RULE | {"max_change": 1, "lapse": True}, "or a level of stock"),
    ],
)
def test_a_lapse_that_means_nothing_is_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(**keys)
