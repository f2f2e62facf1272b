import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app

QUICK = "--set years=6 --runs 1 --generations 5 --no-refine --metric salmon_npv"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(app, line.split())


@pytest.mark.slow
def test_a_fronts_sensitivity_is_drawn_reused_and_protected(run, tmp_path):
    line = f"sensitivity food-web/mey-mey -o out --vary salmon_price --change 10% --json {QUICK}"
    first, again = run(line), run(line)
    assert [row["setting"] for row in json.loads(first.stdout)["table"]] == [0, -0.1, 0.1]
    assert {"tornado.png", "fronts.png", "sensitivity.csv", "salmon_price_up_10"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    assert (again.stdout, again.stderr.count("reusing")) == (first.stdout, 3)
    assert run(f"{line} --set seal_count=1000").exit_code == 2


def test_a_sweep_with_an_infeasible_value(run, tmp_path):
    (tmp_path / "few.toml").write_text('extends = "food-web/joint"\nrequire = ["seals_max <= 40000"]')
    done = run(f"sensitivity few.toml -o out --sweep seal_count=20000,60000 --json {QUICK}")
    assert [row["policy"] for row in json.loads(done.stdout)["table"]] == [1, None]
    assert (tmp_path / "out" / "sweep.png").exists()


@pytest.mark.slow
def test_morris_of_a_solved_scenario_is_that_of_its_result(run, tmp_path):
    options = "--method morris --samples 4 --vary salmon_price --range seal_count=1e4,3e4"
    solved = run(f"sensitivity food-web/mey-mey -o a {options} {QUICK}")
    read = run(f"sensitivity a/base -o b {options} --metric salmon_npv")
    assert (solved.exit_code, solved.stdout) == (0, read.stdout)
    assert pd.read_csv(tmp_path / "b" / "morris.csv")["parameter"].tolist() == ["salmon_price", "seal_count"]


@pytest.mark.slow
def test_hindcast_and_fit_write_their_files(run, tmp_path):
    run("simulate food-web/baseline --control salmon_effort=30000 -o all.csv")
    columns = [
        "year",
        "salmon_effort",
        "herring_f",
        "postsmolt_survival",
        "seals",
        "herring_ssb",
        "salmon_smolts",
    ]
    pd.read_csv(tmp_path / "all.csv")[columns][:10].round(2).to_csv(tmp_path / "past.csv", index=False)
    replay = json.loads(run("hindcast food-web/joint past.csv -o out --last-year 2020 --json").stdout)
    assert [row["years"] for row in replay["errors"]] == [7] * 4
    fitted = run(
        "fit food-web/joint past.csv -o out --steps 200 --prior residual_sd={uniform=[0.1,1]} --json"
    )
    assert json.loads(fitted.stdout)["summary"][-1]["prior"] == "uniform(0.1, 1)"
    assert {path.name for path in (tmp_path / "out").glob("[!.]*")} == {
        *("hindcast.csv", "errors.csv", "hindcast.png", "summary.csv", "years.csv", "draws.csv", "fit.png")
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sensitivity food-web/joint -o out --change 20", "as in 20% or 0.2"),
        ("sensitivity food-web/joint -o out --policy 0", "--policy needs --method"),
        ("sensitivity food-web/joint -o out --sweep seal_count=1,2 --vary salmon_price", "Keep one"),
        ("sensitivity food-web/joint -o out --sweep seal_count", "NAME=VALUE"),
        ("hindcast food-web/joint absent.csv", "absent.csv"),
        ("hindcast food-web/joint absent.csv --set years=5", "--last-year"),
        ("fit trapnet/mey absent.csv", "cannot be fitted"),
    ],
)
def test_bad_input_exits_with_one_message(run, line, message):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.slow
def test_a_sweep_of_a_level_and_a_parameter_is_written_for_a_paper(run, tmp_path):
    command = f"sensitivity food-web/joint -o out {QUICK}"
    sides = "--sweep herring_ssb_final>=1e5,9e6 --sweep seal_count=1e4,2e4"
    done = run(f"{command} {sides} --format pdf --format tex --size 85mm --json")
    assert [row["feasible"] for row in json.loads(done.stdout)["table"]] == [True, True, False, False]
    assert (tmp_path / "out/sweep.pdf").read_bytes().startswith(b"%PDF")
    assert "9,000,000 & infeasible & infeasible" in (tmp_path / "out/sweep.tex").read_text()
    run(f"{command} --sweep seal_count=1e4,2e4")
    assert sorted(path.name for path in (tmp_path / "out").glob("sweep*")) == ["sweep.csv", "sweep.png"]
