"""No sensitivity is made from rounding, or from a policy that misses its constraints without a word."""

import random
import warnings

import matplotlib
import numpy as np
import pytest

import paretofish as pf


def year(state, control, p, out):
    out.harvest = p.stock * (1 - np.exp(np.log(1 - control.quota / p.stock)))
    out.gap = out.harvest - control.quota
    out.profit = p.price * out.harvest
    out.faint = 1e-15 * p.price
    out.left = p.stock - out.harvest


MODEL = pf.Model(
    year,
    state={},
    parameters={"stock": 8.3e4, "price": 2.0},
    controls={"quota": (0, 9000)},
    series={"harvest": "t", "gap": "t", "left": "t", "profit": "EUR", "faint": "kg"},
)
FOLLOWED = ["harvest_total", "gap_total", "npv", "faint_total"]
FIXED = pf.Scenario(MODEL, years=2, report=FOLLOWED, controls={"quota": {"fixed": 3100}})
BOTH = {"parameters": ["stock", "price"], "samples": 64}


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_only_real_effects_get_an_index_however_small_their_unit(method):
    found = pf.global_sensitivity(FIXED, {}, method=method, **BOTH)
    table = found.table.set_index(["metric", "parameter"]).drop(columns="unit")
    assert table.index[table.any(axis=1)].tolist() == [("npv", "price"), ("faint_total", "price")]
    assert method == "sobol" or not table["sigma"].any()  # both are linear in the price
    assert "None of these parameters moves the total gap." in str(found)
    assert [len(ax.texts) for ax in pf.plot_global_sensitivity(found)] == [1, 1, 0, 0]


def test_no_change_is_made_of_rounding():
    for found in (pf.sensitivity(FIXED, ["stock"]), pf.sweep(FIXED, "stock", [8.3e4, 7.7e4, 9.1e4])):
        assert found.table["gap_total"].nunique() > 1
        assert found.table["harvest_total_change"].tolist() == [0, 0, 0]
        assert found.table["gap_total_change"].isna().all()
        assert "e-1" not in str(found).replace("e-15", "")
    assert all(np.ptp(ax.lines[0].get_ydata()) == 0 for ax in pf.plot_sweep(found))
    table = pf.compare(list(found.results.values())).table
    assert table["harvest_total_change"].tolist() == [0, 0, 0]
    assert table["gap_total_change"].isna().all()


def test_a_parameter_that_only_stirs_rounding_is_not_chosen():
    assert set(pf.sensitivity(FIXED, metrics=FOLLOWED).table["parameter"][1:]) <= {"price", "discount_rate"}
    with pytest.raises(pf.InputError, match="no parameter moves gap_total"):
        pf.sensitivity(FIXED, metrics=["gap_total"])


def test_a_case_that_breaks_its_constraints_on_fresh_draws_is_infeasible():
    noise = {"replicates": 1, "fresh_replicates": 200, "shocks": {"price": {"sd": 0.1}}}
    scenario = FIXED.replace(
        maximise=["npv"], require=["profit_q1 <= 1e9", "profit_q99 <= 7000"], uncertainty=noise
    )
    with pytest.warns(pf.ParetofishWarning, match="profit_q99"):
        found = pf.sweep(scenario, "price", [1.0, 1.9], metrics=["npv"])
    assert found.table["meets_constraints"].tolist() == [True, False]
    assert "price = 1.9 (infeasible)" in str(found)


def test_indices_of_a_policy_that_breaks_a_constraint_come_with_a_warning():
    with pytest.warns(pf.ParetofishWarning):
        found = pf.global_sensitivity(FIXED.replace(require=["harvest <= 3000"]), {}, **BOTH)
    (notice,) = found.notices
    assert (notice.kind, notice.figures) == ("misses_constraints", {"constraints": ["harvest <= 3000"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change": 1e-20}, "between 0 and 1"),
        ({"ranges": [1, 2]}, "names no parameter"),
        ({"ranges": {"discount_rate": (0.05, 0.05 + 1e-16)}}, "is not a range"),
        ({"method": ["sobol"]}, "unknown method"),
    ],
)
def test_what_salib_would_stumble_on_is_refused_first(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.global_sensitivity(FIXED, {}, **BOTH | options)


def test_figures_refuse_what_matplotlib_would_stumble_on():
    found = pf.global_sensitivity(FIXED, {}, **BOTH)
    with pytest.raises(pf.InputError, match="Give what `sensitivity` returned"):
        pf.plot_sensitivity(found)
    with pytest.raises(pf.InputError, match=r"cannot draw on 'sobol\.png'"):
        pf.plot_global_sensitivity(found, "sobol.png")


def test_indices_figures_and_reports_leave_the_process_as_it_was(tmp_path):
    def work():
        for method in ("sobol", "morris"):
            pf.plot_global_sensitivity(pf.global_sensitivity(FIXED, {}, method=method, **BOTH))
        pf.write_report(pf.solve(FIXED), tmp_path / "report.html")

    def state():
        draws = np.random.get_state()  # noqa: NPY002
        return (
            draws[1].tolist(),
            draws[2],
            random.getstate(),
            list(warnings.filters),
            np.geterr(),
            dict(matplotlib.rcParams),
        )

    work()  # libraries add filters for their own warnings when first imported
    before = state()
    work()
    assert state() == before
