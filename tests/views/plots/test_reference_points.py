import matplotlib.pyplot as plt
import numpy as np
import pytest

import paretofish as pf
from paretofish.analysis.reference_points.steady_states import SteadyStates
from tests import clark


@pytest.fixture(scope="module")
def result(mixed_fishery):
    return mixed_fishery


@pytest.fixture(scope="module")
def points(result):
    return pf.reference_points(result.scenario)


def test_a_front_shows_what_each_effort_would_score(result, points):
    (ax,) = pf.mark_reference_points(result, pf.plot_fronts(result))
    marks = {line.get_label(): line.get_xydata()[0].tolist() for line in ax.lines}
    paths = pf.simulate(result.scenario, points.loc["MEY", ["trawl_effort", "gillnet_effort"]].to_dict())
    npvs = paths[["trawl_profit", "gillnet_profit"]].T @ 1.05 ** -paths.index.to_numpy()
    assert marks["Effort of MEY"] == pytest.approx(npvs.tolist())
    assert marks["No fishing"] == [0, 0]
    assert "Effort of MSY" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_paths_show_the_steady_levels(result, points, tmp_path):
    result.save(tmp_path)
    axes = {ax.get_label(): ax for ax in pf.mark_reference_points(tmp_path, pf.plot_policy(result))}
    levels = [line.get_ydata()[0] for line in axes["cod_ssb"].lines[-3:]]
    assert levels == pytest.approx(points.loc[["unfished", "MSY", "MEY"], "cod_ssb"].tolist())
    assert axes["cod_ssb"].get_ylim()[1] > max(levels)
    assert len(axes["trawl_effort"].lines[1:]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("marked", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_marks_go_only_on_axes_in_their_own_unit(marked):
    def solved(currency):
        fleets = {name: {"currency": currency} for name in ("north", "south")}
        scenario = pf.load("stocks/two-fleets", years=2, name=currency, fleets=fleets)
        return pf.solve(scenario, runs=1, generations=2, population=8, refine=False)

    results = [solved("EUR"), solved("SEK")]
    for axes in (pf.plot_fronts(results), pf.plot_policy(results, series="north_profit")):
        before = [len(ax.lines) for ax in axes]
        pf.mark_reference_points(results[marked], axes)
        assert [len(ax.lines) > count for ax, count in zip(axes, before, strict=True)] == [not marked, marked]
        with pytest.raises(pf.InputError, match="in the units of"):
            pf.mark_reference_points(results[marked], axes[1 - marked])


def test_a_status_quo_in_another_unit_of_effort_is_refused():
    def solved(unit, **keys):
        scenario = pf.load("stocks/two-fleets", years=2, fleets={"north": {"effort_unit": unit}}, **keys)
        return pf.solve(scenario, runs=1, generations=2, population=8, refine=False)

    with pytest.raises(pf.InputError, match=r"north_effort in hours, but .* north_effort in days"):
        pf.plot_fronts(solved("days"), status_quo=solved("hours", maximise=["total_npv"]))


def test_other_axes_are_refused(result):
    with pytest.raises(pf.InputError, match="neither a front nor a policy"):
        pf.mark_reference_points(result, plt.subplots()[1])


def test_on_the_food_web_each_fishery_has_its_own_largest_harvest():
    scenario = pf.load("food-web/mey-mey")
    points, states = pf.reference_points(scenario), SteadyStates(scenario.spec)
    for point, aims in {"MSY": ["salmon_harvest", "herring_harvest"], "MEY": ["total_profit"] * 2}.items():
        efforts = points.loc[point, ["salmon_effort", "herring_f"]].to_numpy(float)
        for aim, step in zip(aims, 0.01 * np.eye(2), strict=True):
            assert states(efforts * (1 + np.outer([-1, 0, 1], step)))[aim].argmax() == 1


@pytest.mark.slow
def test_the_food_web_is_marked(pairings):
    folder = pairings / "mey-mey"
    (ax,) = pf.mark_reference_points(folder, pf.plot_fronts(folder))
    assert ax.get_legend_handles_labels()[1][1:] == ["No fishing", "Effort of MSY", "Effort of MEY"]
    (ax,) = pf.mark_reference_points(folder, pf.plot_policy(folder, series="herring_f"))
    assert [line.get_label() for line in ax.lines[1:]] == ["At MSY", "At MEY"]


def test_a_model_without_a_harvest_says_so():
    with pytest.raises(pf.InputError, match="lake has no reference points"):
        pf.reference_points(pf.load("lake/schedule"))


def test_steady_states_of_one_control_lie_on_their_curves():
    scenario = clark.scenario()
    points = pf.reference_points(scenario, economic=True)
    *_, stock = pf.plot_reference_points(scenario, points)
    curve, *marks = stock.lines
    assert [mark.get_label() for mark in marks] == ["Unfished", "MSY", "MEY", "Optimal", "Open access"]
    for mark in marks:
        assert np.interp(mark.get_xdata(), *curve.get_data()) == pytest.approx(mark.get_ydata(), rel=1e-3)


@pytest.mark.slow
def test_the_economic_points_are_marked_on_a_policy():
    result = pf.solve(clark.scenario(years=5), runs=1)
    (ax,) = pf.mark_reference_points(result, pf.plot_policy(result, series="biomass"), economic=True)
    levels = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert [levels["At the golden rule"], levels["At open access"]] == pytest.approx([673.5737, 236.8274])
