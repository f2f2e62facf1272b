"""An assessment that does not agree with itself is mended or refused, and one that does is left alone."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from tests.importers.helpers import figures_of, read_stocks
from tests.importers.invented_tables import M, assessment, imported, write

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

TRUE = assessment()
OWN = TRUE["summary"]


def assert_own_totals(observed, own=OWN, rtol=1e-6):
    np.testing.assert_allclose(observed[["ssb", "harvest", "f"]], own, rtol=rtol)


def changed(name, factor, years=slice(None), ages=slice(None)):
    table = TRUE[name].copy()
    table.loc[years, ages] *= factor
    return {name: table}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (changed("fatage", 2), "cohorts decline"),
        (changed("fatage", 0.9), "cohorts decline"),
        (changed("fatage", 0.75), "cohorts decline"),
        (changed("fatage", 1.3, years=slice(2016, None)), "in 2016-2019, but the cohorts decline"),
        (changed("fatage", 0.5, ages=[1]), "at age 1 in"),
        (changed("natmort", 1.5), "imply an M of 0.20"),
        ({"natage": TRUE["natage"].shift(1)}, "the F of the year before"),
        (changed("maturity", 0.5), "0.5 times its own SSB"),
        (changed("wstock", 1.1, years=[2020]), "1.1 times its own SSB in 2020"),
        (changed("catage", 0.5), "N and F remove about 2 times the catch"),
        (changed("summary", 2, ages=["Catch"]), "0.5 times its own catch"),
        ({"summary": OWN.assign(SSB="#DIV/0!")}, "summary.csv, line 2"),
        (changed("wcatch", 20), "20 times those in wstock.csv"),
        ({"summary": (OWN * [1, 1, 1.2]).rename(columns={"Fbar": "F(3-6)"})}, "0.833 times its own F"),
    ],
)
def test_tables_that_disagree_are_refused_and_nothing_is_written(tmp_path, changes, message):
    with pytest.raises(pf.InputError, match=message):
        imported(tmp_path, TRUE | changes)
    assert [path.name for path in tmp_path.iterdir()] == ["cod"]


@pytest.mark.slow
@pytest.mark.parametrize("sd", [0.003, 0.02, 0.1, 0.3])
def test_process_error_is_no_fault(tmp_path, sd):
    for seed in range(4):
        tables = assessment(process_error=sd, seed=seed)
        (stock,) = read_stocks([write(tmp_path, tables)])
        np.testing.assert_allclose(stock.frame("f"), tables["fatage"])


def test_a_wrong_f_shows_through_process_error(tmp_path):
    tables = assessment(process_error=0.08)
    with pytest.raises(pf.InputError, match="cohorts decline"):
        imported(tmp_path, tables | {"fatage": tables["fatage"] * 1.6})


def test_rounding_is_no_fault(tmp_path):
    in_millions = {name: (TRUE[name] / 1000).round() for name in ("natage", "catage")}
    summary = OWN.round({"SSB": -3, "Catch": -3, "Fbar": 2})
    observed, _ = imported(
        tmp_path, TRUE | in_millions | {"fatage": TRUE["fatage"].round(2), "summary": summary}
    )
    assert_own_totals(observed, rtol=0.12)


@pytest.mark.parametrize("rates", [-np.expm1(-TRUE["fatage"]), TRUE["catage"] / TRUE["natage"]])
def test_harvest_rates_become_f(tmp_path, rates):
    summary = OWN.assign(Fbar=rates[[3, 4, 5, 6]].mean(axis=1))
    assert_own_totals(imported(tmp_path, TRUE | {"fatage": rates, "summary": summary})[0])


def test_f_of_young_ages_is_solved_from_their_catch(tmp_path):
    (stock,) = read_stocks([write(tmp_path, TRUE | {"fatage": TRUE["fatage"].drop(columns=1)})])
    np.testing.assert_allclose(stock.frame("f"), TRUE["fatage"])


def test_age_0_may_meet_a_part_of_the_years_m(tmp_path):
    tables = assessment(first_age=0)
    tables["natmort"][0] = 2 * M
    assert imported(tmp_path, tables)[1]["past"]["mortality"][0] == [M] * 7


def test_the_users_m_replaces_the_files(tmp_path):
    assert imported(tmp_path, TRUE, mortality=0.3)[1]["past"]["mortality"][0] == [0.3] * 7


def test_the_time_of_spawning_is_found_from_the_summary(tmp_path):
    tables = assessment(spawning=(0.2, 0.67))
    assert_own_totals(imported(tmp_path, tables)[0], tables["summary"])


def test_an_ssb_of_females_halves_the_maturity(tmp_path):
    summary = OWN * [0.5, 1, 1]
    assert_own_totals(imported(tmp_path, TRUE | {"summary": summary})[0], summary)


def test_a_revised_year_keeps_its_own_ssb(tmp_path):
    changes = changed("summary", 1.1, years=[1995], ages=["SSB"])
    assert_own_totals(imported(tmp_path, TRUE | changes)[0], changes["summary"])


def test_a_weighted_fbar_is_no_fault(tmp_path):
    f, numbers = (TRUE[name][[1, 2, 3]] for name in ("fatage", "natage"))
    summary = OWN.drop(columns="Fbar").assign(F_1_3=(f * numbers).sum(axis=1) / numbers.sum(axis=1))
    np.testing.assert_allclose(imported(tmp_path, TRUE | {"summary": summary})[0]["f"], f.mean(axis=1))


def test_landings_in_the_summary_are_not_the_catch(tmp_path):
    summary = pd.concat([OWN["Catch"].rename("Landings") / 2, OWN.drop(columns="Catch")], axis=1)
    assert_own_totals(imported(tmp_path, TRUE | {"summary": summary})[0])


def test_the_remedy_for_unreported_catches_leads_to_an_import(tmp_path):
    tables = assessment()
    summary = tables["summary"].assign(Catch=tables["summary"]["Catch"] / 2)
    with pytest.raises(pf.InputError, match=r"whole catch in catage.*, and in any total catch"):
        imported(tmp_path, tables | {"catage": tables["catage"] / 2, "summary": summary})
    with pytest.raises(pf.InputError, match="whole catch in that total"):
        imported(tmp_path, tables | {"summary": summary})
    observed, _ = imported(tmp_path, tables)
    np.testing.assert_allclose(observed["harvest"], 2 * summary["Catch"])


def test_shares_at_age_are_no_catch_numbers(tmp_path):
    shares = TRUE["catage"].div(TRUE["catage"].sum(axis=1), axis=0).round(3)
    assert_own_totals(imported(tmp_path, TRUE | {"catage": shares})[0])


def test_landings_and_discards_make_up_the_catch_and_its_weight(tmp_path):
    parts = {"latage": 0.75 * TRUE["catage"], "datage": 0.25 * TRUE["catage"], "catage": None, "wcatch": None}
    parts |= {"wlandings": 1.2 * TRUE["wcatch"], "wdiscards": 0.4 * TRUE["wcatch"]}
    observed, _ = imported(tmp_path, TRUE | parts)
    assert_own_totals(observed)
    np.testing.assert_allclose(observed["landings"], 0.9 * OWN["Catch"])


def test_the_numbers_show_whether_the_last_age_is_a_plus_group(tmp_path):
    numbers = TRUE["natage"].copy()
    numbers[7] = (numbers[6] * np.exp(-TRUE["fatage"][6] - M)).shift(1).bfill()
    assert imported(tmp_path, TRUE)[1]["plus_group"] is True
    assert imported(tmp_path, TRUE | {"natage": numbers, "summary": None})[1]["plus_group"] is False


def test_a_column_of_totals_is_no_age(tmp_path):
    numbers = TRUE["natage"].assign(Step=1, Total=TRUE["natage"].sum(axis=1))
    assert_own_totals(imported(tmp_path, TRUE | {"natage": numbers})[0])


@pytest.mark.parametrize(
    "factors",
    [
        {"natage": 1000, "catage": 1000},
        {"natage": 0.001, "catage": 0.001},
        {"natage": 1000},
        {"catage": 0.001},
        {"wcatch": 1000},
        {"wstock": 1000, "wcatch": 1000},
        {"summary": [0.001, 0.001, 1]},
        {"summary": [1, 1000, 1]},
    ],
)
def test_units_are_those_that_give_its_own_totals(tmp_path, factors):
    observed, _ = imported(tmp_path, TRUE | {name: TRUE[name] * factor for name, factor in factors.items()})
    assert_own_totals(observed)
    np.testing.assert_allclose(observed["recruits"], TRUE["natage"][1], rtol=1e-6)


@pytest.mark.parametrize("summary", [OWN * [0.1, 0.1, 1], None])
def test_small_fish_in_grams_are_not_large_fish_in_kg(tmp_path, summary):
    grams = {name: 100 * TRUE[name] for name in ("wstock", "wcatch")}
    observed, _ = imported(tmp_path, TRUE | grams | {"summary": summary}, f_ages="3-6")
    assert_own_totals(observed, OWN * [0.1, 0.1, 1])


def test_units_that_are_truly_in_doubt_are_asked_for(tmp_path):
    tables = (
        TRUE | {name: 10 * TRUE[name] for name in ("natage", "catage")} | {"summary": OWN * [0.01, 0.01, 1]}
    )
    with pytest.raises(pf.InputError, match=r"units are in doubt.*--numbers"):
        imported(tmp_path, tables)
    assert_own_totals(imported(tmp_path, tables, numbers="thousands")[0], OWN * [10, 10, 1])
    assert_own_totals(imported(tmp_path, tables, numbers="ones")[0], OWN * [0.01, 0.01, 1])


def test_a_total_that_is_a_plain_product_says_nothing_of_the_units(tmp_path):
    small = {name: TRUE[name] / 10 for name in ("natage", "catage")} | {"summary": OWN * [100, 100, 1]}
    tables = TRUE | small | {name: 1000 * TRUE[name] for name in ("wstock", "wcatch")}
    with pytest.raises(pf.InputError, match="units are in doubt"):
        imported(tmp_path, tables)
    assert_own_totals(imported(tmp_path, tables, grams=True)[0], OWN * [0.1, 0.1, 1])
    assert_own_totals(imported(tmp_path, tables, numbers="millions")[0], OWN * [100, 100, 1])


def test_a_trace_of_maturity_at_age_0_is_dropped(tmp_path):
    tables = assessment(first_age=0, mature_at_first=1e-4)
    observed, stock = imported(tmp_path, tables)
    assert_own_totals(observed, tables["summary"], rtol=1e-3)
    assert (stock["f_ages"], stock["past"]["maturity"][0][0]) == ([2, 5], 0)


def test_fish_that_spawn_at_age_0_are_counted_from_age_1(tmp_path):
    paths = []
    for first_age in (0, 1):
        tables = assessment(first_age=first_age, mature_at_first=0.5)
        assert_own_totals(imported(tmp_path, tables)[0], tables["summary"])
        paths.append(pf.simulate(tmp_path / "s.toml", {"cod_fleet_effort": 1}))
    pd.testing.assert_frame_equal(*paths)


def test_years_that_are_not_over_are_no_history(tmp_path):
    this_year = datetime.date.today().year
    observed, _ = imported(tmp_path, assessment(last=this_year + 5))
    assert observed.index[-1] == this_year - 1
    with pytest.raises(pf.InputError, match="no year that is over"):
        imported(tmp_path, assessment(last=this_year + 40))


def test_an_old_forecast_is_known_by_its_flat_recruits(tmp_path):
    numbers = TRUE["natage"].copy()
    for year in range(2017, 2021):
        for age in range(1, 2022 - year):
            numbers.loc[year + age - 1, age] *= 9e4 / TRUE["natage"].loc[year, 1]
    numbers.loc[2017:, 1] = 9e4
    tables = TRUE | {"natage": numbers, "catage": TRUE["catage"] * numbers / TRUE["natage"], "summary": None}
    assert imported(tmp_path, tables)[0].index[-1] == 2016
    assert imported(tmp_path, tables, last_year=2020)[0].index[-1] == 2020


def test_an_old_forecast_is_known_by_its_computed_catch(tmp_path):
    catch = TRUE["catage"].copy()
    catch.loc[:2018] *= np.random.default_rng(1).lognormal(0, 0.15, (28, 7))
    assert imported(tmp_path, TRUE | {"catage": catch})[0].index[-1] == 2018


def test_stocks_start_together_from_their_own_numbers(tmp_path):
    folders = [write(tmp_path / "cod", TRUE), write(tmp_path / "ling", assessment(last=2015))]
    scenario = pf.import_stocks(folders, tmp_path / "s.toml")
    assert figures_of(scenario, "end_of_history") == {"stock": "cod", "guessed": True, "year": 2015}
    first = pf.simulate(scenario, {"cod_fleet_effort": 1, "ling_fleet_effort": 1}).iloc[0]
    assert [first["year"], first["cod_ssb"]] == pytest.approx([2016, OWN["SSB"][2016]])
    with pytest.raises(pf.InputError, match="starts after 1980"):
        read_stocks([folders[0], write(tmp_path / "old", assessment(last=1980))])


def test_a_scenario_that_the_model_refuses_replaces_nothing(tmp_path):
    imported(tmp_path, TRUE)
    before = {path: path.read_bytes() for path in tmp_path.glob("s*")}
    clashing = [tmp_path / "cod", write(tmp_path / "cod_fleet", TRUE)]
    with pytest.raises(pf.InputError, match="gives a scenario that cannot be used"):
        pf.import_stocks(clashing, tmp_path / "s.toml", force=True)
    assert {path: path.read_bytes() for path in tmp_path.glob("s*")} == before


def test_an_import_that_was_cut_short_can_be_run_again(tmp_path, monkeypatch):
    folder = write(tmp_path / "cod", TRUE)
    move = Path.replace

    def stop_at_the_scenario(path, target):
        if Path(target) == tmp_path / "s.toml":
            raise SystemExit
        return move(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stop_at_the_scenario)
        with pytest.raises(SystemExit):
            pf.import_stocks(folder, tmp_path / "s.toml")
    assert pf.import_stocks(folder, tmp_path / "s.toml").years == 50
    assert sorted(path.name for path in tmp_path.glob("s*")) == [
        "s-cod-at-age.csv",
        "s-observed.csv",
        "s.toml",
    ]
