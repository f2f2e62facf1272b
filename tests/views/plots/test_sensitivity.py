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


def test_three_objectives_give_a_panel_for_each_pair():
    scenario = pf.load(
        "food-web/mey-mey", years=6, maximise=["salmon_npv", "herring_npv", "herring_ssb_mean"]
    )
    drawn = pf.plot_sensitivity_fronts(pf.sensitivity(scenario, ["salmon_price"], **QUICK), axes(3))
    names = ["Base case", "Salmon price down 20%", "Salmon price up 20%"]
    assert [ax.get_legend_handles_labels()[1] for ax in drawn] == [names] * 3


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
