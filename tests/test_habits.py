"""What people try without reading the manual."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.cli.options import assignments
from paretofish.errors import unknown
from paretofish.views.words.tables import Column, table_text

POLICY = "--control salmon_effort=4e4 --control herring_f=0.1"


@pytest.fixture(scope="module")
def result(pairings):
    return pf.read(pairings / "mey-mey")


def test_a_choice_goes_wherever_a_policy_does(result, pairings):
    choice = pf.pick(result, maximize="salmon_npv")
    assert choice.id == pf.pick(result, maximise="salmon_npv").id != pf.pick(result, minimize="salmon_npv").id
    for paths in (result.simulate(choice), pf.simulate(result.scenario, choice)):
        pd.testing.assert_frame_equal(paths, result.simulate(choice.id))
    for axes in (result.plot(choice), pf.plot_policy(result, choice)):
        assert axes[0].lines[0].get_label().endswith(f"policy {choice.id}")
    with pytest.raises(pf.InputError, match="picked from another front"):
        pf.read(pairings / "mh-mh").simulate(choice)
    with pytest.raises(pf.InputError, match="different ways to choose"):
        pf.pick(result, maximise="salmon_npv", maximize="herring_npv")


def test_a_result_draws_its_front_or_its_only_policy(result, pairings):
    assert result.plot()[0].get_xlabel().startswith("Salmon NPV")
    assert pf.read(pairings / "joint").plot()[0].get_xlabel() == "Year"


def test_percentages():
    texts = ["a=5%", "b=[1%, .5 %, 3]", "c=-2.9%", 'd="15%"', "e={first=[1e1%]}"]
    assert assignments("--set", texts) == {
        "a": 0.05,
        "b": [0.01, 0.005, 3],
        "c": -0.029,
        "d": "15%",
        "e": {"first": [0.1]},
    }
    words = ["simulate", "food-web/joint", *POLICY.split(), "--json", "--set"]
    outputs = (CliRunner().invoke(app, [*words, f"discount_rate={rate}"]).stdout for rate in ("7%", "0.07"))
    assert json.loads(next(outputs)) == json.loads(next(outputs))


def of_a_state(state, control, p, out):
    out.y = state.x ^ 2


def of_parameters(state, control, p, out):
    out.y = control.u * (p.a ^ p.a)


def of_two_values(state, control, p, out):
    out.y = state.x ^ p.a


def of_numbers(state, control, p, out):
    out.y = control.u * (10 ^ 6)


def of_a_fraction(state, control, p, out):
    out.y = np.ones(2).sum() ^ 0.5


def of_an_age(state, control, p, out):
    out.y = sum(age ^ 2 for age in range(3))


def of_a_flag(state, control, p, out):
    out.y = sum(flag ^ 1 for flag in (0, 1, 1))


def of_truths(state, control, p, out):
    out.y = (state.x > 1) ^ (control.u > 1)


def simulated(step):
    model = pf.Model(step, state={"x": 2}, controls={"u": (0, 1)}, series={"y": ""}, parameters={"a": 2})
    return pf.simulate(pf.Scenario(model, years=1), {"u": 0.5})["y"].item()


@pytest.mark.parametrize(
    "step", [of_a_state, of_parameters, of_two_values, of_numbers, of_a_fraction, of_an_age]
)
def test_a_caret_is_told_of_the_power(step):
    line = step.__code__.co_firstlineno + 1
    with pytest.raises(pf.InputError, match=rf"line {line}: `\^` is not a power in Python. Write \*\*"):
        simulated(step)


def test_a_caret_that_may_be_meant():
    assert simulated(of_a_flag) == 1
    assert simulated(of_truths) == 1
    with pytest.raises(pf.InputError, match="not a power"):
        pf.load("food-web/rules", controls={"herring_f": pf.Rule(lambda seen, p: seen.seals ^ p.seal_count)})


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("seal_capcity", "seal_capacity"),
        ("SealCapacity", "seal_capacity"),
        ("capacity_seal", "seal_capacity"),
        ("discount", "discount_rate"),
        ("hering_cost", "herring_cost"),
        ("herring_quota", None),
        ("cod_price", None),
        ("salmon_tax", None),
        ("temperature", None),
    ],
)
def test_only_a_close_name_is_suggested(typed, meant):
    message = str(unknown("parameter", typed, pf.load("food-web/joint").parameters))
    assert (f"Did you mean {meant!r}" if meant else "Choose from") in message


@pytest.mark.parametrize(
    ("typed", "offer"),
    [
        ("mey-mey", "Did you mean 'food-web/mey-mey'?"),
        ("mey-mye", "Did you mean 'food-web/mey-mey'?"),
        ("food_web\\MEY_MEY", "Did you mean 'food-web/mey-mey'?"),
        ("mey-msy", "Did you mean 'trapnet/mey-msy'?"),
        ("rules", "Did you mean 'fish-game/rules' or 'food-web/rules' or 'lake/rules'?"),
        ("stocks", "Did you mean 'stocks/mixed-fishery' or 'stocks/two-fleets'?"),
        ("food-web", "Choose from: food-web/"),
    ],
)
def test_a_part_of_a_name_offers_each_name_that_has_it(typed, offer):
    with pytest.raises(pf.InputError) as caught:
        pf.load(typed)
    assert offer in str(caught.value)


def test_names_that_are_equally_close_are_all_offered():
    assert "'cod_ssb' or 'haddock_ssb'?" in str(unknown("series", "ssb", ["cod_ssb", "haddock_ssb", "cod_f"]))


def test_a_control_is_not_taken_for_a_misspelt_parameter():
    with pytest.raises(pf.InputError, match="herring_f is a control, not a parameter"):
        pf.load("food-web/joint", parameters={"herring_f": 0.1})


def test_a_wide_table_loses_no_cell():
    names = Column("Name", ["a " * 40 + "z", "b"])
    lines = table_text(
        [names, *(Column(f"C{i}", [f"{i}.0001", f"{i}.0002"]) for i in range(20))]
    ).splitlines()
    assert max(map(len, lines)) <= 80
    assert all(sum(f"{i}.0002" in line.split() and line[0] == "b" for line in lines) == 1 for i in range(20))


@pytest.mark.parametrize(
    "line",
    [
        "list",
        f"simulate food-web/joint {POLICY}",
        "pick {}/mey-mey",
        "compare {0}/mey-mey {0}/mh-mh {0}/joint -o {1} " + POLICY.replace("control", "status-quo"),
        "reference-points stocks/mixed-fishery",
    ],
)
def test_what_commands_print_fits_a_terminal(line, pairings, tmp_path):
    done = CliRunner().invoke(app, line.format(pairings, tmp_path).split())
    assert done.exit_code == 0
    assert [row for row in done.stdout.splitlines() if len(row) > 80] == []
