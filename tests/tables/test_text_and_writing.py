import errno
import os
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from paretofish import InputError
from paretofish.tables.reading import read_text
from paretofish.tables.table import read_table
from paretofish.tables.text import plain, safe_name
from paretofish.tables.writing import csv_text, write_atomic, write_table


@pytest.mark.parametrize(
    ("name", "message"), [("absent", "no such file"), (".", "is a folder"), ("a\0b", "cannot read")]
)
def test_a_path_that_cannot_be_read_says_why(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)


def test_plain_text_cannot_steer_a_terminal():
    assert plain("\x1b[2Jsäl\r\u202e$<=\n") == "\\x1b[2Jsäl\\r\\u202e$<=\n"


@given(st.text())
@example("..")
@example("../../up")
@example("C:\\Windows")
@example("NUL.csv")
@example("ä" * 300)
def test_a_safe_name_is_one_part_of_a_path_on_any_system(text):
    name = safe_name(text)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert name.strip(".") == name
    assert name.lower().split(".")[0] not in ("con", "nul")
    assert len(name.encode()) < 255


def test_written_text_is_never_a_formula_and_reads_back(tmp_path):
    names = ["=1+1", "+1", "-a", "@SUM(A1)", "'=b", 'a;"b",c', "two\nlines", "säl"]
    frame = pd.DataFrame({"name": names, "=value": -0.1 - np.arange(len(names)) / 3})
    write_table(frame, tmp_path / "out.csv")
    raw = pd.read_csv(tmp_path / "out.csv")
    assert not any(cell.startswith(tuple("=+-@")) for cell in [*raw.columns, *raw["name"]])
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    table = read_table(tmp_path / "out.csv")
    assert table.texts("name") == names
    assert table.numbers("=value").tolist() == frame["=value"].tolist()


def test_gaps_and_truth_values_are_written_as_r_and_excel_read_them():
    frame = pd.DataFrame({"x": [np.nan, 1e-20], "ok": [True, False]})
    assert csv_text(frame) == "x,ok\n,TRUE\n1e-20,FALSE\n"


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(tmp_path / "out.csv", "earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="Free some space"):
        write_atomic(tmp_path / "out.csv", "later")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
