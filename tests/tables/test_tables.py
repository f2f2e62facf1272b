"""Each way in which people save a table gives the values of the clean file."""

import codecs
import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from paretofish import InputError
from paretofish.tables.table import read_table

CLEAN = "year,catch_t,f,river\n2014,1234.5,0.25,Torneå\n2015,12500,,Simojoki\n2016,-7,0.125,Kalixälven\n"
NORDIC = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")
ROWS = [
    ["year", "catch_t", "f", "river"],
    [2014, 1234.5, 0.25, "Torneå"],
    [2015, 12500, None, "Simojoki"],
    [2016, -7, 0.125, "Kalixälven"],
]
FROM_R = (
    '"","year","catch_t","f","river"\n"1",2014,1234.5,0.25,"Torneå"\n'
    '"2",2015,12500,NA,"Simojoki"\n"3",2016,-7,0.125,"Kalixälven"\n'
)


def workbook(**sheets):
    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": NORDIC.encode("cp1252"),
    "Excel's Unicode Text": TABS.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": TABS,
    "a declared separator": f"sep=;\n{NORDIC}",
    "decimal commas": NORDIC,
    "quoted decimal commas": CLEAN.replace("1234.5,0.25", '"1234,5","0,25"').replace("0.125", '"0,125"'),
    "spaces between thousands": NORDIC.replace("1234", "1 234").replace("12500", "12 500"),
    "no-break spaces between thousands": NORDIC.replace("1234", "1\u00a0234").encode("cp1252"),
    "narrow spaces between thousands": NORDIC.replace("12500", "12\u202f500"),
    "points between thousands": NORDIC.replace("1234", "1.234").replace("12500", "12.500"),
    "commas between thousands": TABS.replace("1234", "1,234").replace("12500", "12,500"),
    "exponents": NORDIC.replace("12500", "1,25E+04"),
    "a typographic minus": NORDIC.replace("-7", "\u22127"),
    "a title": f"Catches, by river\n{NORDIC}",
    "a title with the header's separator": f"Catches, 2014, by river\n\n{CLEAN}",
    "a title padded by Excel": f"Saaliit 2014;;;\n;;;\n{NORDIC}",
    "comments": f"# made by hand, in 2020\n# tonnes\n{CLEAN}",
    "empty rows": "\n" + NORDIC.replace("\n2015", "\n\n;;;\n  \n2015") + ";;;\n\n",
    "empty columns": "".join(f";{line.replace(';', ';;', 1)};;\n" for line in NORDIC.splitlines()),
    "letter case and spaces in the header": CLEAN.replace("year,catch_t,f", " YEAR , Catch t,F\u00a0"),
    "spaces around values": CLEAN.replace(",", " , "),
    "R's write.csv": FROM_R,
    "R's write.csv2": FROM_R.replace(",", ";").replace(".", ","),
    "R's write.table with tabs": FROM_R.removeprefix('"",').replace(",", "\t"),
    "R's write.table": FROM_R.removeprefix('"",').replace(",", " "),
    "pandas with its index": pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_csv(),
    "Excel's gap in Finnish": NORDIC.replace(";;", ";#PUUTTUU!;"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "xlsx": workbook(Data=ROWS),
    "xlsx with a title and margins": workbook(Data=[["Catches"], [], *([None, *row] for row in ROWS)]),
    "xlsx with a sheet of notes": workbook(Notes=[["Catches", "in tonnes"]], Data=ROWS),
    "xlsx with empty sheets": workbook(Taul1=[], Taul2=ROWS, Taul3=[]),
    "xlsx with numbers as text": workbook(Data=[line.split(";") for line in NORDIC.splitlines()]),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(read, form):
    table = read(FORMS[form])
    assert table.columns == ROWS[0]
    assert table.numbers("year").tolist() == [2014, 2015, 2016]
    assert table.numbers("Catch_T").tolist() == [1234.5, 12500, -7]
    np.testing.assert_array_equal(table.numbers("f", gaps=True), [0.25, np.nan, 0.125])
    assert table.texts("river") == ["Torneå", "Simojoki", "Kalixälven"]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n0,5\n1,25\n", [0.5, 1.25]),
        ("Effort\nx\n1\n2\n", [1, 2]),
        ("x;y\n1,234;0,5\n", [1.234]),
        ("x\ty\n1,234\t0.5\n", [1234]),
        ("x,y\n1.234,5\n", [1.234]),
        (workbook(Data=[["x", "y"], [1.234, "0,5"]]), [1.234]),
    ],
)
def test_the_rest_of_the_file_settles_a_mark(read, content, values):
    assert read(content).numbers("x").tolist() == values


