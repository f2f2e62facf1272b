import moocore
import numpy as np
import pandas as pd
import pytest

import paretofish as pf


def quarter_circle(state, control, p, out):
    out.a_profit, out.b_profit = 100 * np.cos(control.angle), 10 * np.sin(control.angle)
    out.a_profit *= control.zeal
    out.b_profit *= control.zeal


@pytest.fixture(scope="module")
def circle():
    controls = {"angle": (0, np.pi / 2), "zeal": (0, 1)}
    model = pf.Model(
        quarter_circle, state={}, controls=controls, series={"a_profit": "EUR", "b_profit": "EUR"}
    )
    return pf.solve(pf.Scenario(model, years=1, maximise=["a_npv", "b_npv"]), runs=1)


@pytest.mark.parametrize(
    ("options", "angle"),
    [
        ({}, np.pi / 4),
        ({"weights": {"a_npv": 1, "b_npv": 2}}, np.arctan(2)),
        ({"maximise": "a_npv", "require": ["b_npv >= 5"]}, np.pi / 6),
        ({"minimise": "angle_max", "require": "a_npv <= 50"}, np.pi / 3),
        ({"status_quo": {"angle": 0, "zeal": 0}}, np.pi / 4),
        ({"status_quo": {"a_npv": 50, "b_npv": 0}}, np.arccos((0.5 + np.sqrt(8.25)) / 4)),
    ],
)
def test_each_way_to_pick_finds_its_analytic_point(circle, options, angle):
    choice = pf.pick(circle, **options)
    assert choice.policy["angle_1"].item() == pytest.approx(angle, abs=2e-3)
    assert choice.exchange_rates["b_npv"] == pytest.approx(0.1 / np.tan(angle), rel=0.01)
    assert pf.simulate(circle.scenario, choice.policy)["a_profit"][0] == choice.metrics["a_npv"]
    assert "one more EUR of a NPV costs" in " ".join(str(choice).split())


def test_picking_says_when_nothing_will_do(circle):
    with pytest.raises(pf.InfeasibleError, match=r"misses 'a_npv >= 120' by 20\.00 EUR"):
        pf.pick(circle, require=["a_npv >= 120"])
    with pytest.raises(pf.InfeasibleError, match="no bargain"):
        pf.pick(circle, status_quo={"a_npv": 90, "b_npv": 9})
    with pytest.raises(pf.InputError, match="Give one"):
        pf.pick(circle, maximise="a_npv", weights={"a_npv": 1})
    with pytest.raises(pf.InputError, match="unknown objective"):
        pf.pick(circle, weights={"c_npv": 1})


def test_what_each_side_could_gain_over_the_status_quo(circle):
    comparison = pf.compare([circle], status_quo={"angle": np.pi / 4, "zeal": 0.5**0.5})
    assert comparison.gains["gain"].tolist() == pytest.approx(
        np.array([100, 10]) * (0.75**0.5 - 0.5), rel=3e-3
    )
    assert "could gain 36." in str(comparison)
    assert "No policy on this front" in str(pf.compare([circle], status_quo={"a_npv": 101, "b_npv": 11}))


def test_the_table_says_which_point_each_row_shows(pairings):
    table = pd.read_csv(pairings / "comparison.csv").set_index("scenario")
    assert table["point"].tolist() == ["the optimum", "largest NPV sum", "median point"]
    assert (table["herring_npv_unit"] == "EUR").all()
    assert table["total_npv"].iloc[1] == pytest.approx(table["total_npv"].iloc[0], rel=1e-4)
    front, row = pf.read(pairings / "mh-mh").front.set_index("policy"), table.loc["food-web/mh-mh"]
    assert row["salmon_npv"] == pytest.approx(front["salmon_npv"][row["policy"]], rel=1e-14)
    assert abs((front["salmon_harvest_total"] > row["salmon_harvest_total"]).mean() - 0.5) < 0.01
    assert np.isnan(row["salmon_npv_change"])
    assert table["total_npv_change"].iloc[1] == pytest.approx(0, abs=1e-4)


def test_fronts_are_rescored_on_the_first_fronts_objectives(pairings):
    harvests = pf.solve(pf.load("food-web/mh-mh", years=15, report=[]), runs=1, generations=20, refine=False)
    comparison = pf.compare([pairings / "mey-mey", harvests])
    first = comparison.rescored.query("scenario == 'food-web/mh-mh'").iloc[0]
    assert first["salmon_npv"] == pytest.approx(
        harvests.simulate(1)["salmon_profit"] @ 1.05 ** -np.arange(15.0)
    )
    assert "The best that each objective can reach alone" in str(comparison)


