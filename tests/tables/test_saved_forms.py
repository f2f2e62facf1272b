"""Code pages, spaces, rows that hold no data, and workbooks from other programs."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.chart import BarChart, Reference

from paretofish.errors import InputError
from paretofish.tables.reading import decode
from paretofish.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "table")

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Połowy łososia w Zatoce Gdańskiej", "cp1250"),
        ("Треска и сельдь", "cp1251"),
        ("Reņģe Rīgas jūras līcī", "cp1257"),
        ("Färre sälar, 5 €", "cp1252"),
        ("Rødspætte", "cp1252"),
        ("year;catch\n" + "2001;12345,5\n" * 40 + "Yhteensä;5\n", "cp1252"),
        ("Torneå", "utf-8"),
    ],
)
def test_text_is_read_in_its_encoding(text, encoding):
    assert decode(text.encode(encoding), Path("a.csv")) == text


def test_a_letter_at_the_end_of_a_long_file_is_seen():
    text = "2001,0.5\n" * 50_000 + "Torneå"
    assert decode(text.encode(), Path("a.csv")) == text


@pytest.mark.parametrize(
    "content",
    [
        "year f\n2001 0.5\n2002 0.25\n",
        "  year     f \n  2001   0,5 \n  2002  0,25 \n",
        "Herring\nyear f\n2001 0.5\n2002 0.25\n",
        "year f\n1 2001 0.5\n2 2002 0.25\n",
        "year,f\n2001,0.5\n2002,0.25\nTotal,0.75\n",
        "year;f\n2001;0,5\n2002;0,25\n\nYHTEENSÄ:;0,75\nMean 2001-2002;0,375\n",
        "river,year,f\nSimo,2001,0.5\nKemi,2002,0.25\nTotal,,0.75\n",
        "note,year,f\nlow,2001,0.5\nmean of others,2002,0.25\n",
        "year,f\n,-\n2001,0.5\n2002,0.25\n",
        "year,f\n,1/yr\n2001,0.5\n2002,0.25\n",
        "Herring\nyear,f\n[year],[per year]\n2001,0.5\n2002,0.25\n",
    ],
)
def test_only_the_rows_of_data_are_read(read, content):
    table = read(content)
    assert (table.numbers("year").tolist(), table.numbers("f", unit="per year").tolist()) == (
        [2001, 2002],
        [0.5, 0.25],
    )


@pytest.mark.parametrize("unit", ["t", None])
def test_a_unit_that_is_another_or_cannot_be_checked_is_named(read, unit):
    with pytest.raises(InputError, match=r"line 2, column 'ssb': '1000 t'.*row of units"):
        read("year,ssb\n,1000 t\n2001,5\n").numbers("ssb", unit=unit)


def test_a_space_after_an_age_does_not_group_thousands(read):
    assert read("age n\n1 900\n2 500\n").numbers("n").tolist() == [900, 500]
    assert read("salmon effort\n1 900\n2 500\n").numbers("salmon_effort").tolist() == [1900, 2500]


def workbook(cell, *changes):
    book, draft, final = Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["x"])
    book.active.append([cell])
    book.save(draft)
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(final, "w") as target:
        for name in source.namelist():
            part = source.read(name).decode()
            for old, new in changes:
                part = re.sub(old, new, part)
            target.writestr(name, part)
    return final.getvalue()


def test_a_stored_zero_counts_only_once_it_has_been_calculated(read):
    zero, calculated = ("<v ?/>|<v></v>", "<v>0</v>"), ('fullCalcOnLoad="1"', "")
    assert read(workbook("=1-1", zero, calculated)).numbers("x").tolist() == [0]
    assert read(workbook(0)).numbers("x").tolist() == [0]
    with pytest.raises(InputError, match="cell A2: the formula has no saved value"):
        read(workbook("=1+1", zero))


def test_features_that_openpyxl_skips_raise_no_warning_and_change_no_filter(read):
    extension = '<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    names = '<definedNames><definedName name="a" localSheetId="7">A1</definedName></definedNames>'
    changes = [("</worksheet>", extension), ("<cellStyles.*</cellStyles>", ""), ("<definedNames ?/>", names)]
    number, date = workbook(1.5, *changes), workbook(datetime.date(2020, 1, 5), *changes)
    filters = list(warnings.filters)
    assert read(number).numbers("x").tolist() == [1.5]
    assert warnings.filters == filters
    with pytest.raises(InputError, match="not a number"):
        read(date).numbers("x")


LOST_TITLES = '<definedName name="_xlnm.Print_Titles" localSheetId="0">#N/A</definedName>'


@pytest.mark.parametrize(
    "change",
    [
        ("<fill>.*?</fill>", "<fill/>"),
        ('<family val="2" ?/>', '<family val="34"/>'),
        ('<color theme="1" ?/>', '<color rgb="0"/>'),
        ("<cellStyleXfs.*</cellStyleXfs>", ""),
        ("<pageMargins ", '<pageSetup orientation="Landscape"/><pageMargins '),
        ("(<dcterms:created[^>]*>)[^<]*", r"\1Monday"),
        ("<definedNames ?/>", f"<definedNames>{LOST_TITLES}</definedNames>"),
    ],
)
def test_looks_that_openpyxl_rejects_do_not_keep_a_workbook_shut(read, change):
    number, date = workbook(1.5, change), workbook(datetime.date(2020, 1, 5), change)
    with pytest.raises((TypeError, ValueError, IndexError)):
        load_workbook(io.BytesIO(number))
    assert read(number).numbers("x").tolist() == [1.5]
    assert read(date).texts("x") == ["2020-01-05 00:00:00"]


def test_a_sheet_that_holds_a_chart_is_passed_over(read):
    book, content, chart = Workbook(), io.BytesIO(), BarChart()
    book.active.append(["x"])
    book.active.append([1.5])
    chart.add_data(Reference(book.active, min_col=1, min_row=2))
    book.create_chartsheet(index=0).add_chart(chart)
    book.save(content)
    assert read(content.getvalue()).numbers("x").tolist() == [1.5]
