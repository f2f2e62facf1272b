"""`pick` with `exact`, against IPOPT's value and closed forms."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from tests import clark
from tests.wording import unwrapped


def shapes(state, control, p, out):
    out.a, out.b = control.x, control.y
    out.c = 1 - control.x**2 - 2 * control.y**2
    out.line = 1 - control.x
    out.loss = control.x**2


MODEL = pf.Model(
    shapes,
    state={},
    controls={"x": (0, 1), "y": (0, 1)},
    series=dict.fromkeys(["a", "b", "c", "line", "loss"], "t"),
)
COARSE = np.linspace(0, 1, 8)


@pytest.fixture(scope="module")
def curve(front_of):
    return front_of(
        pf.Scenario(MODEL, years=1, maximise=["a_total"], minimise=["loss_total"]), x_1=COARSE, y_1=0
    )


@pytest.mark.slow
def test_an_exact_pick_lies_on_its_limit():
    result = pf.solve(clark.scenario(maximise=["fleet_npv", "biomass_min"]), **clark.QUICK)
    choice = pf.pick(result, maximise="fleet_npv", require=["biomass_min >= 750"], exact=True)
    assert choice.metrics[["fleet_npv", "biomass_min"]].tolist() == approx([1416.69468, 750], rel=1e-7)
    assert choice.exchange_rates["biomass_min"] == approx(1 / 1.462857, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "x"),
    [
        ({}, 0.5),
        ({"weights": {"a_total": 2, "loss_total": 3}}, 1 / 3),
        ({"minimise": "loss_total", "require": "a_total >= 0.3"}, 0.3),
        ({"maximise": "a_total", "require": "loss == 0.09"}, 0.3),
        ({"maximise": "line_total", "require": "a >= 0.2"}, 0.2),
        ({"status_quo": {"a_total": 0, "loss_total": 0.75}}, 0.5),
        ({"require": "a_total >= 0.6"}, 0.6),
    ],
    ids=["knee", "weights", "minimise", "no row within", "no objective", "bargain", "knee within limits"],
)
def test_every_way_to_pick_has_an_exact_answer(curve, options, x):
    choice = pf.pick(curve, exact=True, **options)
    assert (choice.id, choice.policy["x_1"].item()) == (0, approx(x, abs=1e-5))


@pytest.mark.slow
def test_without_a_knee_the_exact_compromise_is_nearest_to_the_best_of_both(front_of):
    line = front_of(pf.Scenario(MODEL, years=1, maximise=["a_total", "line_total"]), x_1=COARSE, y_1=0)
    assert pf.pick(line, exact=True).policy["x_1"].item() == approx(0.5, abs=1e-5)


@pytest.mark.slow
def test_a_surface_gives_the_answer_between_its_policies_and_its_rates(front_of):
    x, y = np.random.default_rng(1).random((2, 60))
    surface = front_of(pf.Scenario(MODEL, years=1, maximise=["a_total", "b_total", "c_total"]), x_1=x, y_1=y)
    choice = pf.pick(surface, maximise="a_total", require=["b_total >= 0.5", "c_total >= 0.14"], exact=True)
    assert choice.metrics["a_total"] == approx(0.6, rel=1e-6)
    assert choice.exchange_rates == approx({"b_total": 0.6, "c_total": 1.2}, rel=1e-5)


@pytest.mark.slow
def test_an_exact_pick_serves_wherever_a_choice_does(curve):
    picks = {
        f"{a}": pf.pick(curve, minimise="loss_total", require=f"a >= {a}", exact=True) for a in (0.3, 0.6)
    }
    assert pf.options_table(curve, picks)["loss_total"].tolist() == approx([0.09, 0.36], rel=1e-6)
    choice = picks["0.3"]
    assert curve.simulate(choice)["a"].item() == approx(0.3)
    assert pf.shadow_prices(curve, choice).objectives["loss_total"] == approx(1 / 0.6)
    assert choice.plot() and pf.plot_fronts(curve, policy=choice)
    assert "has no id on the front" in unwrapped(choice)


@pytest.mark.slow
def test_a_policy_that_is_already_the_answer_stays_and_an_impossible_limit_is_refused(curve):
    choice = pf.pick(curve, maximise="a_total", exact=True)
    assert choice.id == 8 and "found no better policy" in unwrapped(choice)
    with pytest.raises(pf.InfeasibleError, match="a_total >= 2"):
        pf.pick(curve, require="a_total >= 2", exact=True)


@pytest.mark.slow
def test_the_command_takes_exact_and_labels(curve, tmp_path):
    curve.save(tmp_path)

    def run(*words):
        return CliRunner().invoke(app, ["pick", str(tmp_path), *words])

    assert json.loads(run("--exact", "--json", "--trust-code").stdout)["controls"]["x_1"] == approx(
        0.5, abs=1e-5
    )
    assert "--trust-code" in run("--exact").output
    options = json.loads(run("--policy", "Cautious=2", "--policy", "5", "--json").stdout)["options"]
    assert [(row["option"], row["policy"]) for row in options] == [("Cautious", 2), ("Policy 5", 5)]
    assert run("--policy", "A=2", "--policy", "A=3").exit_code == 2


@pytest.mark.slow
@pytest.mark.parametrize("exact", [False, True])
def test_a_pick_gives_the_metric_by_which_it_was_chosen(exact):
    front = pf.solve(pf.Scenario(MODEL, years=1, maximise=["a_mean", "line_mean"]), runs=1, workers=1)
    choice = pf.pick(front, minimise="loss_mean", require="a_mean >= 0.5", exact=exact)
    assert choice.metrics["loss_mean"] == approx(choice.metrics["a_mean"] ** 2)
    assert "gives loss of 0.25" in unwrapped(str(choice))
