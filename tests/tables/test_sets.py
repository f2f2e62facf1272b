"""A set of files is committed whole, and destroys nothing of the user's."""

import itertools
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

import paretofish as pf
from paretofish.tables.reading import read_text
from paretofish.tables.sets import together, write_files, write_named
from paretofish.tables.table import read_table
from paretofish.tables.writing import write_table

OLD = {"a.csv": "old a", "b.toml": "old b", "c.csv": "old c"}
NEW = {"a.csv": "new a", "b.toml": "new b"}


class Killed(BaseException):
    pass


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def stopped(folder, moves, stop):
    """Write the new set over the old, and say whether it was stopped after so many moves."""

    def move(source, target):
        if "probe" not in str(target) and next(count) == moves:
            raise stop
        os.replace(source, target)  # noqa: PTH105

    write_files(folder, OLD)
    count = itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", move)
        patch.setattr(Path, "rename", move)
        try:
            write_files(folder, NEW | {"c.csv": None})
        except stop:
            return True
    return False


@pytest.mark.parametrize("moves", range(4))
def test_ctrl_c_leaves_one_set(tmp_path, moves):
    assert stopped(tmp_path, moves, KeyboardInterrupt)
    assert contents(tmp_path) == (NEW if moves else OLD)


@pytest.mark.filterwarnings("ignore:The writing of")
@pytest.mark.parametrize("moves", range(1, 4))
def test_after_a_kill_the_new_set_is_read_and_then_put_in_place(tmp_path, moves):
    assert stopped(tmp_path, moves, Killed)
    assert {name: read_text(tmp_path / name) for name in NEW} == NEW
    write_files(tmp_path, {})
    assert contents(tmp_path) == NEW


def test_an_edit_after_a_kill_is_kept(tmp_path):
    stopped(tmp_path, 1, Killed)
    (tmp_path / "b.toml").write_text("mine")
    with pytest.warns(pf.ParetofishWarning, match="b-earlier.toml"):
        write_files(tmp_path, {})
    assert contents(tmp_path) == NEW | {"b-earlier.toml": "mine"}


def test_force_removes_no_file_of_the_users(tmp_path):
    (tmp_path / "c.csv").write_text("mine")
    with pytest.warns(pf.ParetofishWarning):
        write_files(tmp_path, {"c.csv": None}, force=True)
    assert contents(tmp_path) == {"c-earlier.csv": "mine"}


@pytest.mark.parametrize("manifest", ["", "[]", '{"files": 1}'])
def test_a_damaged_manifest_vouches_for_nothing(tmp_path, manifest):
    write_files(tmp_path, {"a.csv": "old"})
    (tmp_path / ".paretofish" / "manifest.json").write_text(manifest)
    with pytest.warns(pf.ParetofishWarning):
        write_files(tmp_path, {"a.csv": "new"})
    assert contents(tmp_path) == {"a.csv": "new", "a-earlier.csv": "old"}


def test_a_block_that_fails_writes_none_of_its_sets(tmp_path):
    write_files(tmp_path, OLD)
    with pytest.raises(Killed), together(tmp_path):
        write_files(tmp_path, NEW)
        raise Killed
    assert contents(tmp_path) == OLD


def test_named_files_wait_for_all_their_folders(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(pf.InputError, match="cannot write"):
        write_named({tmp_path / "a.csv": "a", tmp_path / "file" / "b.csv": "b"})
    assert contents(tmp_path) == {"file": ""}


@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_replacing_a_result_removes_what_was_made_of_it(tmp_path, monkeypatch):
    def compare(seed):
        small = {"runs": 1, "generations": 2, "population": 8, "refine": False}
        pf.compare(pf.load("food-web/mey-mey", years=2), output=tmp_path, seed=seed, force=True, **small)

    def tabulate(*arguments):
        raise Killed

    compare(1)
    write_files(tmp_path / "mey-mey", {"front.png": b"picture"})
    monkeypatch.setattr("paretofish.analysis.compare.comparison.tabulate", tabulate)
    with pytest.raises(Killed):
        compare(2)
    assert contents(tmp_path) == {}
    assert not (tmp_path / "mey-mey" / "front.png").exists()


def test_a_stored_result_that_was_cut_short_opens_and_is_replaced(tmp_path):
    stored = min(Path(__file__).parents[1].glob("released/format-1/*/run.json")).parent
    shutil.copytree(stored, tmp_path / "checkpoint" / "journal")
    (tmp_path / "front.csv").write_text("of the result before")
    result = pf.read(tmp_path)
    result.save(tmp_path)
    assert pf.read(tmp_path).front.equals(result.front)
    assert not [*tmp_path.glob("*-earlier*"), *tmp_path.glob("checkpoint/journal")]


TABLE = pd.DataFrame({"=name": ["=1+1", "#N/A", "a\tä"], "x": [0.1 + 0.2, None, 1e-300], "n": [1, 2, 3]})


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.XLSX", "t.txt", "f-0.2"])
def test_a_table_is_read_back_exactly_from_any_format(tmp_path, name):
    write_table(TABLE, tmp_path / name)
    assert read_table(tmp_path / name).numbers("x", gaps=True)[[0, 2]].tolist() == [0.1 + 0.2, 1e-300]


def test_a_table_has_the_format_that_its_name_says(tmp_path):
    for suffix in ("xlsx", "tsv", "json"):
        write_table(TABLE, tmp_path / f"t.{suffix}")
    sheet = load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][:3]] == [
        ("=name", "s"),
        ("=1+1", "s"),
        ("#N/A", "s"),
    ]
    assert pd.read_csv(tmp_path / "t.tsv", sep="\t")["n"].tolist() == [1, 2, 3]
    assert json.loads((tmp_path / "t.json").read_text())[1] == {"=name": "#N/A", "x": None, "n": 2}


@pytest.mark.parametrize("name", ["t.xls", "t.png", "t.csv.gz", "t.rds", "t.mat"])
def test_a_format_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(pf.InputError, match=r"\.csv, \.tsv, \.xlsx"):
        write_table(TABLE, tmp_path / name)
    assert not any(tmp_path.iterdir())
