"""Nothing is lost or run twice, a result stands alone, and a stored command needs trust."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.simulation.program.runs import Runs, policy_key
from paretofish.simulation.program.watching import Fingerprint
from tests.programs import NAMES, fishery, needs_r, of_function, of_script, runs_in, traced, wait_until
from tests.reports import data_of

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

ROOT = Path(__file__).parents[3]
NOISE = {"replicates": 3, "fresh_replicates": 5, "shocks": {"growth": {"sd": 0.3}}}


def command(*words, status=0):
    outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    pf.solve(of_script(folder), simulations=20, output=folder / "out")
    return folder


@pytest.fixture
def project(solved, tmp_path):
    """A copy, in another place, of a script with its scenario and its result."""
    return Path(shutil.copytree(solved, tmp_path / "project"))


@pytest.mark.parametrize(
    ("script", "text", "changed"),
    [
        ("model.R", 'source("parts/growth.R")', "parts/growth.R"),
        ("model.R", 'source("parts/growth.R")', "parts/rates.csv"),
        ("model.R", "x <- read.csv(file.path('parts', 'rates.csv'))  # cod's", "parts/rates.csv"),
        ("model.m", "n = recruit(ssb);", "recruit.m"),
        ("model.sh", "exec Rscript parts/growth.R $1 $2", "parts/rates.csv"),
        ("model.R", "list.files('listed')", "listed/new.csv"),
    ],
)
def test_what_a_script_reads_is_watched(script, text, changed, tmp_path):
    files = {script: text, "parts/growth.R": 'read.csv("rates.csv")', "parts/rates.csv": "", "recruit.m": ""}
    for name, content in (files | {"listed/old.csv": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    program = pf.Program(["run", script], folder=tmp_path, reads=["listed"], **NAMES)
    before = Fingerprint.of(program)
    (tmp_path / "unrelated.R").write_text("1")
    assert not before.changes(Fingerprint.of(program))
    (tmp_path / changed).write_text("1")
    assert before.changes(Fingerprint.of(program))[0] in (changed, "listed")


def test_a_function_its_helpers_and_its_values_are_watched():
    source = (
        "RATE = 1\ndef grow(x): return x * RATE + 2\nclass Lake:\n  def __call__(self, t): return grow(t)"
    )

    def fingerprint(text):
        exec(text, names := {"__name__": "lake"})
        return Fingerprint.of(pf.Program(names["Lake"](), **NAMES))

    before = fingerprint(source)
    assert not before.changes(fingerprint(f"# a comment\n{source}"))
    assert before.changes(fingerprint(source.replace("+ 2", "+ 3")))[0] == "the function grow"
    assert "RATE, which grow reads" in before.changes(fingerprint(source.replace("= 1", "= 4")))


def test_a_policy_is_known_after_a_spreadsheet_has_saved_it():
    controls = np.random.default_rng(1).lognormal(0, 5, 1000)
    assert policy_key(controls) == policy_key(np.array([float(f"{value:.15g}") for value in controls]))
    assert policy_key(controls) != policy_key(controls * (1 + 1e-13))


@pytest.mark.slow
def test_a_larger_budget_goes_on_and_nothing_is_run_twice(project):
    assert len(runs_in(project)) == 20
    pf.solve(project / "fishery.toml", simulations=20, output=project / "out").simulate()
    assert len(runs_in(project)) == 20
    pf.solve(project / "fishery.toml", simulations=30, output=project / "out", resume=True)
    assert len(runs_in(project)) == len(set(runs_in(project))) == 30


@pytest.mark.slow
def test_a_file_that_was_cut_short_loses_only_its_own_batch(project):
    files = sorted((project / "out" / "simulations").glob("*.npz"))
    files[0].write_bytes(files[0].read_bytes()[:100])
    with pytest.warns(pf.ParetofishWarning, match="is damaged"):
        assert len(Runs.load(project / "out" / "simulations").series) == 19


@pytest.mark.slow
def test_a_changed_script_is_noticed_and_no_simulation_is_deleted(project):
    kept = {path.name for path in (project / "out" / "simulations").iterdir()}
    scenario = of_script(project, "out[1][3] += 1")
    for resume in (False, True):
        with pytest.raises(pf.InputError, match=r"fishery\.py has changed"):
            pf.solve(scenario, simulations=20, output=project / "out", resume=resume)
    with pytest.raises(pf.InputError, match="the program has changed"):
        pf.simulate(pf.read(project / "out", trust_code=True).scenario, {"north_f": 0.123, "south_f": 0.1})
    pf.solve(scenario, simulations=20, output=project / "out", force=True)
    assert len(runs_in(project)) == 40
    assert {path.name for path in (project / "out" / "simulations-1").iterdir()} == kept


@pytest.mark.slow
def test_a_harmless_change_can_be_accepted(project):
    scenario = of_script(project, "# a comment")
    (project / "out" / "simulations" / "program.json").unlink()
    pf.solve(scenario, simulations=20, output=project / "out")
    assert len(runs_in(project)) == 20


@pytest.mark.slow
def test_a_script_that_changes_during_a_search_stops_it(tmp_path):
    with pytest.raises(pf.InputError, match=r"fishery\.py differs"):
        pf.solve(of_script(tmp_path, "open(sys.argv[0], 'a').write('#')"), simulations=20)


def editing(folder, call, keys=""):
    """A scenario whose data file is edited once, during that call. Its log is there from the start."""
    (folder / "calls.txt").write_text("")
    (folder / "prices.csv").write_text("3")
    trouble = f"if len(open('calls.txt').readlines()) == {call}: open('prices.csv', 'w').write('4')"
    return of_script(folder, trouble, f"batch = 1\n{keys}")


@pytest.mark.slow
def test_a_data_file_that_is_edited_stops_the_search_until_it_is_restored(tmp_path):
    scenario = editing(tmp_path, 4)
    options = {"simulations": 6, "output": tmp_path / "out", "workers": 1}
    for message in ("changed while the program", "has changed since"):
        with pytest.raises(pf.InputError, match=f"prices.csv {message}"):
            pf.solve(scenario, **options)
    assert len(Runs.load(tmp_path / "out" / "simulations").series) == 3
    (tmp_path / "prices.csv").write_text("3")
    pf.solve(scenario, **options)
    assert len(runs_in(tmp_path)) == 7


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "names"), [(1, []), (2, ["work.dat"])])
def test_a_working_file_that_calls_share_is_told_of(workers, names, tmp_path):
    trouble = "with open('work.dat', 'w') as work: work.write(f\"{rows[0]['north_f']:.9f}\")"
    result = pf.solve(of_script(tmp_path, trouble, "batch = 1"), simulations=10, workers=workers)
    told = [notice.figures["name"] for notice in result.notices if notice.kind == "program_shared_file"]
    assert told == names


@pytest.mark.slow
def test_an_edit_during_the_first_call_does_not_pass_for_output(tmp_path):
    scenario = editing(tmp_path, 1)
    for _ in range(2):
        with pytest.raises(pf.InputError, match=r"prices\.csv changed .* may have read either version"):
            pf.solve(scenario, simulations=6, output=tmp_path / "out", workers=1)


@pytest.mark.slow
def test_a_file_that_the_program_is_said_to_write_is_not_watched(tmp_path):
    pf.solve(editing(tmp_path, 4, "writes = ['prices.csv']"), simulations=6, workers=1)
    assert len(runs_in(tmp_path)) == 6


@pytest.mark.slow
def test_a_status_quo_is_within_the_limit_and_is_run_once(tmp_path):
    status_quo = ["--status-quo", "north_f=0.123", "--status-quo", "south_f=0.1"]
    words = ["compare", of_script(tmp_path), "-o", tmp_path / "out", *status_quo, "--simulations"]
    assert "leaves none for the status quo" in command(*words, 1, status=2)
    for limit in (6, 9):
        command(*words, limit)
        assert len(runs_in(tmp_path)) == len(set(runs_in(tmp_path))) == limit
    assert "0.123 0.1 0.6" in runs_in(tmp_path)


@pytest.mark.slow
def test_a_function_that_counts_its_calls_is_still_the_same(tmp_path):
    counts = []

    def counting(plans):
        counts.append(plans["run"].nunique())
        return fishery(plans)

    for budget in (15, 25):
        pf.solve(of_function(counting), simulations=budget, output=tmp_path, resume=True)
    assert sum(counts) == 25


@pytest.mark.slow
def test_a_result_is_used_without_its_program_even_if_that_is_trusted(project):
    (project / "fishery.py").write_text("open('calls.txt', 'a').write('run\\n')")
    shutil.rmtree(project / "out" / "simulations")
    out = project / "out"
    command("pick", out, "--maximise", "north_npv", "--require", "biomass_mean >= 200")
    command("simulate", out, "--policy", 1, "-o", project / "paths.csv")
    command("compare", out, "-o", project / "compared", "--trust-code")
    assert len(runs_in(project)) == 20
    assert (project / "compared" / "paths.png").exists()
    assert data_of((project / "compared" / "report.html").read_text("utf-8"))["scenarios"][0]["series"]
    expected = pf.simulate(traced(), pf.read(out).policies.iloc[:1])
    pd.testing.assert_frame_equal(pd.read_csv(project / "paths.csv"), expected, rtol=1e-12)
    pd.testing.assert_frame_equal(pf.read(project / "compared" / "fishery").simulate(1), expected, rtol=1e-12)


@pytest.mark.slow
def test_a_stored_command_runs_only_if_it_is_trusted(project):
    out = project / "out"
    other_policy = ["--control", "north_f=0.123", "--control", "south_f=0.1"]
    for words in (
        ["simulate", out, *other_policy],
        ["simulate", out, "--policy", 1, "--set", "growth=0.5"],
        ["robustness", out, "--range", "growth=0.4,0.8"],
        ["sensitivity", out, "--vary", "growth", "-o", project / "varied"],
        [
            "compare",
            out,
            "-o",
            project / "compared",
            "--status-quo",
            "north_f=0.123",
            "--status-quo",
            "south_f=0.1",
        ],
    ):
        assert "--trust-code" in command(*words, status=2)
    for words in (
        ["prices", out],
        ["pick", out, "--exact", "--maximise", "north_npv"],
        ["pick", out, "--price-constant"],
    ):
        assert "a program only gives the series" in command(*words, "--trust-code", status=2)
    stored = pf.read(out).scenario
    for attempt in (lambda: pf.solve(stored), lambda: stored.replace(program={"timeout": 9})):
        with pytest.raises(pf.InputError, match="--trust-code"):
            attempt()
    pf.solve(traced(), runs=1, generations=2, population=8, refine=False, warm_start=out)
    assert len(runs_in(project)) == 20
    command("simulate", out, *other_policy, "--trust-code")
    assert runs_in(project)[20:] == ["0.123 0.1 0.6"]


@pytest.mark.slow
def test_a_record_with_a_table_of_a_program_is_refused(project):
    record = json.loads((project / "out" / "run.json").read_text())
    record["scenario"]["program"] = {"command": [sys.executable, "fishery.py"], **NAMES}
    (project / "out" / "run.json").write_text(json.dumps(record))
    with pytest.raises(pf.InputError, match=r"\[program\], which a result never does"):
        pf.read(project / "out")


@pytest.mark.slow
def test_a_result_without_its_paths_still_opens(project):
    (project / "out" / "paths.npz").unlink()
    with pytest.warns(pf.ParetofishWarning, match="has no yearly paths"):
        result = pf.read(project / "out")
    pf.write_report(result, project / "report.html")
    assert pf.pick(result).id in result.front["policy"].tolist()


@pytest.mark.slow
def test_robustness_is_that_of_the_twin_and_is_kept(project):
    result = pf.read(project / "out")
    words = ["robustness", project / "out", "--range", "growth=0.1,0.8", "--samples", 3, "--trust-code"]
    command(*words)
    command(*words)
    assert len(runs_in(project)) == 20 + 3 * len(result.front)
    twin = type(result)(**vars(result) | {"scenario": traced(require=["biomass >= 100"])})
    expected = pf.robustness(twin, {"growth": (0.1, 0.8)}, samples=3).result.front
    pd.testing.assert_frame_equal(pf.read(project / "out").front, expected, rtol=1e-9)


@pytest.mark.slow
def test_results_under_uncertainty_are_compared_from_their_own_paths(tmp_path):
    keys = {"series": {"pooled_profit": "north_profit + south_profit"}, "report": ["pooled_npv"]}
    base = of_function(
        **keys, uncertainty=NOISE, risks={"low_risk": "biomass < 200"}, require=["low_risk <= 40%"]
    )
    others = [
        base.replace(name="patient", parameters={"discount_rate": 0.01}),
        base.replace(name="fewer", uncertainty={"fresh_replicates": 4}),
    ]
    pf.compare([base, *others], simulations=24, output=tmp_path / "out")
    folders = [tmp_path / "out" / name for name in ("scenario", "patient", "fewer")]
    command("compare", *folders, "-o", tmp_path / "again")  # a stored result has no function to call
    assert pd.read_csv(tmp_path / "again" / "comparison.csv")["paired"].tolist() == [True, True, False]
    result = pf.read(folders[0])
    twin = traced(**keys, uncertainty=NOISE)
    expected = pf.simulate(twin, result.policies.iloc[:1], by_replicate=True)
    pd.testing.assert_frame_equal(result.simulate(1, by_replicate=True), expected, rtol=1e-12)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).simulate(1), result.simulate(1))
    with pytest.raises(pf.InputError, match="was a Python function"):
        pf.solve(result.scenario, output=tmp_path / "more")


@pytest.mark.slow
def test_a_function_in_a_file_is_loaded_only_if_it_is_trusted(tmp_path):
    imports = "import paretofish as pf\nfrom tests.programs import NAMES, fishery\n"
    (tmp_path / "model.py").write_text(f"{imports}model = pf.Program(fishery, **NAMES)")
    scenario = pf.Scenario(tmp_path / "model.py", years=2, maximise=["north_npv"])
    pf.solve(scenario, simulations=15, output=tmp_path / "out")
    words = ["simulate", tmp_path / "out", "--control", "north_f=0.123", "--control", "south_f=0.1"]
    assert "--trust-code" in command(*words, status=2)
    command(*words, "--trust-code")


@pytest.mark.slow
@needs_r
def test_a_kill_loses_only_the_calls_that_were_running(tmp_path):
    page = (ROOT / "docs" / "matlab-and-r.md").read_text("utf-8")
    for name, text in re.findall(r"# file: (coast\.\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / name).write_text(text.replace("[program]", "[program]\nbatch = 4"))
    with (tmp_path / "coast.R").open("a") as script:
        script.write("sums <- tapply(plans$trawl_f + pi * plans$gillnet_f * plans$year^2, plans$run, sum)\n")
        script.write('cat(paste0(sums, "\\n", collapse = ""), file = "calls.txt", append = TRUE)\n')
    words = [
        "solve",
        tmp_path / "coast.toml",
        "--simulations",
        "36",
        "--workers",
        "2",
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen([sys.executable, "-m", "paretofish", *words], stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: len(runs_in(tmp_path)) >= 16, 300)
        finally:
            process.kill()
    kept = len(Runs.load(tmp_path / "out" / "simulations").series)
    before = len(runs_in(tmp_path))
    assert before - 2 * 4 <= kept < 36
    command(*words)
    assert len(Runs.load(tmp_path / "out" / "simulations").series) == 36
    assert len(runs_in(tmp_path)) - len(set(runs_in(tmp_path))) <= 2 * 4
    assert len(runs_in(tmp_path)) <= 36 + 2 * 4


@pytest.mark.slow
@needs_r
def test_two_species_in_r_go_from_the_script_to_a_report(tmp_path, monkeypatch):
    example = ROOT.parent / "shared" / "cases" / "programs"
    if not example.is_dir():
        pytest.skip("needs an R model that is not part of the project")
    monkeypatch.chdir(tmp_path)
    command("compare", example / "two-species.toml", "--simulations", 60)
    assert data_of(Path("out/report.html").read_text("utf-8"))["scenarios"][0]["series"]
    ends = pf.read("out/two-species").front[["sprat_npv", "cod_npv"]].max()
    assert ends.tolist() == pytest.approx([939e6, 872e6], rel=0.1)


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize("writer", ["write.csv", "write.csv2", "write.table"])
def test_what_r_writes_is_read(writer, tmp_path):
    (tmp_path / "model.R").write_text(
        "files <- commandArgs(TRUE); plans <- read.csv(files[1]); set.seed(plans$seed[1])\n"
        "plans$biomass <- c(1e5, 1.234, 1e-20); plans$north_profit <- plans$north_f / 3\n"
        f"plans$south_profit <- plans$year > 1; plans$note <- 'a, b'; {writer}(plans[3:1, ], files[2])\n"
    )
    program = pf.Program(["Rscript", "model.R"], folder=tmp_path, **NAMES)
    scenario = pf.Scenario(program, years=3, uncertainty={"fresh_replicates": 1})
    paths = pf.simulate(scenario, {"north_f": 0.1, "south_f": 0})
    assert paths["biomass"].tolist() == [1e5, 1.234, 1e-20]
    assert paths["north_profit"].tolist() == pytest.approx([0.1 / 3] * 3, rel=1e-14)
    assert paths["south_profit"].tolist() == [0, 1, 1]
