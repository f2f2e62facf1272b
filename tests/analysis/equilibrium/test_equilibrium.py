import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from tests.wording import unwrapped

PLAYERS = {"a_npv": ["x"], "b_npv": ["y"]}
FLEETS = {"north_npv": "north_effort", "south_npv": "south_effort"}


def game(step, bounds=(0, 10), state=None, **keys):
    series = {"a_profit": "EUR", "b_profit": "EUR", "both": ""}
    model = pf.Model(step, state=state or {}, controls=dict.fromkeys("xy", bounds), series=series)
    return pf.Scenario(model, **{"years": 1, "maximise": list(PLAYERS)} | keys)


def played(scenario, players=PLAYERS):
    return pf.equilibrium(scenario, players=players, runs=1)


def cournot(state, control, p, out):
    out.both = control.x + control.y
    out.a_profit, out.b_profit = (12 - out.both - 1) * control.x, (12 - out.both - 2) * control.y


def test_cournots_duopoly():
    result = played(game(cournot))
    assert result.policies[["x_1", "y_1"]].iloc[0].tolist() == pytest.approx([4, 3], abs=1e-5)
    assert result.front[list(PLAYERS)].iloc[0].tolist() == pytest.approx([16, 9], abs=1e-4)
    assert result.notices == []
    assert len(result.record["equilibrium"]["found"]) == 1
    assert "the sum could rise by 5.25 EUR (21%)" in result.verdict  # the cheaper one alone earns 5.5 squared
    best = -minimize_scalar(lambda q: -(11 - q) * (q - 9 / (10 - q)), bounds=(1, 9)).fun
    assert result.record["equilibrium"]["cooperation_gains"]["a_npv"] == pytest.approx(best - 16, abs=0.02)


def cake(state, control, p, out):
    out.a_profit, out.b_profit = (x * (state.fish - x / 2) for x in (control.x, control.y))
    state.fish -= 0.2 * (control.x + control.y)


def test_a_dynamic_game_is_its_first_order_conditions():
    years, discount = 6, 1.05 ** -np.arange(6)
    earlier = np.tri(years, k=-1)
    # This year's price, less the catch, equals what a unit takes from the player's own later years.
    system = np.eye(years) + 0.4 * earlier + 0.2 * earlier.T * discount / discount[:, None]
    result = played(game(cake, state={"fish": 5}, years=years))
    for control in "xy":
        assert result.simulate()[control].tolist() == pytest.approx(
            np.linalg.solve(system, [5] * 6), abs=1e-4
        )


def chase(state, control, p, out):
    out.a_profit = 50 - (control.x - 5 - 3 * (control.y - 4)) ** 2
    out.b_profit = 50 - (control.y - 4 + 3 * (control.x - 5)) ** 2


def test_an_equilibrium_that_plain_turns_would_leave():
    assert played(game(chase)).policies[["x_1", "y_1"]].iloc[0].tolist() == pytest.approx([5, 4], abs=1e-3)


def two_peaks(state, control, p, out):
    out.a_profit = np.exp(-((control.x - 2) ** 2) / 20) + 2 * np.exp(-((control.x - 9.3) ** 2) * 50)
    out.b_profit = 100 - (control.y - control.x / 2) ** 2


def test_a_local_rest_is_not_taken_for_an_equilibrium():
    assert played(game(two_peaks)).policies[["x_1", "y_1"]].iloc[0].tolist() == pytest.approx(
        [9.3, 4.65], abs=0.01
    )


def meeting(state, control, p, out):
    out.a_profit = out.b_profit = 1 + control.x * control.y


def test_several_are_told_even_if_they_pay_the_same():
    with pytest.warns(pf.ParetofishWarning):
        result = played(game(meeting, (-1, 1)))
    (notice,) = result.notices
    assert notice.kind == "several_equilibria"
    assert notice.figures["count"] == len(result.record["equilibrium"]["found"])
    found = {tuple(np.round([*each["policy"].values()])) for each in result.record["equilibrium"]["found"]}
    assert found >= {(1, 1), (-1, -1)}


def test_a_shared_limit_leaves_a_range():
    with pytest.warns(pf.ParetofishWarning):
        result = played(game(cournot, require=["both <= 5"]))
    assert [notice.kind for notice in result.notices] == ["several_equilibria"]
    assert result.simulate()["both"][0] == pytest.approx(5)


def hiding(state, control, p, out):
    out.a_profit, out.b_profit = 2 - (control.x - control.y) ** 2, 1 + (control.x - control.y) ** 2


@pytest.mark.parametrize("controls", [{}, {name: {"integer": True} for name in "xy"}], ids=["real", "whole"])
def test_a_game_without_one(controls):
    with pytest.raises(pf.InfeasibleError, match=r"no equilibrium was found.*could still gain") as caught:
        played(game(hiding, (0, 1), controls=controls))
    assert len(caught.value.nearest) == 1
    assert caught.value.notice.kind == "no_equilibrium"
    assert caught.value.notice.figures["gain"] > 0.1


