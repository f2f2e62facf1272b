import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.results.record import Status
from paretofish.units import quantity
from paretofish.views.report import page as report_page
from paretofish.views.report.packing import json_numbers, runs, significant
from tests.reports import data_of, words_of


@pytest.fixture
def written(tmp_path):
    def write(results, **options):
        pf.write_report(results, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


@pytest.mark.slow
def test_five_pairings_are_small_enough_to_mail_and_well_spread(written, five_pairings):
    page = written(five_pairings)
    assert len(page.encode()) < 10e6
    assert "content=\"default-src 'none';" in page
    scenarios = data_of(page)["scenarios"]
    results = [pf.read(folder) for folder in sorted(five_pairings.glob("[a-z]*/"))]
    assert [len(scenario["points"]) for scenario in scenarios] == [len(result.front) for result in results]

    whole = results[1].front.set_index("policy")[["salmon_npv", "herring_npv"]]
    shown = whole.loc[[point["id"] for point in scenarios[1]["points"] if "paths" in point]]
    assert set(whole.idxmax()) <= set(shown.index)
    distances = np.linalg.norm(
        (whole.to_numpy()[:, None] - shown.to_numpy()) / np.ptp(whole, axis=0).array, axis=2
    )
    assert distances.min(axis=1).max() < 2 / 200


def test_it_opens_with_the_finding_and_ends_with_verdict_and_assumptions(written, pairings):
    result = pf.read(pairings / "mey-mey")
    status_quo = {name: result.front[name].quantile(0.2) for name in ("salmon_npv", "herring_npv")}
    words, front = words_of(written(result, status_quo=status_quo)), result.front
    gain, loss = (quantity(np.ptp(front[name]), "EUR", 3) for name in status_quo)
    assert re.search(
        rf"For salmon NPV to rise by {gain} \(.*?\) and .*, herring NPV must fall by {loss}", words
    )
    best = front["salmon_npv"][front["herring_npv"] >= status_quo["herring_npv"]].max()
    assert (
        f"a better policy raises salmon NPV by {quantity(best - status_quo['salmon_npv'], 'EUR', 3)}" in words
    )
    for fact in (result.verdict, "5% a year", "no parameter differs", f"paretofish {pf.__version__}"):
        assert fact in words


def test_single_policies_are_contrasted_and_changes_are_named(written):
    def fished(name, effort, **keys):
        controls = {"salmon_effort": {"fixed": effort}}
        scenario = pf.Scenario(
            "trapnet", name=name, years=5, maximise="salmon_harvest_total", controls=controls
        )
        return pf.solve(scenario.replace(**keys))

    words = words_of(written([fished("light", 100), fished("heavy", 900, parameters={"discount_rate": 0.1})]))
    assert re.search(r"Total salmon harvest is highest in heavy \(.*?\) and lowest in light", words)
    assert "discount_rate = 0.1" in words


def test_a_status_quo_that_breaks_a_constraint_is_told(written):
    constant = {name: {"hold": "all"} for name in ("salmon_effort", "herring_f")}
    scenario = pf.load("food-web/mey-mey", years=3, controls=constant, require=["herring_f_max <= 0.1"])
    result = pf.solve(scenario, runs=1, generations=10, population=16, refine=False)
    words = words_of(written(result, status_quo={"salmon_effort": 40000, "herring_f": 0.25}))
    assert "It breaks a constraint: highest herring F at or below 0.1 per year is missed by 0.15" in words


@pytest.mark.slow
def test_marked_policies_have_the_bands_of_simulate(written, uncertain):
    scenario = uncertain.scenario.replace(
        uncertainty=uncertain.scenario.spec.uncertainty.model_dump(exclude_unset=True)
        | {"fresh_replicates": 1200}
    )
    result = dataclasses.replace(uncertain, scenario=scenario)
    (shown,) = data_of(written(result))["scenarios"]
    marked = [point for point in shown["points"] if point["id"] in shown["marks"].values()]
    assert {point["replicates"] for point in marked} == {1200}
    assert {point["replicates"] for point in shown["points"] if point not in marked} == {1000}
    last_year = result.simulate(marked[0]["id"]).iloc[-1]
    expected = last_year[["herring_ssb", "herring_ssb_q5", "herring_ssb_q95"]].tolist()
    assert [line[-1] for line in marked[0]["paths"][-1]] == pytest.approx(expected, rel=5e-4)


@pytest.mark.slow
def test_further_metrics_give_way_to_keep_the_file_small(written, full_size, monkeypatch):
    whole = written(full_size)
    monkeypatch.setattr(report_page, "_MOST_BYTES", len(whole) - 100_000)
    page = written(full_size)
    assert len(page) <= len(whole) - 100_000
    assert len(data_of(page)["metrics"]) < len(data_of(whole)["metrics"])
    assert len(data_of(page)["scenarios"][0]["points"]) == 3000


@pytest.mark.slow
def test_an_equilibrium_is_told_as_what_not_cooperating_costs(written, tmp_path):
    players = {"north_npv": ["north_effort"], "south_npv": ["south_effort"]}
    nash = pf.equilibrium(pf.load("stocks/two-fleets", years=10), players, runs=1, output=tmp_path / "nash")
    north, south = (
        quantity(gain, "EUR", 3) for gain in nash.record["equilibrium"]["cooperation_gains"].values()
    )
    effort = quantity(nash.policies["north_effort_1"][0], "days")
    for results in (nash, tmp_path / "nash", [tmp_path / "nash", tmp_path / "nash" / "cooperation"]):
        words = words_of(written(results))
        assert f"Not cooperating costs up to {north} in north NPV, or up to {south} in south NPV" in words
        assert f"North effort is {effort} in every year" in words
        assert ("Shared gains" in words) == (results is not nash)


@pytest.mark.slow
def test_a_robustness_run_tells_its_ties_its_failures_and_its_worlds(written, pairings):
    worlds = pd.DataFrame({"herring_recruitment_factor": [*np.linspace(0.01, 0.02, 289), 30.0]})
    tried = pf.robustness(pairings / "mey-mey", worlds, ["herring_ssb_final >= 2e6"])
    ties = (tried.table["robust_all"] == 1 / 290).sum()
    words = words_of(written(tried.result))
    headline = re.search('class="headline">(.*?)<', words)[1]
    assert ties > 1
    assert f"{ties:,} " in headline
    assert "tie" in headline
    assert "1 of 290 worlds (0.3%)" in headline
    assert "<td>0.01000</td><td>30.00</td>" in words


@pytest.mark.slow
def test_a_results_status_and_warnings_are_read_as_data(written, rules):
    def words_with(**record):
        return words_of(written(dataclasses.replace(rules, run=dataclasses.replace(rules.run, **record))))

    stuck = pf.Notice.warning("stuck_control", "A control is stuck.")
    doubt = pf.Notice.warning("doubtful", "Any words.")
    words = words_with(status=Status.DOUBTFUL, verdict=doubt.text, notices=[doubt, stuck])
    assert "better policies may exist" in words
    assert f'<p class="caution">{stuck.text}</p>' in words
    assert "better policies may exist" not in words_with(status=Status.CONVERGED, verdict="Doubtful.")


def test_the_notices_of_unlike_results_are_those_of_compare(written, rules):
    results = [rules, pf.read(Path(__file__).parents[2] / "pinned" / "inputs" / "front")]
    (notice,) = [notice for notice in pf.compare(results).notices if notice.kind == "unlike_horizons"]
    assert f'<p class="caution">{notice.text}</p>' in words_of(written(results))


def test_the_name_must_end_in_html(season, tmp_path):
    with pytest.raises(pf.InputError, match=r"front\.csv.*ends in \.html"):
        pf.write_report(season, tmp_path / "front.csv")
    assert not list(tmp_path.iterdir())


def test_the_command_marks_a_status_quo(pairings, tmp_path):
    status_quo = ["--status-quo", "salmon_effort=40000", "--status-quo", "herring_f=0.15"]
    path = tmp_path / "new" / "r.html"
    outcome = CliRunner().invoke(app, ["report", str(pairings / "joint"), "-o", str(path), *status_quo])
    assert outcome.exit_code == 0
    assert data_of(path.read_text(encoding="utf-8"))["scenarios"][0]["statusQuo"]["paths"][0] == [
        [[40000, 15]]
    ]


@pytest.mark.slow
def test_the_command_runs_stored_code_only_if_trusted(own_model, tmp_path):
    def run(*options):
        return CliRunner().invoke(app, ["report", str(own_model), "-o", str(tmp_path / "r.html"), *options])

    for options, count in (([], 0), (["--trust-code"], 3)):
        assert run(*options).exit_code == 0
        (scenario,) = data_of((tmp_path / "r.html").read_text(encoding="utf-8"))["scenarios"]
        assert len(scenario["points"][0].get("paths", [])) == count
    refused = run("--status-quo", "våg=0.1")
    assert refused.exit_code == 2
    assert "--trust-code" in refused.output


@pytest.mark.slow
def test_compare_writes_a_report(pairings, tmp_path):
    assert CliRunner().invoke(app, ["compare", str(pairings / "joint"), "-o", str(tmp_path)]).exit_code == 0
    (scenario,) = data_of((tmp_path / "report.html").read_text(encoding="utf-8"))["scenarios"]
    assert scenario["name"] == "One owner"


@given(st.lists(st.floats(1e-12, 1e18) | st.sampled_from([0.0, -2.5, np.nan, np.inf])))
def test_packed_paths_are_valid_json_and_keep_four_digits(values):
    packed = json.loads(json.dumps(runs(json_numbers(significant(np.array(values), 4))), allow_nan=False))
    unpacked = [value for run in packed for value in ([run[0]] * run[1] if isinstance(run, list) else [run])]
    assert unpacked == [pytest.approx(v, rel=5.001e-4, abs=0) if np.isfinite(v) else None for v in values]


@pytest.mark.slow
def test_the_tables_of_scenarios_show_the_policies_of_the_headline(written, pairings):
    results = [pf.read(pairings / name) for name in ("mey-mey", "mh-mh")]
    words = words_of(written(results))
    for name, label in (("herring_npv", "herring NPV"), ("salmon_npv", "salmon NPV")):
        table = re.search(f"<h3>The best policy for {label}</h3>.*?</table>", words)[0]
        for result in results:
            best = result.front.set_index("policy").loc[pf.pick(result, maximise=name).id]
            row = f"{result.scenario.title} <small>policy {best.name}</small></th>"
            assert f"{row}<td>{quantity(best['salmon_npv'], 'EUR')}" in table