@pytest.mark.parametrize(
    "content", ["y;x\n1;1,234\n", 'y,x\n1,"1,234"\n', "y;x\n1;1.234\n", "y;x\n0,5;1.234\n", "x\n1,234\n"]
)
def test_an_ambiguous_number_names_its_cell_and_both_remedies(read, content):
    with pytest.raises(
        InputError, match=r"line 2, column 'x': .* Write 1[.,]2340 for the first, or 1234 for"
    ):
        read(content).numbers("x")
    assert read(content.replace("234", "2340")).numbers("x").tolist() == [1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1.5,2\n3,4\n", "line 1 holds numbers"),
        ("x,X\n1,2\n", "two columns are named 'x'"),
        ("x,,y\n1,2,3\n", "column 2 has values but no name"),
        ("x,y\n1,2\n3\n", "line 3 has 1 cell"),
        ("x,y\n1,2\n3,4,5\n", "line 3 has 3 cells.*decimal commas"),
        ('x,y\n1,"2\n3,4\n', "line 2: a cell never ends"),
        ("x,y\n1,2\n\nNA,4\n", "line 4, column 'x': the value is missing"),
        ("x;y\n12 t;2\n", "line 2, column 'x': '12 t' is not a number"),
        ("x;y\n1 23;2\n", "'1 23' is not a number"),
        ("x;y\n1.5.2020;2\n", "'1.5.2020' is not a number"),
        ("x,y\n1e999,2\n", "too large"),
        ("xx,y\n1,2\n", "unknown column 'x'. Did you mean 'xx'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("x\n1\n".encode("utf-16")[:-1], "damaged at byte"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx or CSV"),
        (workbook(Data=ROWS)[:500], "not a readable Excel workbook"),
        (workbook(A=ROWS, B=ROWS), "several sheets"),
        (workbook(Data=[["x", "y"], ["=1+1", 2]]), "cell A2: the formula has no saved value"),
        (workbook(Data=[["x", "y"], [datetime.date(2020, 5, 1), 2]]), "row 2, column 'x'.*not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content).numbers("x")


def test_a_sheet_is_chosen_by_name(read):
    book = workbook(Notes=[["x"], [1]], Herring=[["x"], [2]])
    assert read(book, sheet="herring").numbers("x").tolist() == [2]
    with pytest.raises(InputError, match="Did you mean 'herring'"):
        read(book, sheet="hering")
    with pytest.raises(InputError, match="not a workbook"):
        read(CLEAN, sheet="herring")


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9) | st.integers(-9999, 9999)] * 3), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["", "A title, with 3 words\n", "Title;\n\n"]),
    st.integers(0, 5),
)
def test_numbers_are_read_right_or_called_ambiguous(read, rows, marks, title, decimals):
    separator, mark = marks
    values = np.round(rows, decimals)
    lines = [separator.join(repr(value).replace(".", mark) for value in row) for row in values.tolist()]
    table = read(title + "\n".join([separator.join("abc"), *lines]))
    try:
        np.testing.assert_array_equal(np.transpose([table.numbers(column) for column in "abc"]), values)
    except InputError as error:
        assert "could mean" in str(error)


@given(st.text('ab1.,;\t"\n -e', max_size=40) | st.binary(max_size=40))
def test_any_content_gives_finite_numbers_or_an_input_error(read, content):
    try:
        table = read(content)
        assert all(np.isfinite(table.numbers(column)).all() for column in table.columns)
    except InputError as error:
        assert "table.csv" in str(error)
