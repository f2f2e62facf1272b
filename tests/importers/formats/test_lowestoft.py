import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretofish.errors import InputError, ParetofishWarning
from paretofish.importers.formats.lowestoft import read_matrices
from paretofish.importers.formats.lowestoft_file import read_lowestoft

HEADER = "Catch weights\n1 3\n2001 2002\n1 3\n"
CLEAN = HEADER + "1\n0.25 1.5 3000\n0.5 2 4000\n"
VALUES = [[0.25, 1.5, 3000], [0.5, 2, 4000]]


def read(folder, text, encoding="utf-8"):
    (folder / "weca.txt").write_bytes(text.encode(encoding))
    return read_lowestoft(folder / "weca.txt")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \n\n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(" ", ";").replace(".", ",").replace("\n", ";;\n"),
        CLEAN.replace(" ", "\t").replace(".", ",").replace("000", " 000"),
        CLEAN.replace("Catch weights", '"Catch weights, in kg"'),
        CLEAN.replace("Catch weights", ""),
        CLEAN.replace("Catch weights\n", ""),
        CLEAN.replace("Catch weights", "2003 assessment\nof cod"),
        CLEAN.replace("Catch weights", "# 1 2"),
        CLEAN.replace("2002", "2002 years").replace("\n1\n", "\n1 <- layout\n"),
        CLEAN.replace("3000", "3E+03 # 2001").replace("4000", "0.4D4 ! revised").replace("0.5", ".5"),
        CLEAN.replace("0.25", "2001 0.25").replace("0.5", "2002 0.5"),
        CLEAN.replace("3000", "3000 2001").replace("4000", "4000 2002"),
        CLEAN.replace(" 3000", "\n3000").replace(" 4000", "\n4000"),
        HEADER + "1\n2002 0.5 2 4000\n2001 0.25 1.5 3000",
        HEADER + "1\n1 2 3+\n0.25 1.5 3000\n0.5 2 4000",
        HEADER + "1\nYear 3 2 1\n2001 3000 1.5 0.25\n2002 4000 2 0.5",
        HEADER + "1\n;1;2;3\n2001;0,25;1,5;3000\n2002;0,5;2;4000",
        HEADER + "1\n0.25,1.5,3000\n0.5,2,4000",
        CLEAN + "Revised by the working group\n\x1a",
    ],
)
def test_authors_quirks_make_no_difference(tmp_path, text):
    matrix = read(tmp_path, text)
    assert (matrix.years, matrix.ages) == (range(2001, 2003), range(1, 4))
    assert matrix.values.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_make_no_difference(tmp_path, encoding):
    assert read(tmp_path, f"Strömming: {CLEAN}", encoding).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("2\n1 2 3", [[1, 2, 3], [1, 2, 3]]),
        ("2\n1 2 3\n1.0 2.0 3.0", [[1, 2, 3], [1, 2, 3]]),
        ("2\n2001 1 NA 3\n2002 1 NA 3", [[1, np.nan, 3]] * 2),
        ("3\n0.2\n0.2", [[0.2] * 3] * 2),
        ("3\n0.2 0.2 0.2", [[0.2] * 3] * 2),
        ("3\n0.2", [[0.2] * 3] * 2),
        ("5\n7\n8", [[7] * 3, [8] * 3]),
        ("5\n7 8", [[7] * 3, [8] * 3]),
        ("5\n2001 7\n2002 8", [[7] * 3, [8] * 3]),
        ("1\n1 NA 3\n-1 5 #N/A", [[1, np.nan, 3], [np.nan, 5, np.nan]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is negative")
def test_layouts_and_gaps(tmp_path, body, expected):
    np.testing.assert_array_equal(read(tmp_path, HEADER + body).at(range(2001, 2003), range(1, 4)), expected)


def test_what_a_file_does_not_cover_is_a_gap(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, CLEAN).at(range(2002, 2004), range(2)), [[np.nan, 0.5], [np.nan] * 2]
    )


def test_codes_for_gaps_are_reported(tmp_path):
    with pytest.warns(ParetofishWarning, match="line 7: -9 is negative.* gap.* 1 more"):
        assert np.isnan(read(tmp_path, CLEAN.replace("2 4000", "-9 -999")).values[1, 1:]).all()


def test_surplus_rows_are_reported(tmp_path):
    with pytest.warns(ParetofishWarning, match="weca.txt, line 8: 2001-2002 take 2 rows"):
        assert read(tmp_path, CLEAN + "1 1 1").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends before its values"),
        (HEADER + "4\n1 2 3", "line 5: layout '4' is not read"),
        (CLEAN.replace("2001 2002", "2002 2001"), "line 3: '2002 2001' is not a span of years"),
        (CLEAN.replace("2002\n1 3", "2002\n1 999999999"), "line 4: '1 999999999' is not a span of ages"),
        (CLEAN.replace(" 3000", ""), "line 6 has 2 values, but ages 1-3 take 3"),
        (CLEAN.replace("4000", "4000 9"), "line 7 has 4 values"),
        (CLEAN.replace("2002", "2003"), "line 7: the values end after 2 rows, but 2001-2003 take 3"),
        (CLEAN.replace("1.5", "1.5kg"), "line 6: '1.5kg' is not a number"),
        (CLEAN.replace("1.5", "1e999"), "line 6: '1e999' is too large"),
        (HEADER + "2\n1 2 3\n4 5 6", "the layout is one row of ages"),
        (HEADER + "2\n4 5 6\n4 5 6\n4 5 7", "line 8: the values differ from the first, on line 6"),
        (HEADER + "5\n2002 7\n2003 8", "line 6 is labelled 2002, but the header's years"),
        (HEADER + "1\n0 1 2\n4 5 6\n7 8 9", "line 6 names the ages 0-2, but the header says 1-3"),
        (HEADER + "1\n2001 1 2\n2002 1 2\n2003 1 2", "beside its year, 2001, the row has 2 values"),
        (HEADER + "2\n1 2 3,000", "line 6: '3,000' could mean"),
        (HEADER + "5\n100 200\n300 400", "line 6 has 2 values"),
    ],
)
def test_doubt_names_the_file_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"weca.txt.*{re.escape(message)}"):
        read(tmp_path, text)


