import math
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf
from paretofish.studies import central_baltic as study
from paretofish.studies.central_baltic.advice import combine, in_words
from paretofish.studies.central_baltic.hindcasts import replay
from paretofish.studies.central_baltic.history import read_history


@pytest.fixture
def data(shared_data):
    return shared_data / "central-baltic"


@pytest.fixture
def invented(tmp_path):
    """Two years in which one size of cod eats clupeids that are all 10 cm long."""
    prey = [
        (stock, year, quarter, age, 1000, 0.05, 0.02, 0.1, 0.01, 10, 1)
        for stock, oldest in {"herring": 8, "sprat": 7}.items()
        for year in (2000, 2001)
        for quarter in (1, 2, 3, 4)
        for age in range(quarter < 3, oldest + 1)
    ]
    tables = {
        "clupeids_at_age": (prey, "species year quarter age n f m1 m2 weight length maturity"),
        "cod_at_length": (
            [(year, quarter, 1, 5, 40, 0.5) for year in (2000, 2001) for quarter in (1, 2, 3, 4)],
            "year quarter size_class n length ration",
        ),
        "stock_summary": (
            [(s, y, 80) for s in ("Herring", "sprat") for y in (2000, 2001)],
            "species year ssb",
        ),
    }
    for name, (rows, columns) in tables.items():
        pd.DataFrame(rows, columns=columns.split()).to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def test_with_no_other_food_cod_take_their_whole_ration_from_clupeids(invented):
    cod, prey = read_history(invented, by_age=False)
    numbers, predation = replay(cod, prey, {"background_biomass": 0})
    np.testing.assert_allclose((numbers * prey.weight * predation).sum(axis=2), 5 * 0.5)


def test_without_predation_only_herring_keep_a_plus_group(invented):
    result = study.hindcast(
        invented, "length", parameters={"herring_vulnerability": 0, "sprat_vulnerability": 0}
    )
    recruits, older = 10 * math.exp(-2 * 0.07), 10 * math.exp(-4 * 0.07)
    assert result.ssb.computed.tolist() == pytest.approx([80, recruits + 8 * older, 70, recruits + 6 * older])
    assert result.errors.predation.tolist() == [1, 1]
    assert list(result.tables()["ssb"]) == ["stock", "year", "computed", "published"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("clupeids_at_age", "herring,2000,1,2,", "herring,2000,1,1,", r"line 3.*age 1 comes twice"),
        (
            "clupeids_at_age",
            "sprat,2001,4,7,",
            "spratt,2001,4,7,",
            "the model has no species 'spratt'",
        ),
        ("clupeids_at_age", "sprat,2001,4,7,", "sprat,2001,4,8,", "sprat aged 0-7"),
        ("clupeids_at_age", "sprat,2001,4,7,", "sprat,2002,4,7,", "no row for species 'sprat', year 2001"),
        ("clupeids_at_age", ",1000,", ",-1,", r"line 2, column 'n': -1 is out of range"),
        ("clupeids_at_age", ",0.01,", ",,", "column 'weight': the value is missing"),
        ("clupeids_at_age", "2000", "2000.5", "2000.5 is no year"),
        ("clupeids_at_age", "maturity", "mature", "unknown column 'maturity'"),
        ("cod_at_length", "2001,4,", "2002,4,", "no row for year 2001, quarter 4"),
        ("stock_summary", ",80", ",0", "Give a number above 0"),
    ],
)
def test_bad_tables_are_named_with_the_place(invented, file, old, new, message):
    path = invented / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(pf.InputError, match=f"{file}.csv.*{message}"):
        study.hindcast(invented, "length")


def test_bad_arguments(invented):
    with pytest.raises(pf.InputError, match="is not a folder"):
        study.hindcast(invented / "elsewhere")
    with pytest.raises(pf.InputError, match=r"cod_at_age\.csv"):
        study.competition(invented)
    with pytest.raises(pf.InputError, match="Did you mean 'length'"):
        study.hindcast(invented, "lengths")
    with pytest.raises(pf.InputError, match="Did you mean 'seal_growth'"):
        study.advice_table(parameters={"seal_grwth": 0.1})


