import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.analysis.robustness.discovery import discover
from paretofish.analysis.robustness.scoring import WorldScorer
from paretofish.analysis.robustness.worlds import read_worlds
from paretofish.cli.main import app
from paretofish.results.front import policy_rows
from paretofish.simulation.scoring import score
from paretofish.views.words.robustness import robustness_findings
from tests.reports import data_of
from tests.surplus import by_hand, scenario

QUICK = {"runs": 1, "generations": 6, "population": 16, "refine": False}
STEADY = {"controls": {"u": {"hold": "all"}}, "maximise": ["npv", "biomass_final"]}
REQUIRE = ["biomass >= 300", "catch_total >= 600"]
WORLDS = pd.DataFrame(np.random.default_rng(0).uniform([0.1, 500], [0.9, 1500], (30, 2)), columns=["r", "K"])


@pytest.fixture(scope="module")
def result():
    return pf.solve(scenario(**STEADY), **QUICK)


@pytest.fixture(scope="module")
def found(result):
    return pf.robustness(result, WORLDS, require=REQUIRE)


@pytest.fixture(scope="module")
def noisy_result():
    rule = {"rule": "hockey-stick", "observes": "index", "trigger": {"min": 2, "max": 12}}
    noise = {"replicates": 20, "fresh_replicates": 20, "shocks": {"r": {"sd": 0.3}}}
    keys = {"uncertainty": noise | {"observation_error": {"index": 0.2}}, "risks": {"risk": "biomass < 330"}}
    return pf.solve(scenario(**STEADY | {"controls": {"u": rule}}, **keys), **QUICK)


def test_shares_and_regrets_are_those_of_a_plain_loop(result, found):
    paths = np.array([[by_hand(u, r=r, K=K) for r, K in WORLDS.to_numpy()] for u in result.policies["u_1"]])
    biomass, catch = np.moveaxis(paths, 2, 0)
    safe, fed = biomass.min(axis=2) >= 300, catch.sum(axis=2) >= 600
    objectives = np.array([2 * catch @ 1.05 ** -np.arange(12), biomass[..., -1]])
    regrets = objectives.max(axis=1, keepdims=True) - objectives
    expected = {
        "robust_biomass": safe.mean(axis=1),
        "robust_catch_total": fed.mean(axis=1),
        "robust_all": (safe & fed).mean(axis=1),
        "regret_npv": regrets[0].mean(axis=1),
        "regret_biomass_final_max": regrets[1].max(axis=1),
        "regret": (regrets / regrets.max(axis=1, keepdims=True)).max(axis=0).mean(axis=1),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found.table[name], values, atol=1e-8, err_msg=name)
    assert 0 < found.table["robust_all"].max() < 1
    assert found.worlds["fails"].tolist() == (~(safe & fed))[found.policy - 1].tolist()
    np.testing.assert_allclose(found.worlds["policies_passing"], (safe & fed).mean(axis=0))
    assert "robust_all" not in result.front


def test_blocks_and_workers_change_nothing(result, found):
    repeated = WORLDS.to_dict("records") * 20  # a block has at most 250 worlds
    again = pf.robustness(result, repeated, REQUIRE, workers=3)
    pd.testing.assert_frame_equal(again.table, found.table)
    for column in ("fails", "policies_passing"):
        assert again.worlds[column].tolist() == found.worlds[column].tolist() * 20


@pytest.mark.parametrize(
    ("column", "changes"),
    [
        ({"r": 0.3}, {"parameters": {"r": 0.3}}),
        ({"survey.factor": 2}, {"parameters": {"survey": [0.02, 2]}}),
        ({"survey_1": 0.005, "survey_2": 3}, {"parameters": {"survey": [0.005, 3]}}),
        ({"biomass_start": 350}, {"parameters": {"biomass_start": 350}}),
        ({"r.sd": 0.7}, {"uncertainty": {"shocks": {"r": {"sd": 0.7}}}}),
    ],
    ids=str,
)
def test_under_uncertainty_a_world_is_the_changed_scenario(noisy_result, column, changes):
    result = noisy_result
    worlds = [{name: factor * value for name, value in column.items()} for factor in (1.1, 1)]
    spec = result.scenario.replace(**changes).spec
    expected = score(spec, policy_rows(result), [spec.metrics["risk"], spec.metrics["npv"]])
    assert 0 < (expected["risk"] <= 0.3).mean() < 1
    both, second = (pf.robustness(result, rows, ["risk <= 30%"]) for rows in (worlds, worlds[1:]))
    assert both.worlds["policies_passing"][1] == (expected["risk"] <= 0.3).mean()
    np.testing.assert_allclose(second.table["regret_npv"], expected["npv"].max() - expected["npv"], atol=1e-8)


