import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretofish.errors import InputError, ParetofishWarning
from paretofish.importers.formats.ices_graph import read_standard_graph

CLEAN = """\
"","Year","recruitment","SSB","catches","landings","F","fishingPressureDescription","Blim","Bpa","FMSY"
"1",2001,900,5000,NA,700,0.25,"F",2000,NA,0.3
"2",2002,800,4000,NA,NA,NA,"F",2000,NA,0.3
"""


def read(folder, text):
    (folder / "graph.csv").write_text(text, encoding="utf-8")
    return read_standard_graph(folder / "graph.csv")


@pytest.mark.parametrize(
    "text",
    [CLEAN, CLEAN.replace(",", ";").replace(".", ","), CLEAN.replace("SSB", "StockSize")],
)
def test_series_and_reference_points(tmp_path, text):
    graph = read(tmp_path, text)
    assert (graph.series.index.tolist(), graph.references) == ([2001, 2002], {"blim": 2000, "fmsy": 0.3})
    expected = {"ssb": [5000, 4000], "f": [0.25, np.nan], "recruits": [900, 800], "harvest": [700, np.nan]}
    np.testing.assert_equal(graph.series.to_dict("list"), expected)


def with_column(name, value):
    header, *rows = CLEAN.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows)])


@pytest.mark.parametrize("written", ["3-6", "3 \u2013 6", "Fbar(3-6)", "ages 3 to 6", "F3-6+"])
def test_the_ages_of_f(tmp_path, written):
    assert read(tmp_path, with_column("FAge", written)).f_ages == range(3, 7)


def test_codes_for_gaps_are_left_out(tmp_path):
    with pytest.warns(ParetofishWarning, match="is negative, so it is taken for a gap") as caught:
        graph = read(tmp_path, CLEAN.replace("5000,NA", "-999,-1").replace("2000,NA", "-9,NA", 1))
    assert (len(caught), graph.references["blim"]) == (3, 2000)
    np.testing.assert_array_equal(graph.series[["ssb", "harvest"]].T, [[np.nan, 4000], [700, np.nan]])


def test_discards_are_part_of_the_harvest(tmp_path):
    assert read(tmp_path, with_column("discards", 50)).series["harvest"][2001] == 750


@pytest.mark.parametrize(
    ("column", "unit", "series"),
    [("FishingPressureUnits", "ratio", "f"), ("UnitOfRecruitment", "NE6", "recruits")],
)
def test_series_in_other_units_are_left_out(tmp_path, column, unit, series):
    with pytest.warns(ParetofishWarning, match=f"'{unit}', not"):
        assert series not in read(tmp_path, with_column(column, unit)).series


def test_a_harvest_rate_is_not_taken_for_f(tmp_path):
    with pytest.warns(ParetofishWarning, match="'Harvest rate', not 'f'"):
        graph = read(tmp_path, CLEAN.replace('"F",2000', '"Harvest rate",2000'))
    assert ("f" in graph.series, graph.references) == (False, {"blim": 2000})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2002", "2001", "line 3, column 'year': 2001 comes twice"),
        ('NA,"F",2000', 'NA,"F",2500', "line 3, column 'blim': 2500 differs"),
        ("SSB", "weight", "not an ICES standard-graph file"),
    ],
)
def test_doubt_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.slow
@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text('0123456789,."-eNA\n', max_size=4))
def test_only_our_errors_come_from_a_damaged_file(tmp_path_factory, start, length, piece):
    with warnings.catch_warnings(action="ignore"):
        try:
            graph = read(tmp_path_factory.getbasetemp(), CLEAN[:start] + piece + CLEAN[start + length :])
        except InputError as error:
            assert "graph.csv" in str(error)
        else:
            assert graph.series.index.is_unique


def test_central_baltic_herring(shared_data):
    graph = read_standard_graph(shared_data / "stock-files/standard-graphs/her.27.25-2932_2018.csv")
    assert graph.references == {"blim": 430_000, "bpa": 600_000, "msy_btrigger": 600_000, "fmsy": 0.22}
    assert (*graph.series.index[[0, -1]], graph.series["ssb"][2018]) == (1974, 2018, 808_715)
