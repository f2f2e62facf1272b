"""Sweeps of constraints' levels, and of two things at once, on Clark's fishery. Its optima are IPOPT's."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.analysis.sensitivity import variants
from tests.clark import scenario as fishery

QUICK = {"runs": 1, "workers": 1}
FREE, AT_700, AT_750 = 1470.09924, 1464.07511, 1416.69468


@pytest.mark.slow
def test_a_level_against_a_parameter(tmp_path):
    sides = {"biomass >=": [0, 700, 750, 900], "growth": [0.5, 0.6]}
    with pytest.warns(pf.ParetofishWarning, match="biomass >= 900"):
        found = pf.sweep(fishery(), sides, output=tmp_path, **QUICK)
    grid = found.grid()
    assert grid[0.5].tolist() == pytest.approx([FREE, AT_700, AT_750, np.nan], rel=1e-6, nan_ok=True)
    assert (grid[0.6] > grid[0.5]).tolist() == [True, True, True, False]
    assert found.table["setting_2"].tolist() == [0.5, 0.6] * 4
    assert [notice.kind for notice in found.notices][:1] == ["added_constraint"]
    written = pd.read_csv(tmp_path / "sweep_grid.csv")
    assert written.iloc[3].tolist() == ["fleet_npv", "EUR", 900, "infeasible", "infeasible"]
    assert pf.read(tmp_path / "biomass_750_growth_0.5").front["fleet_npv"][0] == pytest.approx(AT_750)
    assert r"900 & infeasible & infeasible \\" in found.to_latex()
    assert "Fleet NPV (EUR), by growth" in str(found)

    ax = found.plot()[0]
    assert ax.get_xlabel() == "Floor on biomass (t)"
    assert ax.lines[0].get_ydata()[:3] == pytest.approx(grid[0.5].to_numpy()[:3])
    assert [line.get_xdata().tolist() for line in ax.lines if line.get_marker() == "x"] == [[900], [900]]
    assert ax.get_xlim()[1] > 900


@pytest.mark.slow
@pytest.mark.parametrize("name", ["biomass", "biomass>=", "biomass >= 790"])
def test_the_scenarios_own_level_is_replaced(name):
    found = pf.sweep(fishery(require=["harvest <= 1000", "biomass >= 790"]), name, [700, 750], **QUICK)
    assert found.table["fleet_npv"].tolist() == pytest.approx([AT_700, AT_750], rel=1e-6)
    assert found.results["biomass >= 700"].scenario.spec.requirements[0].text == "harvest <= 1000"


@pytest.mark.slow
def test_two_levels_of_which_one_has_years():
    scenario = fishery(require=[{"when": "biomass >= 1", "years": [10, 30]}, "biomass >= 1"])
    sides = {"biomass >= 1 in years 10 to 30": [0, 750], "biomass >= 1": [0, 750]}
    found = pf.sweep(scenario, sides, **QUICK)
    expected = np.array([[FREE, AT_750], [1439.49128, AT_750]])
    assert found.grid().to_numpy() == pytest.approx(expected, rel=1e-6)
    assert "Floor on biomass in years 10" in found.to_latex()


@pytest.mark.slow
def test_the_level_of_a_formula():
    found = pf.sweep(fishery(metrics={"twice": "2 * biomass_final"}), "twice >=", [1400, 1500], **QUICK)
    plain = pf.sweep(fishery(), "biomass_final >=", [700, 750], **QUICK)
    assert found.table["fleet_npv"].tolist() == pytest.approx(plain.table["fleet_npv"].tolist(), rel=1e-6)


@pytest.mark.slow
def test_a_case_that_another_beats_is_solved_again(tmp_path, monkeypatch):
    solve_all = variants.solve_all

    def with_a_poor_first_case(scenarios, folders, **options):
        results = solve_all(scenarios, folders, **options)
        if "hints" not in options:
            results[0] = pf.solve(scenarios[0], generations=1, population=4, refine=False, **QUICK)
        return results

    with monkeypatch.context() as patch:
        patch.setattr(variants, "solve_all", with_a_poor_first_case)
        found = pf.sweep(fishery(), "biomass >=", [0, 750], output=tmp_path, **QUICK)
    assert found.table["fleet_npv"].tolist() == pytest.approx([FREE, AT_750], rel=1e-6)
    assert [n.figures["case"] for n in found.notices if n.kind == "solved_again"] == ["biomass >= 0"]
    again = pf.sweep(fishery(), "biomass >=", [0, 750], output=tmp_path, **QUICK)
    assert again.table["fleet_npv"].tolist() == found.table["fleet_npv"].tolist()


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        ({"harvest": [1, 2]}, "could mean each of 'harvest <= 500' and 'harvest >= 1'"),
        ({"biomass": [1, 2]}, "write 'biomass >='"),
        ({"biomass >= 5": [1, 2]}, "leave the level out"),
        ({"biomas >=": [1, 2]}, "unknown metric"),
        ({"biomass >=": [[1, 2], [3, 4]]}, "is a list"),
        ({"harvest >=": [1, 2], "harvest >= 1": [1, 2]}, "swept twice"),
        ({"harvest >=": [1, 2], "harvest <=": [1, 2], "growth": [1, 2]}, "one thing or two"),
        ({"harvest >=": range(200), "growth": range(200)}, "cases of a sweep"),
        ({"harvest >=": [1, 1]}, "comes twice"),
    ],
)
def test_bad_sweeps_are_refused(sides, message):
    with pytest.raises(pf.InputError, match=message):
        pf.sweep(fishery(require=["harvest <= 500", "harvest >= 1"]), sides)


@pytest.mark.slow
def test_an_endless_sweep_beside_a_fixed_control():
    def step(state, control, p, out):
        out.profit = p.price * control.rate * (1 - control.rate) - control.fee

    controls = {"rate": (0, 1), "fee": (0, 1)}
    parameters = {"price": 1.0, "discount_rate": 0.05}
    model = pf.Model(step, state={}, parameters=parameters, controls=controls, series={"profit": "EUR"})
    scenario = pf.Scenario(model, years=2, endless=True, maximise=["npv"], controls={"fee": {"fixed": 0}})
    assert pf.sweep(scenario, "price", [4, 8], **QUICK).table["npv"].tolist() == pytest.approx([21, 42])
