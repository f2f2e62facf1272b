import matplotlib.pyplot as plt
import numpy as np
import pytest

import paretofish as pf


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_panel_for_each_pairing_with_the_joint_optimum_marked(pairings):
    npvs, harvests = pf.plot_fronts(pairings, status_quo={"salmon_effort": 4e4, "herring_f": 0.2})
    assert (npvs.get_xlabel(), npvs.get_ylabel()) == ("Salmon NPV (million EUR)", "Herring NPV (million EUR)")
    assert legend(harvests) == ["Median point", "food-web/joint (optimum)", "Status quo"]
    drawn = npvs.lines[0].get_xydata()
    front = pf.read(pairings / "mey-mey").front[["salmon_npv", "herring_npv"]].to_numpy()
    np.testing.assert_array_equal(drawn[~np.isnan(drawn[:, 0])], front[::-1])
    joint = pf.read(pairings / "joint").front.iloc[0]
    assert harvests.lines[2].get_xydata().tolist() == [
        joint[["salmon_harvest_total", "herring_harvest_total"]].tolist()
    ]


def test_plots_draw_on_the_axes_they_are_given(pairings):
    _, ax = plt.subplots()
    assert pf.plot_fronts(pairings, ax, same_axes=True) == [ax]
    assert legend(ax)[:2] == ["food-web/mey-mey", "food-web/mh-mh"]
    with pytest.raises(pf.InputError, match="needs 2 axes"):
        pf.plot_fronts(pairings, ax)


def test_a_policy_over_time(pairings):
    result = pf.read(pairings / "mey-mey")
    axes = pf.plot_policy(result, 7)
    assert axes[-1].get_ylabel().startswith("Herring SSB")
    np.testing.assert_array_equal(axes[-1].lines[0].get_xydata(), result.simulate(7)[["year", "herring_ssb"]])


def test_three_objectives_get_coloured_pairs_and_uncertainty_gets_bands(uncertain_rules):
    result = uncertain_rules
    panels = pf.plot_fronts(result)
    assert len(panels) == 3
    np.testing.assert_array_equal(panels[0].collections[0].get_array(), result.front["herring_risk"])
    assert all(len(ax.collections) == 1 for ax in pf.plot_policy(result))


def test_convergence_and_attainment(pairings):
    (ax,) = pf.plot_convergence(pairings / "mey-mey")
    assert len(ax.lines) == 3 + 2
    *seeds, merged, final = (line.get_ydata() for line in ax.lines)
    assert all(seed[0] < seed[-1] <= merged[-1] for seed in seeds)
    assert merged[-1] < final[-1] == 1
    (ax,) = pf.plot_attainment(pairings / "mey-mey")
    best, median, worst, final = (line.get_xydata().max(axis=0) for line in ax.lines)
    assert (np.diff([worst, median, best, final], axis=0) >= -1e-3).all()
    with pytest.raises(pf.InputError, match="two objectives"):
        pf.plot_attainment(pairings / "joint")


def test_optima_alone_are_drawn_as_bars(pairings):
    result = pf.read(pairings / "joint")
    assert pf.plot_fronts([result, result])[0].patches[1].get_width() == result.front["herring_npv"][0]


@pytest.mark.parametrize("same_axes", [False, True])
def test_the_status_quo_is_scored_in_each_scenario(same_axes):
    policy, scenario = {"salmon_effort": 4e4, "herring_f": 0.15}, pf.load("food-web/mey-mey", years=3)
    scenarios = [scenario, scenario.replace(parameters={"discount_rate": 0.5})]
    results = [pf.solve(each, runs=1, generations=2, refine=False) for each in scenarios]
    (ax,) = pf.plot_fronts(results, same_axes=same_axes, status_quo=policy)
    marks = [line.get_xdata()[0] for line in ax.lines if line.get_label().startswith("Status quo in")]
    assert marks == pytest.approx(pf.compare(results, status_quo=policy).gains["status_quo"][::2].tolist())