_PIECES = st.sampled_from([*'0123459 \t\n,;.-#"e\xa0', "NA", "2001", "1 3\n", "\n\n", "9" * 400]) | st.text(
    max_size=2
)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 12), _PIECES), max_size=4))
def test_only_our_errors_come_from_a_damaged_file(tmp_path_factory, edits):
    text = CLEAN
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    with warnings.catch_warnings(action="ignore"):
        try:
            matrix = read(tmp_path_factory.getbasetemp(), text)
        except InputError as error:
            assert "weca.txt" in str(error)
        else:
            rows, columns = matrix.values.shape
            assert (rows, columns) == (len(matrix.years) if matrix.by_year else 1, len(matrix.ages) or 1)


def folder_of(path, names, index=None):
    for name in names:
        (path / name).write_text(CLEAN)
    if index:
        (path / "index.txt").write_text("\n".join(["Cod", "1", *index]))
    return {quantity: matrix.path.name for quantity, matrix in read_matrices(path).items()}


def test_files_are_known_by_their_names(tmp_path):
    names = {"landings": "CATON.LOW", "catch_numbers": "N_SEA_cn.dat", "catch_weight": "HERWECA.DAT"}
    names |= {"weight": "cod.sw", "numbers": "n2014.txt"}
    assert (
        folder_of(tmp_path, [*names.values(), "survey.dat", "cn.dat.bak", "._cn.dat", "index.dat"]) == names
    )


def test_an_index_tells_files_by_their_places(tmp_path):
    found = folder_of(tmp_path, ["a.txt", "b.txt", "f.txt"], index=["****", '"C:\\vpa\\A.TXT" ', "b.txt"])
    assert found == {"catch_numbers": "a.txt", "catch_weight": "b.txt", "f": "f.txt"}


@pytest.mark.parametrize(
    ("index", "quantities"),
    [
        (["cn.dat", "cw.dat", "****"], ["catch_numbers", "catch_weight"]),
        (["cn.dat", "cw.dat", "stock.dat"], ["catch_numbers", "catch_weight", "weight"]),
        (["mo.dat", "cn.dat"], ["maturity", "catch_numbers"]),
    ],
)
def test_names_show_that_an_index_has_another_order(tmp_path, index, quantities):
    assert folder_of(tmp_path, index[: len(quantities)], index) == dict(zip(quantities, index, strict=False))


@pytest.mark.parametrize(
    ("names", "index", "message"),
    [
        (["cn.dat", "canum.txt"], None, "both named as canum files"),
        (["a.txt"], ["a.txt", "b.txt"], "index.txt, line 4: there is no 'b.txt'"),
        (["a.txt", "b.txt"], ["a.txt", "b.txt"], "a.txt comes first, where the yearly landings belong"),
        (["canum.txt"], ["canum.txt"], "index.txt, line 3: 'canum.txt' stands where caton belongs"),
    ],
)
def test_doubtful_folders_are_refused(tmp_path, names, index, message):
    with pytest.raises(InputError, match=message):
        folder_of(tmp_path, names, index)
