import json
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import COMMANDS, app

QUICK = "--set years=6 --runs 2 --generations 5 --population 16 --no-refine"
STORED_FRONT = Path(__file__).parents[1] / "pinned" / "inputs" / "front"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, status=0):
        outcome = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome

    return invoke


@pytest.mark.slow
def test_compare_writes_tables_figures_and_a_result_a_scenario(run, tmp_path):
    outcome = run(f"compare -o out {QUICK}")
    assert "largest sum of these NPVs" in outcome.stdout
    names = {"joint", "mey-mey", "mey-mh", "mh-mey", "mh-mh", "comparison.csv", "fronts.png", "report.html"}
    assert names <= {path.name for path in (tmp_path / "out").iterdir()}
    again = run(
        "compare out/joint out/mh-mh -o again --json --status-quo salmon_effort=4e4 --status-quo herring_f=.2"
    )
    assert [row["scenario"] for row in json.loads(again.stdout)["gains"]] == [
        "food-web/joint",
        *["food-web/mh-mh"] * 2,
    ]


def test_show_solve_pick_and_simulate_chain_together(run, tmp_path):
    (tmp_path / "mine.toml").write_text(
        run("show food-web/mey-mey --set seal_capacity=30000").stdout, encoding="utf-8"
    )
    assert "seal_capacity = 30000  # seals" in (tmp_path / "mine.toml").read_text(encoding="utf-8")
    front = pd.DataFrame(json.loads(run(f"solve mine.toml -o out {QUICK} --json").stdout)["front"]).set_index(
        "policy"
    )
    chosen = json.loads(run("pick out -o chosen.csv --json").stdout)["policy"]
    (tmp_path / "mine.toml").rename(tmp_path / "moved.toml")
    for source in (
        f"out --policy {chosen}",
        "moved.toml --set years=6 --policy-file chosen.csv -o paths.csv",
        "out --policy-file paths.csv",
        f"out --policy-file out/policies.csv --policy {chosen}",
    ):
        metrics = json.loads(run(f"simulate {source} --json").stdout)["metrics"]
        assert metrics["salmon_npv"] == front["salmon_npv"][chosen]
    assert "one more EUR of salmon NPV costs" in run("pick out").stdout


def test_simulate_prints_years_and_metrics(run):
    text = run("simulate food-web/mey-mey --control salmon_effort=40000 --control herring_f=0.15").stdout
    assert "\n2063 " in text
    assert "12.60 million EUR" in text


@pytest.mark.parametrize(
    ("options", "start"),
    [("-o f.png", b"\x89PNG"), ("-o f.pdf --policy 3", b"%PDF"), ("-o f.svg --kind attainment", b"<?xml")],
)
def test_plot(run, tmp_path, options, start):
    run(f"plot {shlex.quote(str(STORED_FRONT))} {options}")
    assert (tmp_path / options.split()[1]).read_bytes().startswith(start)


@pytest.mark.slow
def test_a_finished_result_is_reused_and_never_replaced_unasked(run):
    run(f"solve food-web/joint -o out {QUICK}")
    assert "reusing" in run(f"solve food-web/joint -o out {QUICK}").stderr
    assert "--force" in run(f"solve food-web/joint -o out {QUICK} --seed 2", status=2).stderr
    run(f"solve food-web/joint -o out {QUICK} --seed 2 --force")
    assert pf.read("out").record["settings"]["seed"] == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve food-web/mey -o out", "Did you mean"),
        ("solve absent.toml -o out", "absent.toml: no such file"),
        ("solve food-web/joint -o out --set seal_count=-1", "seal_count = -1"),
        ("solve food-web/joint -o out --set seal_count=nan", "finite"),
        ("solve food-web/joint -o out --set seal_count", "NAME=VALUE"),
        ("solve food-web/joint -o out --set discount_rate=0,05", "decimals with a point"),
        ("solve food-web/joint -o out --runs 0", "runs = 0"),
        ("compare food-web/joint food-web/mh -o out", "Did you mean"),
        ("compare -o out --status-quo herring_f=0.2", "no value for salmon_effort"),
        ("compare -o out --runs 0", "runs = 0"),
        ("simulate food-web/joint --control herring_f=0.2", "no value for salmon_effort"),
        ("simulate food-web/joint --control herring_f=[1,2] --control salmon_effort=1", "has 2 values"),
        ("simulate food-web/joint --policy 3", "is a scenario"),
        ("plot out -o f.png", "not a result"),
        ("plot out -o f.jpg", ".png"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(run, tmp_path, line, message):
    outcome = run(line, status=2)
    assert message in outcome.stderr
    assert (outcome.stdout, outcome.stderr.count("\n")) == ("", 1)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "lock"]


def test_no_feasible_policy_exits_1_and_leaves_the_nearest(run, tmp_path):
    (tmp_path / "s.toml").write_text(
        'extends = "food-web/joint"\nyears = 6\nrequire = ["herring_ssb >= 9e5"]'
    )
    assert "is missed by" in run("solve s.toml -o out --runs 2 --generations 5", status=1).stderr
    assert not (tmp_path / "out/front.csv").exists()
    run("simulate s.toml --policy-file out/nearest-policy.csv")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_teaches_by_example(run, command):
    assert (
        command == "list" or f"  paretofish {command} " in run(f"{command} --help").stdout.partition("\n")[2]
    )


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["list"], ["--version"], ["solve", "--help"]])
def test_help_and_list_load_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "paretofish", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy", "pandas", "matplotlib", "pymoo"}


@pytest.mark.slow
def test_a_second_run_compiles_nothing(tmp_path):
    script = """
import sys
from numba.core import event
from paretofish.cli.main import app
with event.install_recorder("numba:compile") as compiled:
    app(["compare", "--force", "--runs", "1", "--set", f"years={sys.argv[1]}"], standalone_mode=False)
print(len(compiled.buffer))
"""
    runs = [
        subprocess.run(
            [sys.executable, "-c", script, years], cwd=tmp_path, capture_output=True, text=True, check=True
        )
        for years in ("20", "25")
    ]
    assert runs[1].stdout.splitlines()[-1] == "0"


def test_simulate_says_which_constraints_a_policy_breaks(run, tmp_path):
    (tmp_path / "a.toml").write_text('extends = "food-web/mey-mey"\nrequire = ["herring_ssb >= 4.5e5"]\n')
    line = "simulate a.toml --set years=6 --control salmon_effort=0 --control herring_f="
    assert "'herring_ssb >= 4.5e5' is missed by" in run(f"{line}0.29").stderr
    (notice,) = json.loads(run(f"{line}0.29 --json").stdout)["notices"]
    assert notice["kind"] == "misses_constraints"
    assert list(notice["figures"]["misses"]) == ["herring_ssb >= 4.5e5"]
    assert not run(f"{line}0").stderr


@pytest.mark.slow
def test_the_json_of_pick_and_compare_has_their_notices(run):
    stored = (Path(__file__).parents[1] / "pinned/inputs").as_posix()
    choice = json.loads(run(f"pick {stored}/front --maximise salmon_npv --json").stdout)
    assert [notice["kind"] for notice in choice["notices"]] == ["hard_to_adopt", "steady_price_unknown"]
    assert len(choice["cautions"]) == 2
    short = "food-web/mey-mey --runs 1 --generations 2 --population 8 --no-refine --set years=3"
    run(f"solve {short} -o short")
    comparison = json.loads(run(f"compare {stored}/front short -o out --json").stdout)
    figures = {notice["kind"]: notice["figures"] for notice in comparison["notices"]}
    assert figures["unlike_horizons"] == {"years": [3, 10]}