def test_clashing_names_get_their_own_folders_and_models_may_differ(circle, tmp_path):
    scenarios = [pf.load("food-web/joint", years=years) for years in (2, 3)]
    comparison = pf.compare([*scenarios, circle], runs=1, generations=2, refine=False, output=tmp_path)
    assert [pf.read(tmp_path / name).scenario.years for name in ("joint", "joint-2", "scenario")] == [2, 3, 1]
    assert comparison.table["scenario"].is_unique
    assert comparison.table["a_npv"].isna().tolist() == [True, True, False]


def test_indicators_share_one_scale(circle, pairings):
    rough = pf.solve(circle.scenario, runs=2, generations=2, population=8, refine=False)
    table = pf.indicators([circle, rough]).set_index(["scenario", "front"])
    exact, poor = table.loc[("scenario", "final")], table.loc[("scenario (2)", "final")]
    assert exact["hypervolume"] == pytest.approx(np.pi / 4 + 0.21, abs=1e-3)
    assert exact["igd_plus"] < 1e-4 < poor["igd_plus"] < poor["epsilon"]
    points = 1 - rough.front[["a_npv", "b_npv"]].to_numpy() / [100, 10]
    assert poor["hypervolume"] == pytest.approx(moocore.hypervolume(points, ref=1.1), rel=1e-6)
    with pytest.raises(pf.InputError, match="same objectives"):
        pf.indicators([circle, pairings / "mey-mey"])


def test_no_part_of_a_choice_is_ignored(circle):
    with pytest.raises(pf.InputError, match="'angle' is not a metric"):
        pf.pick(circle, status_quo={"a_npv": 50, "b_npv": 0, "angle": 1})
    with pytest.raises(pf.InputError, match="unknown metric"):
        pf.pick(circle, maximise="")
    with pytest.raises(pf.InfeasibleError, match="no policy that meets your constraints is as good"):
        pf.pick(circle, status_quo={"a_npv": 50, "b_npv": 0}, require="a_npv <= 40")


def test_a_comparison_says_when_horizons_differ(circle, figures_of):
    longer = pf.solve(circle.scenario.replace(years=2), runs=1, generations=2, refine=False)
    assert figures_of(pf.compare([circle, longer]))["unlike_horizons"] == {"years": [1, 2]}
    assert "unlike_horizons" not in figures_of(pf.compare([circle, circle]))


@pytest.fixture(scope="module")
def held(circle):
    return pf.solve(circle.scenario.replace(require=["zeal <= 0.5"]), runs=1, generations=2, refine=False)


def test_no_bargain_is_explained_by_a_status_quo_that_breaks_a_constraint(held):
    with pytest.raises(pf.InfeasibleError, match=r"breaks the constraints: 'zeal <= 0\.5'"):
        pf.pick(held, status_quo={"angle": 1, "zeal": 1})


def test_a_status_quo_that_breaks_a_constraint_is_pointed_out(held, figures_of):
    with pytest.warns(pf.ParetofishWarning) as caught:
        comparison = pf.compare([held], status_quo={"angle": 1, "zeal": 1})
    assert [warning.message.notice.kind for warning in caught] == ["status_quo_infeasible"]
    assert figures_of(comparison)["status_quo_infeasible"]["misses"] == {"zeal <= 0.5": pytest.approx(0.5)}


def test_a_comparison_saves_what_compare_writes_and_draws_its_status_quo(circle, held, tmp_path):
    def files_in(folder):
        paths = [*folder.glob("**/*.csv"), *folder.glob("*/run.json")]
        return {path.relative_to(folder): path.read_bytes() for path in paths}

    status_quo = {"angle": 1, "zeal": 0.4}
    comparison = pf.compare([circle, held], status_quo=status_quo, output=tmp_path / "written")
    comparison.save(tmp_path / "saved")
    assert len(files_in(tmp_path / "saved")) == 3 + 2 * 5
    assert files_in(tmp_path / "saved") == files_in(tmp_path / "written")
    assert "Status quo" in comparison.plot()[0].get_legend_handles_labels()[1]


def test_a_choice_is_saved_and_drawn(circle, tmp_path):
    choice = pf.pick(circle)
    choice.save(tmp_path)
    assert pf.simulate(circle.scenario, tmp_path / "policy.csv").equals(circle.simulate(choice))
    assert pd.read_csv(tmp_path / "metrics.csv")["a_npv"].item() == pytest.approx(choice.metrics["a_npv"])
    assert pd.read_csv(tmp_path / "exchange_rates.csv")["rate"].item() == pytest.approx(0.1, rel=0.01)
    assert choice.plot()[0].lines[0].get_ydata()[0] == choice.policy["angle_1"].item()
