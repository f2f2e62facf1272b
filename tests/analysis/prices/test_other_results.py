"""Prices and exact picks of results that are endless, uncertain, a program's, or an equilibrium."""

import math

import pytest
from pytest import approx
from scipy.stats import lognorm
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from tests import clark, programs
from tests.clark import QUICK
from tests.wording import unwrapped

pytestmark = pytest.mark.slow


def test_an_endless_optimum_has_the_prices_of_the_golden_rule():
    prices = pf.shadow_prices(pf.solve(clark.scenario(endless=True), **QUICK))
    assert prices.states["fish"].tolist() == approx([0.75, *[0.703076] * 29], rel=1e-5)
    slope = (clark.golden_rule_npv(0.05, 0.5001) - clark.golden_rule_npv(0.05, 0.4999)) / 0.0002
    assert prices.parameters["growth"] == approx(slope, rel=1e-6)
    slope = (clark.golden_rule_npv(0.05001) - clark.golden_rule_npv(0.04999)) / 0.00002
    assert prices.parameters["discount_rate"] == approx(slope, rel=1e-6)


def test_an_exact_pick_meets_its_risk_in_truth():
    def step(state, control, p, out):
        out.harvest = control.take
        out.left = p.stock - control.take

    series = {"harvest": "t", "left": "t"}
    model = pf.Model(step, state={}, parameters={"stock": 100}, controls={"take": (0, 90)}, series=series)
    keys = {"risks": {"low_risk": "left < 20"}, "uncertainty": {"shocks": {"stock": {"sd": 0.3}}}}
    result = pf.solve(pf.Scenario(model, years=1, maximise=["harvest_total", "left_mean"], **keys), **QUICK)
    choice = pf.pick(result, maximise="harvest_total", require="low_risk <= 0.1", exact=True)
    stock = lognorm(0.3, scale=100 * math.exp(-(0.3**2) / 2))
    assert 0.075 < stock.cdf(20 + choice.metrics["harvest_total"]) < 0.105


@pytest.mark.parametrize("kind", ["program", "equilibrium"])
def test_what_is_no_optimum_of_a_step_is_refused(kind, tmp_path):
    folder = tmp_path / "out"
    if kind == "program":
        result = pf.solve(programs.of_script(tmp_path), simulations=16, workers=1, output=folder)
    else:
        scenario = pf.load("stocks/two-fleets", years=5)
        players = dict(zip(scenario.objectives, scenario.model.controls, strict=True))
        result = pf.equilibrium(scenario, players, runs=1, workers=1, output=folder)
    with pytest.raises(pf.InputError, match=kind):
        pf.shadow_prices(result)
    with pytest.raises(pf.InputError, match=kind):
        pf.pick(result, exact=True)
    for arguments in (["prices", str(folder)], ["pick", str(folder), "--exact"]):
        run = CliRunner().invoke(app, arguments)
        assert run.exit_code == 2
        assert kind in unwrapped(run.output)
