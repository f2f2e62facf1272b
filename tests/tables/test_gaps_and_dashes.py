"""A code for a gap is never a value, and a row of dashes never shifts a table."""

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.tables.gap_codes import signed_gap_codes
from paretofish.tables.table import read_table


def year(state, control, p, out):
    out.net_profit = 40 + control.trade + p.anomaly


MODEL = pf.Model(
    year,
    state={"fish": 1},
    parameters={"anomaly": 0.0},
    controls={"trade": (-5, 5)},
    series={"net_profit": "EUR"},
)
SCENARIO = pf.Scenario(MODEL, years=4, maximise=["net_npv"])
CODED = [0.5, -999, -0.2, 1.5]


@pytest.mark.parametrize(
    ("others", "code", "meaning"),
    [
        ([30, 45, 60], -999, "gap"),
        ([-30, 45, 60], -99.9, "gap"),
        ([-2e6, 4e5, 3e6], -9999, "gap"),
        ([-1203.47, -840.12, 310.55], -999, "gap"),
        ([-0.3, 0.1, 0.6], -9, "gap"),
        ([30.12, 45.67, 60.01], -1, "gap"),
        ([-1200, -800, 300], -999, "doubtful"),
        ([3, 12, 25], -9, "doubtful"),
        ([-12, -5, 3], -9, "value"),
        ([-0.3, 0.1, 0.6], -1, "value"),
        ([30, 45, 60], -500, "value"),
    ],
)
def test_the_other_values_give_a_code_away(others, code, meaning):
    found = signed_gap_codes(np.array([*others, np.nan, code]))
    assert found == ([code] * (meaning == "gap"), [code] * (meaning == "doubtful"))


def test_a_code_among_losses_is_left_out_of_a_hindcast_and_a_fit():
    data = pd.DataFrame({"year": range(1, 5), "trade": [0, 1, -60, 3], "net_profit": [40, -999, -20, 43]})
    with pytest.warns(pf.ParetofishWarning, match="-999 in 2, which is taken for a gap"):
        errors = pf.hindcast(SCENARIO, data).errors
        options = {"net_profit": {"errors": "normal", "sd": 1}}
        fit = pf.fit(
            SCENARIO.replace(parameters={"anomaly": 2}),
            data,
            estimate="anomaly",
            observations=options,
            starts=1,
        )
    assert errors["rmse"].tolist() == [0]
    assert fit.summary.loc["anomaly", "estimate"] == pytest.approx(0, abs=0.01)


def test_a_doubtful_code_is_refused():
    data = pd.DataFrame({"year": range(1, 4), "trade": 0, "net_profit": [-1200, -999, -800]})
    with pytest.raises(pf.InputError, match="-999 could be a true value or a code"):
        pf.hindcast(SCENARIO, data)


@pytest.mark.parametrize(
    "use",
    [
        lambda: SCENARIO.replace(parameters={"anomaly": CODED}),
        lambda: SCENARIO.replace(parameters={"anomaly": pd.Series(CODED, range(1, 5))}),
        lambda: SCENARIO.replace(controls={"trade": {"fixed": CODED}}),
        lambda: SCENARIO.replace(uncertainty={"draws": {"anomaly": CODED}}),
        lambda: pf.simulate(SCENARIO, {"trade": CODED}),
        lambda: pf.hindcast(SCENARIO, pd.DataFrame({"year": range(1, 5), "trade": CODED, "net_profit": 1})),
        lambda: pf.robustness(
            pf.solve(SCENARIO, runs=1, generations=2, refine=False), {"anomaly": CODED}, ["net_npv >= 0"]
        ),
    ],
)
def test_a_code_in_an_input_without_limits_is_refused(use):
    with pytest.raises(pf.InputError, match="-999, which looks like a code for a gap"):
        use()


def test_a_misspelt_input_stops_a_hindcast():
    data = pd.DataFrame({"year": [1], "trade": 0, "anomally": 5, "net_profit": 45})
    with pytest.raises(pf.InputError, match="Did you mean 'anomaly'"):
        pf.hindcast(SCENARIO, data)


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("row", [",-,-", "-,-,-", ",,-", "name,\u2013,\u2013", ",--,--", ",[-],[-]"])
@pytest.mark.parametrize("label", ["world", "draw", "policy", ""])
def test_dashes_are_a_row_of_units(save, label, row):
    table = read_table(save(f"{label},a,b\n{row}\nlow,1,2\nhigh,3,4\n"))
    assert table.numbers("b", unit="t").tolist() == [2, 4]


def test_draws_need_no_labels_beside_dashes(save):
    scenario = SCENARIO.replace(uncertainty={"draws": {"file": str(save("anomaly\n-\n2\n2\n"))}})
    assert pf.simulate(scenario, {"trade": 0})["net_profit"][0] == 42


@pytest.mark.parametrize("dash", ["-", "\u2013"])
def test_dashes_that_could_be_gaps_are_refused(save, dash):
    with pytest.raises(pf.InputError, match="line 2: the dashes could be a row of units"):
        SCENARIO.replace(parameters={"anomaly": {"file": str(save(f"anomaly\n{dash}\n1\n2\n3\n4\n"))}})
    with pytest.raises(pf.InputError, match="line 2, column 'a'"):
        read_table(save(f"world,a\nlow,{dash}\nhigh,3\n")).numbers("a")
