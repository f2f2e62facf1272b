"""Commands replace their own earlier output, and nothing else."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app

HINDCAST = "hindcast food-web/joint past.csv -o out"
POLICY = "--control salmon_effort=1 --control herring_f=0.1"
MORRIS = f"sensitivity food-web/joint -o out --method morris --samples 4 --vary salmon_price {POLICY}"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("past.csv").write_text("year,salmon_effort,herring_f,herring_ssb\n2014,9,0.2,5e5\n2015,9,0.2,6e5\n")
    return lambda line: CliRunner().invoke(app, line.split())


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_a_rerun_replaces_its_own_files_until_one_is_edited(run):
    assert "Replaced" not in run(HINDCAST).stderr
    first = contents()
    shutil.move("out", "moved")
    again = run("hindcast food-web/joint past.csv -o moved --last-year 2014")
    assert "Replaced an earlier run's hindcast.csv, errors.csv, hindcast.png" in again.stderr
    shutil.move("moved", "out")
    assert contents().keys() == first.keys() and contents() != first
    assert plt.imread("out/hindcast.png").ndim == 3

    with Path("out/errors.csv").open("a") as file:
        file.write("checked by me\n")
    edited, refused = contents(), run(HINDCAST)
    assert (refused.exit_code, contents()) == (2, edited)
    assert "errors.csv has changed since it was written" in refused.stderr
    assert (run(f"{HINDCAST} --force").exit_code, contents()) == (0, first)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (HINDCAST, "errors.csv"),
        (HINDCAST, "hindcast.png"),
        ("fit food-web/joint past.csv -o out", "summary.csv"),
        (MORRIS, "morris.csv"),
        ("sensitivity food-web/joint -o out", "fronts.png"),
        ("sensitivity food-web/joint -o out --sweep seal_count=1,2", "sweep.csv"),
    ],
)
def test_a_users_file_stops_the_command_before_it_starts(run, line, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    done = run(line)
    assert (done.exit_code, contents()) == (2, {name: b"mine"})
    assert f"{name} is not this command's output" in done.stderr


def test_output_without_a_record_is_kept_beside_the_new(run):
    run(HINDCAST)
    shutil.rmtree("out/.paretofish")
    first = contents()
    done = run(f"{HINDCAST} --last-year 2014")
    assert (done.exit_code, contents()["errors-earlier.csv"]) == (0, first["errors.csv"])
    assert "errors-earlier.csv" in done.stderr


def test_a_failed_run_changes_nothing(run):
    run(HINDCAST)
    first = contents()
    assert (run(f"{HINDCAST} --last-year 2020").exit_code, contents()) == (2, first)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("solve", ["front.csv", "front.png"]),
        pytest.param("compare", ["comparison.csv", "gains.csv", "report.html"], marks=pytest.mark.slow),
    ],
)
def test_a_search_keeps_a_users_files_beside_its_own(run, command, names):
    Path("out").mkdir()
    for name in names:
        Path("out", name).write_text("mine")
    line = f"{command} food-web/baseline --set years=2 --runs 1 --generations 3 --no-refine -o out"
    warnings = run(line).stderr
    assert all(name.replace(".", "-earlier.") in warnings for name in names)
    assert run(f"{line} --force").exit_code == 0
    kept = {path.name: path.read_text() for path in Path("out").glob("*-earlier*")}
    assert kept == {name.replace(".", "-earlier."): "mine" for name in names}