@pytest.mark.parametrize("requirement", ["biomass >= blim", "biomass_min >= blim", "biomass_mean >= blim"])
def test_a_level_has_the_worlds_value(result, requirement):
    assert set(
        pf.robustness(result, {"blim": [-1e4, 1e4, 2e4, -2e4]}, [requirement]).table["robust_all"]
    ) == {0.5}


def test_the_manager_does_not_know_the_world():
    rule = pf.Rule(lambda seen, p: p.r / 2)
    given = pf.solve(scenario(controls={"u": rule}))
    assert pf.robustness(given, {"r": [0.1, 0.9, 1]}, ["u == 0.25"]).table["robust_all"].item() == 1


def test_the_scenarios_constraints_count_too():
    result = pf.solve(scenario(**STEADY, require=["biomass >= 300"]), **QUICK)
    table = pf.robustness(result, WORLDS, ["biomass <= 1e9"]).table
    assert table["robust_all"].equals(table["robust_biomass_2"])
    assert table["robust_all"].equals(pf.robustness(result, WORLDS).table["robust_all"])


def test_a_world_replaces_a_draw_and_says_so():
    noise = {"replicates": 5, "fresh_replicates": 5, "parameters": {"r": {"uniform": [0.4, 0.6]}}}
    result = pf.solve(scenario(**STEADY, uncertainty=noise), **QUICK)
    with pytest.warns(pf.ParetofishWarning, match="take the place of the scenario's random draws of r"):
        table = pf.robustness(result, {"r": [0]}, ["biomass_max <= 500"]).table
    assert set(table["robust_all"]) == {1}


def test_values_that_are_not_finite_fail(result):
    with pytest.warns(pf.ParetofishWarning):
        tried = pf.robustness(result, {"K": [1e-300, 1000, 900]}, ["u <= 1"])
    table = tried.table
    (notice,) = tried.notices
    assert (notice.kind, notice.figures) == ("not_finite_in_worlds", {"policies": len(table), "worlds": 1})
    assert table["robust_all"].tolist() == pytest.approx([2 / 3] * len(table))
    usable = pf.robustness(result, {"K": [1000, 900]}, ["u <= 1"])
    assert table["regret_npv"].equals(usable.table["regret_npv"])
    assert pf.pick(usable, maximise="robust_all").id == usable.policy  # they all tie


