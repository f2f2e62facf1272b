import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import paretofish as pf


def legend(ax):
    return ax.get_legend_handles_labels()[1]


def test_a_panel_for_each_pairing_with_the_joint_optimum_marked(pairings):
    npvs, harvests = pf.plot_fronts(pairings, status_quo={"salmon_effort": 4e4, "herring_f": 0.2})
    assert (npvs.get_xlabel(), npvs.get_ylabel()) == ("Salmon NPV (million EUR)", "Herring NPV (million EUR)")
    assert (npvs.get_title(), harvests.get_title()) == ("Both for value", "Both for harvest")
    assert legend(harvests) == ["One owner (optimum)", "Status quo"]
    drawn = npvs.lines[0].get_xydata()
    front = pf.read(pairings / "mey-mey").front[["salmon_npv", "herring_npv"]].to_numpy()
    np.testing.assert_array_equal(drawn[~np.isnan(drawn[:, 0])], front[::-1])
    joint = pf.read(pairings / "joint").front.iloc[0]
    assert harvests.lines[1].get_xydata().tolist() == [
        joint[["salmon_harvest_total", "herring_harvest_total"]].tolist()
    ]


def test_plots_draw_on_the_axes_they_are_given(pairings):
    _, ax = plt.subplots()
    assert pf.plot_fronts(pairings, ax, same_axes=True) == [ax]
    assert legend(ax)[:2] == ["Both for value", "Both for harvest"]
    with pytest.raises(pf.InputError, match="needs 2 axes"):
        pf.plot_fronts(pairings, ax)


def test_a_policy_over_time(pairings):
    result = pf.read(pairings / "mey-mey")
    axes = pf.plot_policy(result, 7)
    assert axes[-1].get_ylabel().startswith("Herring SSB")
    np.testing.assert_array_equal(axes[-1].lines[0].get_xydata(), result.simulate(7)[["year", "herring_ssb"]])


def test_three_metrics_get_coloured_pairs_and_uncertainty_gets_bands(uncertain_rules):
    result = uncertain_rules
    panels = pf.plot_fronts(result, metrics=result.scenario.objectives)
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
    assert "One owner" in pf.plot_attainment(pairings)[0].figure.get_supxlabel()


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


def marks(ax):
    return {text.get_text(): list(text.xy) for text in ax.texts}


def test_asked_policies_are_marked_and_no_other(rules):
    points = rules.front.set_index("policy")[list(rules.scenario.objectives)]
    choice = pf.pick(rules)
    assert legend(pf.plot_fronts(rules)[0]) == ["Largest NPV sum"]
    (ax,) = pf.plot_fronts(rules, policy=[3, {"Knee": choice}])
    assert marks(ax) == {"Policy 3": points.loc[3].tolist(), "Knee": points.loc[choice.id].tolist()}
    assert legend(ax) == []
    assert list(marks(choice.plot(kind="fronts")[0])) == [f"Policy {choice.id}"]
    (ax,) = pf.plot_fronts(rules, policy={"Closed": {"salmon_effort": 0, "herring_f": 0}})
    assert list(marks(ax).values()) == [[0, 0]]
    with pytest.raises(pf.InputError, match="is a control"):
        pf.plot_fronts(rules, policy={"salmon_effort": 3})


def test_a_choice_is_marked_on_its_own_front(pairings):
    choice = pf.pick(pairings / "mh-mh")
    npvs, harvests = pf.plot_fronts(pairings, policy=[2, choice])
    assert list(marks(npvs)) == ["Policy 2 of Both for value"]
    assert list(marks(harvests)) == [f"Policy {choice.id} of Both for harvest"]


def test_labels_of_close_policies_do_not_overlap(rules):
    (ax,) = pf.plot_fronts(rules, policy={"One": 5, "Other": 5})
    ax.figure.draw_without_rendering()
    one, other = (Text.get_window_extent(text) for text in ax.texts)
    assert not one.overlaps(other)


def test_three_objectives_are_lines_at_round_levels(front_of):
    def step(state, control, p, out):
        out.a = control.x
        out.b = 1 - control.x**2 - control.y**2
        out.c = 100 * (1 - control.y)

    model = pf.Model(step, state={}, controls={"x": (0, 1), "y": (0, 1)}, series=dict.fromkeys("abc", "t"))
    scenario = pf.Scenario(model, years=1, maximise=["a_total", "b_total"], minimise=["c_total"])
    x, y = np.random.default_rng(1).random((2, 300))
    result = front_of(scenario, x_1=x, y_1=y)
    (ax,) = pf.plot_fronts(result)
    assert legend(ax)[0] == "C: any"
    levels = [float(re.fullmatch(r"C: at most (\d+) t", label)[1]) for label in legend(ax)[1:]]
    assert len(levels) == 3
    for line, level in zip(ax.lines, [np.inf, *levels], strict=True):
        points = result.front[result.front["c_total"] <= level][["a_total", "b_total"]].to_numpy()
        best = [tuple(point) for point in points if not (points > point).all(axis=1).any()]
        assert sorted(map(tuple, line.get_xydata())) == sorted(best)
    (ax,) = pf.plot_fronts(result, metrics=["c_total", "b_total"])
    assert legend(ax)[1].startswith("A: at least 0.")