def test_impossible_constraints():
    with pytest.raises(pf.InfeasibleError, match="'both >= 30' is missed by 10"):
        played(game(cournot, require=["both >= 30"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_whole_numbers():
    result = played(game(cournot, (0, 6), controls={name: {"integer": True} for name in "xy"}))
    x, y = result.policies[["x_1", "y_1"]].iloc[0]
    assert (11 - x - y) * x == max((11 - other - y) * other for other in range(7))
    assert (10 - x - y) * y == max((10 - x - other) * other for other in range(7))


def test_a_player_may_minimise_and_need_not_be_an_objective():
    result = played(game(cournot, maximise=[], minimise=["both_total"]), {"a_npv": "x", "both_total": "y"})
    assert result.policies[["x_1", "y_1"]].iloc[0].tolist() == pytest.approx([5.5, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "players", "message"),
    [
        ({}, {"a_npv": ["x", "y"], "b_npv": ["y"]}, "y is given to both a_npv and b_npv"),
        ({}, {"a_npv": ["x"], "b_npv": []}, "b_npv has nothing to choose"),
        ({}, {"a_npv": ["x", "y"]}, "two or more players"),
        ({}, {"a_npv": ["x"], "b_nvp": ["y"]}, "Did you mean 'b_npv'"),
        ({}, {"a_npv": ["x"], "b_npv": ["z"]}, "unknown control 'z'"),
        ({}, {"a_npv": ["x"], "both_total": ["y"]}, "high or low"),
        ({"controls": {"y": {"fixed": 1}}}, PLAYERS, "the scenario fixes y"),
    ],
)
def test_mistakes(keys, players, message):
    with pytest.raises(pf.InputError, match=message):
        played(game(cournot, **keys), players)


def test_the_equilibrium_of_another_scenario_is_not_taken_for_this_ones(tmp_path):
    nash = pf.equilibrium(game(cake, state={"fish": 5}, years=2), PLAYERS, runs=1, output=tmp_path)
    assert "gains over the Nash equilibrium" in unwrapped(
        pf.pick(tmp_path / "cooperation", status_quo=tmp_path)
    )
    with pytest.warns(pf.ParetofishWarning, match="found with other parameters"):
        pf.pick(pf.solve(nash.scenario.replace(parameters={"discount_rate": 0}), runs=1), status_quo=nash)
    with pytest.raises(pf.InputError, match="found with other years"):
        pf.pick(pf.solve(nash.scenario.replace(years=3), runs=1), status_quo=nash)


def test_a_control_without_a_player():
    fleets = {"east": {"catchability": {"cod": 1e-5}, "cost": 1}}
    with pytest.raises(pf.InputError, match="no player has east_effort"):
        played(pf.load("stocks/two-fleets", fleets=fleets), FLEETS)


@pytest.mark.slow
def test_from_the_command_to_a_bargain(tmp_path):
    players = [f"--player={objective}={control}" for objective, control in FLEETS.items()]
    words = [
        "equilibrium",
        "stocks/two-fleets",
        *players,
        "--runs=1",
        "-o",
        str(tmp_path),
        "--json",
    ]
    (own,) = json.loads(CliRunner().invoke(app, words).stdout)["front"]
    choice = pf.pick(tmp_path / "cooperation", status_quo=tmp_path)
    assert "gains over the Nash equilibrium" in unwrapped(choice)
    assert all(choice.metrics[name] > 1.1 * own[name] for name in FLEETS)
    nash, front = pf.read(tmp_path), pf.read(tmp_path / "cooperation")
    for (ax,) in (pf.plot_fronts(front, status_quo=nash), pf.plot_fronts([front, nash])):
        (mark,) = (line for line in ax.lines if "Nash equilibrium" in line.get_label())
        assert mark.get_xydata()[0].tolist() == pytest.approx([own[name] for name in FLEETS])
    assert CliRunner().invoke(app, words).exit_code == 0
    assert "--force" in CliRunner().invoke(app, [*words, "--set", "years=9"]).stderr


@pytest.mark.slow
def test_herring_loses_nothing_by_ignoring_salmon_and_so_nothing_is_gained():
    result = played("food-web/mey-mey", {"salmon_npv": "salmon_effort", "herring_npv": "herring_f"})
    assert result.front[["salmon_npv", "herring_npv"]].iloc[0].tolist() == pytest.approx(
        [13.94e6, 508.8e6], rel=1e-3
    )
    for name, gain in result.record["equilibrium"]["cooperation_gains"].items():
        assert gain < 1e-5 * result.front[name][0]
