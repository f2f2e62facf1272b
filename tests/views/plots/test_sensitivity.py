import numpy as np
import pytest
from matplotlib.figure import Figure

import paretofish as pf

QUICK = {"runs": 1, "generations": 5, "refine": False, "metrics": ["salmon_npv"]}


def axes(count):
    return list(Figure().subplots(1, count, squeeze=False)[0])


def test_a_tornado_has_the_largest_change_on_top():
    scenario = pf.load("food-web/joint", years=6, maximise=["salmon_npv"])
    found = pf.sensitivity(scenario, ["salmon_price", "$x$=discount_rate"], **QUICK)
    (ax,) = given = axes(1)
    assert pf.plot_sensitivity(found, given) == given
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$x\$", "Salmon price"]
    assert [bar.get_width() for bar in ax.patches] == found.table["salmon_npv_change"][[3, 1, 4, 2]].tolist()
    with pytest.raises(pf.InputError, match="no trade-off"):
        pf.plot_sensitivity_fronts(found)


def test_three_objectives_give_one_panel_with_common_levels():
    scenario = pf.load(
        "food-web/mey-mey", years=6, maximise=["salmon_npv", "herring_npv", "herring_ssb_mean"]
    )
    (ax,) = pf.plot_sensitivity_fronts(pf.sensitivity(scenario, ["salmon_price"], **QUICK), axes(1))
    *names, loose, strict = ax.get_legend_handles_labels()[1]
    assert names == ["Base case", "Salmon price down 20%", "Salmon price up 20%"]
    assert loose == "Mean herring SSB: any"
    assert strict.startswith("Mean herring SSB: at least")


@pytest.mark.parametrize("name", ["joint", "mey-mey"])
def test_a_sweep_of_the_discount_rate_values_every_policy_at_the_first_rate(name):
    found = pf.sweep(pf.load(f"food-web/{name}", years=6), "discount_rate", [0.02, 0.5], **QUICK)
    impatient = found.results["discount_rate = 0.5"]
    policy = impatient.front["policy"][impatient.front["salmon_npv"].idxmax()]
    value = impatient.simulate(policy)["salmon_profit"] @ 1.02 ** -np.arange(6)
    ax = found.plot()[0]
    drawn = ax.lines[0].get_ydata() if name == "joint" else ax.lines[1].get_xdata()
    assert np.isclose(drawn, value).any()
    assert "a discount rate of 2%" in " ".join(ax.figure.get_supxlabel().split())


@pytest.mark.slow
def test_error_bars_reach_two_standard_errors(uncertain_rules):
    def widths(ax, axis):
        return [np.ptp(bar[:, axis]) for bars in ax.collections for bar in bars.get_segments()]

    scenario = uncertain_rules.scenario.replace(maximise=["salmon_npv"], minimise=[])
    found = pf.sensitivity(scenario, ["salmon_price"], **QUICK)
    assert widths(found.plot()[0], 0) == pytest.approx(4 * found.table["salmon_npv_change_se"][1:].to_numpy())
    found = pf.sweep(scenario, "seal_count", [1e4, 2e4], **QUICK)
    errors = [4 * result.front["salmon_npv_se"].item() for result in found.results.values()]
    assert widths(found.plot()[0], 1) == pytest.approx(errors)


def test_a_sweep_of_an_optimum_is_drawn_in_order_of_value():
    found = pf.sweep(pf.load("food-web/joint", years=6), "seal_count", [30000, 10000, 20000], **QUICK)
    (ax,) = pf.plot_sweep(found, axes(1))
    assert ax.lines[0].get_xdata().tolist() == [10000, 20000, 30000]
    assert ax.lines[0].get_ydata().tolist() == found.table["salmon_npv"][[1, 2, 0]].tolist()
    assert ax.get_xlabel() == "Seal count (thousand seals)"


def test_a_sweep_of_fronts_names_each_value_with_its_unit():
    found = pf.sweep(pf.load("food-web/mey-mey", years=4), "seal_count", [30000, 10000], **QUICK)
    (ax,) = pf.plot_sweep(found, ax=axes(1)[0])
    assert ax.get_legend_handles_labels()[1] == ["Seal count = 10,000 seals", "Seal count = 30,000 seals"]


def test_the_panels_of_cases_share_a_scale():
    options = QUICK | {"metrics": ["salmon_npv", "herring_npv"]}
    found = pf.sensitivity(pf.load("food-web/mey-mey", years=4), ["salmon_price", "herring_cost"], **options)
    for first, second in (pf.plot_sensitivity(found)[:2], pf.plot_sensitivity_fronts(found, axes(2))):
        assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