@pytest.mark.parametrize(
    ("by_age", "expected"), [(False, [0.139220, 0.147725]), (True, [0.140788, 0.137162])]
)
def test_predation_at_age_1_in_the_first_quarter(data, by_age, expected):
    _, predation = replay(*read_history(data, by_age))
    assert predation[0, 0, [1, 10]] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("cod", "last_year", "limits", "expected"),
    [
        ("length", 2021, [0.03, 0.10], [[0.013, 0.035, 0.061], [0.003, 0.018, 0.033]]),
        ("age", 2011, [0.15, 0.25], [[0.129, 0.346, 0.197], [0.092, 0.264, 0.182]]),
    ],
)
def test_hindcasts_follow_the_key_run(data, cod, last_year, limits, expected):
    result = study.hindcast(data, cod)
    assert list(result.ssb.loc["sprat"].index) == list(range(1974, last_year + 1))
    assert (result.errors[["ssb", "predation"]] <= limits).all(axis=None)
    np.testing.assert_allclose(result.errors, expected, atol=0.001)


def test_ssb_in_2011_with_cod_by_age(data):
    ssb = study.hindcast(data).ssb.xs(2011, level="year")
    assert ssb.computed.tolist() == pytest.approx([713_122, 1_262_113], rel=1e-4)