def test_ranges_are_sampled_evenly_and_the_deciding_one_is_found(result):
    ranges = {"price": (1, 3), "blim": (0, 1000), "discount_rate": (0, 0.1)}
    found = pf.robustness(result, ranges, ["biomass_max >= blim"], samples=400, policy=1)
    assert sorted(found.worlds["blim"] // 2.5) == list(range(400))
    level = result.simulate(found.policy)["biomass"].max()
    assert found.importance == {"blim": 1}
    assert found.regions["fails"].tolist() == pytest.approx([1, 0], abs=0.02)
    assert float(found.regions["where"][0].removeprefix("blim above ")) == pytest.approx(level, abs=6)


def test_discovery_finds_a_box_and_not_noise():
    random = np.random.default_rng(1)
    worlds = pd.DataFrame(random.random((1000, 4)) + np.array([0, 1e9, 0, 0]), columns=list("abcd"))
    regions, importance, accuracy = discover(
        worlds, ((worlds["b"] > 1e9 + 0.6) & (worlds["d"] < 0.3)).to_numpy()
    )
    limits = regions[0].limits
    assert (limits["b"][0] - 1e9, limits["d"][1]) == pytest.approx((0.6, 0.3), abs=0.01)
    assert (set(importance), accuracy > 0.98) == ({"b", "d"}, True)
    assert discover(worlds, random.random(1000) < 0.3).regions == []


@pytest.mark.parametrize(
    ("worlds", "options", "message"),
    [
        ({"prise": [1, 2, 3]}, {}, "column 'prise': unknown parameter 'prise'. Did you mean 'price'"),
        ({"r": [0.2, 3, 0.4]}, {}, "column 'r': r = 3 is out of range"),
        ({"K": [5, 0, 4]}, {}, "K = 0 is out of range"),
        ({"r": [0.2, np.nan, 0.3]}, {}, "the value is missing"),
        ({"r": [0.2, "high", 0.3]}, {}, "'high'"),
        ({"r.factor": [1, 5, 2]}, {}, "with a factor of 5: r = 2.5 is out of range"),
        ({"r.factor": [1], "r": [1]}, {}, "both values and a factor"),
        ({"r.sd": [1]}, {}, "has no shocks"),
        ({"survey_2": (1, 2)}, {}, "survey.factor"),
        ({"survey": [1]}, {}, "Name the column survey.factor"),
        ({"u": [0.1]}, {}, "is a control"),
        ({"r": (0.5, 0.1)}, {}, "not a range"),
        ({"r": (-1, 1)}, {}, "the low end of r: r = -1 is out of range"),
        (WORLDS[:0], {}, "no world"),
        (7, {}, "Give a table"),
        (WORLDS, {"samples": 5}, "leave it out"),
        (WORLDS, {"replicates": 5}, "has no use"),
        (WORLDS, {"policy": 999}, "no policy 999"),
        (WORLDS, {"require": []}, "nothing says when a policy fails"),
        (WORLDS, {"require": ["biomas_min >= 3"]}, "Did you mean 'biomass_min'"),
    ],
)
def test_mistakes_are_told_before_any_work(result, worlds, options, message, monkeypatch):
    monkeypatch.delattr(WorldScorer, "score")
    with pytest.raises(pf.InputError, match=message):
        pf.robustness(result, worlds, **{"require": REQUIRE} | options)


def test_pick_and_the_report_use_the_columns(found, tmp_path):
    table = found.table.set_index("policy")
    assert table["robust_all"][pf.pick(found, maximise="robust_all").id] == table["robust_all"].max()
    found.result.save(tmp_path)
    assert "robust" not in (tmp_path / "front.csv").read_text()
    choice = pf.pick(tmp_path, maximise="npv", require=["robust_biomass >= 90%"])
    assert choice.id == table[table["robust_biomass"] >= 0.9]["npv"].idxmax() != table["npv"].idxmax()
    for trust in (False, True):
        given = {"npv": 1000, "biomass_final": 300}
        pf.write_report(pf.read(tmp_path, trust_code=trust), tmp_path / "report.html", status_quo=given)
        page = (tmp_path / "report.html").read_text("utf-8")
        assert all(text in page for text in ("Most robust", "30 worlds"))
        assert "robust_all" in [metric["name"] for metric in data_of(page)["metrics"]]


def test_what_is_saved_gives_the_same_findings(found, tmp_path):
    found.save(tmp_path)
    stored = pf.read(tmp_path)
    assert stored.run.robustness == found.result.run.robustness
    assert robustness_findings(stored) == robustness_findings(found.result) != []
    assert len(pd.read_csv(tmp_path / "robustness_worlds.csv")) == len(WORLDS)


def test_a_record_that_holds_only_sentences_still_opens(found, tmp_path):
    found.save(tmp_path)
    path = tmp_path / "robustness.json"
    record = json.loads(path.read_text())
    path.write_text(
        json.dumps({key: record[key] for key in ("of", "columns", "replicates")} | {"findings": ["Tried."]})
    )
    assert robustness_findings(pf.read(tmp_path)) == ["Tried."]


def test_columns_of_another_front_are_not_used(found, tmp_path):
    found.result.save(tmp_path)
    record = (tmp_path / "robustness.json").read_bytes()
    pf.solve(scenario(**STEADY), **QUICK, seed=2).save(tmp_path)
    assert not list(tmp_path.glob("robustness*"))
    (tmp_path / "robustness.json").write_bytes(record)
    with pytest.warns(pf.ParetofishWarning, match="belongs to an earlier result"):
        other = pf.read(tmp_path)
    with pytest.raises(pf.InputError, match="once `robustness` has been run"):
        pf.pick(other, maximise="robust_all")


@pytest.mark.slow
def test_the_command(tmp_path):
    front = shutil.copytree(Path(__file__).parents[2] / "pinned/inputs/front", tmp_path / "front")
    (tmp_path / "worlds.csv").write_text("World;Seal_Capacity\nfew;20000,5\n=many;70000\n")
    words = [str(front), "--worlds", str(tmp_path / "worlds.csv"), "-o", str(tmp_path / "out")]
    for _ in range(2):
        done = CliRunner().invoke(app, ["robustness", *words, "--require", "seals <= 33000", "--json"])
        assert {row["robust_all"] for row in json.loads(done.stdout)["table"]} == {0.5}
    assert "\n'=many,70000.0,TRUE,0.0\n" in (tmp_path / "out" / "robustness_worlds.csv").read_text()
    assert pf.pick(tmp_path / "out").metrics["robust_seals"] == 0.5
    assert not (front / "robustness.csv").exists()


@pytest.mark.parametrize("columns", [["r"], ["r", "K"]])
def test_the_picture(result, columns):
    found = pf.robustness(result, WORLDS[columns], REQUIRE)
    worlds, *others = found.plot()
    assert [len(line.get_xdata()) for line in worlds.lines] == [
        *found.worlds["fails"].value_counts().sort_index()
    ]
    assert len(others) == 2


def test_a_scorer_travels(result):
    spec, worlds = read_worlds(result.scenario.spec, WORLDS, None, 1)
    here = WorldScorer(spec, policy_rows(result), REQUIRE, 1, 1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(here)).score(worlds)[1], here.score(worlds)[1])
