"""One name in two units, or for two risks, is two things."""

import numpy as np
import pytest

import paretofish as pf


def market(state, control, p, out):
    out.profit = p.price * control.share
    out.fish = 100 * (1 - control.share**2)


def scenario(currency, price, **keys):
    series = {"profit": currency, "fish": "t"}
    model = pf.Model(market, state={}, parameters={"price": price}, controls={"share": (0, 1)}, series=series)
    return pf.Scenario(model, name=currency, years=1, **{"maximise": ["npv", "fish_mean"]} | keys)


@pytest.fixture(scope="module")
def both(front_of):
    shares = np.linspace(0, 1, 41)
    return [front_of(scenario(*each), share_1=shares) for each in (("EUR", 20.0), ("SEK", 200.0))]


def test_each_unit_has_its_own_column_and_no_change_is_taken_across_them(both, figures_of):
    comparison = pf.compare(both)
    table = comparison.table
    np.testing.assert_array_equal(table[["npv", "npv_SEK"]], [[10, np.nan], [np.nan, 100]])
    np.testing.assert_array_equal(table[["npv_change", "fish_mean_change"]], [[0, 0], [np.nan, 0]])
    assert table["npv_unit"].tolist() == ["EUR", "SEK"]
    assert set(comparison.rescored["scenario"]) == {"EUR"}
    assert figures_of(comparison)["unlike_metrics"] == {"metric": "npv", "column": "npv_SEK"}


def test_risks_of_one_name_and_two_levels_are_kept_apart(front_of):
    risks = [scenario("EUR", 20.0, risks={"risk": f"fish < {level}"}, report=["risk"]) for level in (50, 90)]
    table = pf.compare([front_of(each, share_1=[0.5]) for each in risks]).table
    np.testing.assert_array_equal(table[["risk", "risk_2"]], [[0, np.nan], [np.nan, 1]])


def test_each_unit_has_its_own_axes(both, front_of):
    assert [ax.get_xlabel() for ax in pf.plot_fronts(both)] == ["NPV (EUR)", "NPV (SEK)"]
    with pytest.warns(pf.ParetofishWarning, match="SEK is not drawn, because it has no npv in EUR"):
        (ax,) = pf.plot_fronts(both, same_axes=True)
    assert ax.get_xlim()[1] < 25
    optima = [front_of(result.scenario.replace(maximise=["npv"]), share_1=[1]) for result in both]
    panels = pf.plot_fronts([*both, optima[1]])
    assert ["SEK (2) (optimum)" in ax.get_legend_handles_labels()[1] for ax in panels] == [False, True]
    bars = [[bar.get_width() for bar in ax.patches] for ax in pf.plot_fronts(optima)]
    np.testing.assert_array_equal(bars, [[20, np.nan], [np.nan, 200]])
    lines = {ax.get_ylabel(): len(ax.lines) for ax in pf.plot_policy(both)}
    assert lines == {"Share": 2, "Profit\n(EUR)": 1, "Profit\n(SEK)": 1, "Fish\n(t)": 2}


def test_one_scale_or_one_stated_value_for_two_units_is_refused(both, report_of):
    with pytest.raises(pf.InputError, match="EUR has npv in EUR and SEK has npv in SEK"):
        pf.indicators(both)
    for use in (pf.compare, pf.plot_fronts, report_of):
        with pytest.raises(pf.InputError, match="one value cannot stand for both"):
            use(both, status_quo={"npv": 5, "fish_mean": 5})
    assert pf.compare(both, status_quo={"share": 0.5}).gains["unit"].tolist() == ["EUR", "t", "SEK", "t"]


def test_the_report_does_not_rank_one_unit_against_another(both, front_of, report_of):
    optima = [front_of(result.scenario.replace(maximise=["npv"]), share_1=[1]) for result in both]
    words, data = report_of(optima)
    assert "highest in" not in words
    assert [metric["unit"] for metric in data["metrics"] if metric["name"] == "npv"] == ["EUR", "SEK"]


def test_f_on_other_ages_is_another_metric(front_of, figures_of):
    def fished(*ages):
        keys = {"years": 1, "maximise": ["cod_f_mean", "cod_ssb_mean"], "minimise": []}
        own = pf.load("stocks/mixed-fishery", stocks={"cod": {"f_ages": list(ages)}}, **keys)
        return front_of(own, trawl_effort_1=[1000], gillnet_effort_1=[0])

    young, old = fished(1, 2), fished(3, 5)
    comparison = pf.compare([young, old])
    expected = [[young.front["cod_f_mean"][0], np.nan], [np.nan, old.front["cod_f_mean"][0]]]
    np.testing.assert_array_equal(comparison.table[["cod_f_mean", "cod_f_mean_at_ages_3_5"]], expected)
    assert figures_of(comparison)["unlike_metrics"]["column"] == "cod_f_mean_at_ages_3_5"
    with pytest.raises(pf.InputError, match="one scale"):
        pf.indicators([young, old])