def test_the_order_of_rows_and_a_finnish_spreadsheet_change_nothing(data, tmp_path):
    for path in data.glob("*.csv"):
        shuffled = pd.read_csv(path).sample(frac=1, random_state=1)
        shuffled.to_csv(tmp_path / path.name, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    pd.testing.assert_frame_equal(study.hindcast(tmp_path).ssb, study.hindcast(data).ssb)


def test_a_year_without_rations_is_refused(data, tmp_path):
    for path in data.glob("*.csv"):
        shutil.copyfile(path, tmp_path / path.name)
    pd.read_csv(data / "ration.csv").query("first_year != 1990").to_csv(tmp_path / "ration.csv", index=False)
    with pytest.raises(pf.InputError, match=r"ration\.csv has no period that holds 1990"):
        study.hindcast(tmp_path)


def test_competition(data):
    table = study.competition(data)
    means = table.groupby("stock").mean()
    np.testing.assert_allclose(means, [[0.480, 151_439, 285_634], [0.576, 238_883, 237_140]], rtol=0.01)
    assert means.overlap.tolist() == pytest.approx([0.40, 0.55], abs=0.10)  # the thesis
    herring = table.overlap["herring"]
    assert [herring.loc[:1988].mean(), herring.loc[1989:].mean()] == pytest.approx([0.38, 0.54], abs=0.005)


def test_the_production_model_ships_its_fit(data):
    fit, shipped = study.fit_production(data), pf.load("central-baltic/cod-pelagic-production").parameters
    for (stock, name), value in fit.loc[:, :"ssb_share"].stack().items():
        assert shipped.get(f"{stock}_{name}", 0) == pytest.approx(value, rel=1e-9)
    expected = [[0.2848, 990.9e3, 0, 0.2363, 0.6731], [0.3110, 2420.2e3, 4.87e-7, 0.1428, 0.8040]]
    np.testing.assert_allclose(
        fit.loc[:, :"ssb_share"], [*expected, [0.5942, 3095e3, 6.35e-7, 0.1982, 0.8199]], rtol=1e-3
    )
    # These three count 1982 too, where the run starts without error.
    assert (fit.run_error * 29 / 30).tolist() == pytest.approx([0.18, 0.30, 0.25], abs=0.005)
    assert (fit.one_year_error < fit.no_change_error).tolist() == [True, False, False]


def test_the_age_model_ships_the_projection_inputs(data):
    shipped = pf.load("central-baltic/status-quo").parameters
    for stock, rows in pd.read_csv(data / "projection_inputs.csv").groupby("species"):
        for column, name in {"f": "status_quo_f"}.items() | {
            (c, c) for c in ("weight", "catch_weight", "length")
        }:
            table = rows.pivot(index="quarter", columns="age", values=column).fillna(0)
            np.testing.assert_allclose(shipped[f"{stock}_{name}"], table, rtol=1e-12)


def test_evacuation_rates():
    assert study.jones_evacuation(35, 5.5, 1) == pytest.approx(6.97765, rel=1e-6)
    assert study.cylinder_evacuation(35, 5.5, 1, temperature=8) == pytest.approx(27.01835, rel=1e-6)
    assert study.jones_evacuation([35, 70], 5.5, 2) == pytest.approx([13.9553, 13.9553 * 2**1.4], rel=1e-6)
    warm = study.cylinder_evacuation(35, 5.5, 2, temperature=18)
    assert warm == pytest.approx(27.01835 * 2**0.15 * math.exp(0.83), rel=1e-6)
    with pytest.raises(pf.InputError, match="content = -1 is out of range"):
        study.cylinder_evacuation(35, -1, 1)
    with pytest.raises(pf.InputError, match="shapes do not match"):
        study.jones_evacuation([35, 40], [1, 2, 3], 1)


def test_advice_in_words():
    words = [in_words(x) for x in (0, 0.8, 0.9, 1.1, 1.11, 1.2, 1.21, math.nan)]
    assert words[:4] == ["large cut", "small cut", "no change", "no change"]
    assert words[4:] == ["small rise", "small rise", "large rise", "no information"]


@pytest.mark.parametrize(
    ("multipliers", "verdict"),
    [
        ([1.15, 4, math.nan], "agreed"),
        ([0.95, 1.05], "agreed"),
        ([0.5, 1, 2], "contradictory"),
        ([0.5, 1], "uncertain"),
        ([math.nan, math.nan], "no information"),
    ],
)
def test_combined_advice(multipliers, verdict):
    assert combine(multipliers) == verdict


@given(st.lists(st.floats(0, 4), min_size=1))
def test_a_repeated_or_silent_model_does_not_change_the_verdict(multipliers):
    assert combine([*multipliers, multipliers[0], math.nan]) == combine(multipliers)


@pytest.mark.slow
def test_advice_of_the_two_models():
    table = study.advice_table(runs=2)
    assert table.combined["piscivore-exploitation"].tolist() == [
        "uncertain",
        "no information",
        "no information",
    ]
    assert (table.combined.drop("piscivore-exploitation", level=0) == "agreed").all()
    assert table.age_advice["portfolio"].tolist() == ["large rise", *["large rise (on a bound)"] * 2]


@pytest.mark.slow
def test_advice_from_outside_a_models_range_is_marked():
    with pytest.warns(pf.ParetofishWarning, match="collapses"):
        table = study.advice_table(parameters={"seal_growth": 0.1, "cod_mortality": 0.2}, runs=1)
    assert table.production_advice["forage-exploitation"].str.endswith("(out of range)").all()
    assert not table.age_advice["forage-exploitation"].str.contains("range").any()


@pytest.mark.slow
def test_advice_with_the_original_models(data):
    table = study.advice_table(data, runs=2)
    ours, originals = table[["age", "production"]], table[["gadget", "mspm", "ewe"]]
    raised = [(goal, stock) for goal in ("forage-exploitation", "portfolio") for stock in ("cod", "herring")]
    assert (table.combined[[*raised, ("piscivore-recovery", "cod")]] == "agreed").all()
    assert (ours.loc[raised] > 1.1).all(axis=None) and ours.loc["piscivore-recovery", "cod"].max() < 0.9
    herring = ("piscivore-recovery", "herring")
    assert ours.loc[herring].max() < 0.9 < 1.1 < originals.loc[herring].min()
    assert table.combined[herring] == "contradictory"
