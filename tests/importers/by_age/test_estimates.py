import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import paretofish as pf
from paretofish.importers.by_age.estimates import Curve, fit_curve
from paretofish.importers.draft import ImportOptions
from paretofish.importers.importing import read_draft
from paretofish.models.stocks.recruitment import CURVES
from tests.importers.helpers import figures_of

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

YEARS, ASSESSED = 40, 30
WEIGHT, MATURITY = np.array([0.1, 0.4, 0.9, 1.5, 2.2]), np.array([0, 0.3, 0.8, 1, 1])
SELECTIVITY = np.array([0.1, 0.4, 1, 1, 1])
F = np.append(np.linspace(0.1, 0.9, ASSESSED - 5), np.full(YEARS - ASSESSED + 5, 0.5))


def history(first_age=1):
    """An invented stock with Beverton-Holt recruitment, a plus group and spawning a quarter into the year."""
    f, numbers, ssb = np.outer(F, SELECTIVITY), np.zeros((YEARS + 1, 5)), []
    numbers[0] = [1000, 700, 500, 300, 400]
    for year, z in enumerate(f + 0.2):
        ssb.append(numbers[year] * np.exp(-0.25 * z) @ (WEIGHT * MATURITY))
        parents = ssb[max(0, year - first_age)]
        numbers[year, 0] = 1200 * parents / (400 + parents)
        survivors = numbers[year] * np.exp(-z)
        numbers[year + 1, 1:] = survivors[:-1]
        numbers[year + 1, -1] += survivors[-1]
    caught = numbers[:-1] * f / (f + 0.2) * (1 - np.exp(-f - 0.2))
    files = {"n": numbers, "f": f, "canum": caught, "caton": (caught @ WEIGHT)[:, None]}
    files = {name: values[:ASSESSED] for name, values in files.items()}
    files |= {
        "west": WEIGHT,
        "weca": WEIGHT,
        "matprop": MATURITY,
        "natmor": 0.2,
        "fprop": 0.25,
        "mprop": 0.25,
    }
    return files, pd.DataFrame({"ssb": ssb, "harvest": caught @ WEIGHT}, index=1981 + np.arange(YEARS))


def write(folder, files, first_age=1, first_years=()):
    folder.mkdir(exist_ok=True)
    for name, values in files.items():
        table, first = np.atleast_2d(values), dict(first_years).get(name, 1981)
        layout = 5 if name == "caton" else 3 - np.ndim(values)
        last, last_age = first + len(table) - 1, first_age + table.shape[1] - 1
        header = f"{name}\n1 1\n{first} {last}\n{first_age} {last_age}\n{layout}"
        np.savetxt(folder / f"{name}.txt", table, header=header, comments="")
    return folder


def imported(tmp_path, changes=(), **options):
    files = {name: values for name, values in (history()[0] | dict(changes)).items() if values is not None}
    options = {"recruitment": "beverton-holt"} | options
    return pf.import_stocks(write(tmp_path / "cod", files), tmp_path / "sea.toml", **options)


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_the_projection_carries_on_the_history(tmp_path, first_age):
    files, truth = history(first_age)
    folder = write(tmp_path / "Tåsk 4-cod", files, first_age)
    scenario = pf.import_stocks(folder, tmp_path / "sea.toml", recruitment="beverton-holt")
    paths = pf.simulate(scenario, {"tåsk_4_cod_fleet_effort": 1}).set_index("year")
    observed = pd.read_csv(tmp_path / "sea-observed.csv", index_col="year")
    for series in truth:
        joined = pd.concat([observed, paths])[f"tåsk_4_cod_{series}"]
        np.testing.assert_allclose(joined[truth.index], truth[series], rtol=1e-5)


@pytest.mark.parametrize("name", ["beverton-holt", "ricker", "hockey-stick"])
def test_a_curve_is_recovered_from_noisy_recruits(name):
    ssb, truth = np.geomspace(50, 5000, 400), Curve(name, 3.0, 1200.0, 0.3, False)
    noise = np.exp(0.3 * np.random.default_rng(1).standard_normal(len(ssb)))
    fitted = fit_curve(name, ssb, noise * [truth(spawners) for spawners in ssb], np.arange(400))
    assert fitted[1:4] == pytest.approx(truth[1:4], rel=0.1)
    assert not fitted.at_edge


@settings(max_examples=12)
@given(st.sampled_from(CURVES), st.floats(0.1, 1.2), st.integers(0, 1000))
def test_every_curve_gives_the_mean_of_the_history(name, sd, seed):
    random = np.random.default_rng(seed)
    ssb = random.uniform(50, 3000, 25)
    recruits = 1200 * ssb / (400 + ssb) * random.lognormal(0, sd, 25)
    curve = fit_curve(name, ssb, recruits, np.arange(25))
    assert np.mean([*map(curve, ssb)]) == pytest.approx(recruits.mean())


def test_years_across_a_gap_are_no_neighbours():
    years = np.array([year for year in range(60) if year % 3 != 2])
    recruits = np.exp((-1.0) ** (years // 3))  # alike within each pair of years, and unlike the next pair
    assert fit_curve("constant", np.ones(40), recruits, years).autocorrelation == 0.99


def test_the_offered_shock_recruits_as_the_history_did(tmp_path):
    numbers = history()[0]["n"]
    logs = lfilter([0.7], [1, -0.6], np.random.default_rng(2).standard_normal(ASSESSED))
    numbers[:, 0] = 1000 * np.exp(logs)
    imported(tmp_path, {"n": numbers}, recruitment="constant")
    path = tmp_path / "sea.toml"
    path.write_text(re.sub(r"# (\[uncertainty|cod_recruitment)", r"\1", path.read_text()))
    shock = pf.load(path).spec.uncertainty.shocks["cod_recruitment_factor"]
    past = pd.Series(logs[1:])  # the parents of the first recruits are not known
    assert [shock.sd, shock.autocorrelation] == pytest.approx([past.std(ddof=0), past.autocorr()], abs=0.005)
    paths = pf.simulate(pf.load(path, uncertainty={"fresh_replicates": 1000}), {"cod_fleet_effort": 1})
    assert paths["cod_recruits"][1:].mean() == pytest.approx(numbers[1:, 0].mean(), rel=0.03)


class WithGraph(NamedTuple):
    rates: list  # the first year's F, the last observed F, and FMSY
    past: pd.Series
    notices: list


def with_graph(tmp_path, columns=(), **options):
    """The stock beside its published summary, whose F is over ages 2-4."""
    files, truth = history()
    graph = {"Year": truth.index[:ASSESSED], "SSB": truth["ssb"][:ASSESSED], "Fage": "2-4", "FMSY": 0.4}
    graph |= {"F": 0.8 * F[:ASSESSED], "recruitment": files["n"][:, 0]}
    pd.DataFrame(graph | dict(columns)).to_csv(write(tmp_path / "cod", {}) / "graph.csv", index=False)
    scenario = imported(tmp_path, **options)
    now = pf.simulate(scenario, {"cod_fleet_effort": 1})["cod_f"][0]
    past = pd.read_csv(tmp_path / "sea-observed.csv").iloc[-1]
    return WithGraph([now, past["cod_f"], scenario.parameters.get("cod_fmsy")], past, scenario.notices)


@pytest.mark.parametrize(("written", "given"), [("2-4", None), ("NA", (2, 4)), ("2-4", {"cod": "2-4"})])
def test_f_and_fmsy_are_on_the_published_ages(tmp_path, written, given):
    with warnings.catch_warnings(action="error"):
        assert with_graph(tmp_path, {"Fage": written}, f_ages=given).rates == pytest.approx([0.4] * 3)


def test_fmsy_follows_the_users_ages(tmp_path):
    with pytest.warns(pf.ParetofishWarning):
        result = with_graph(tmp_path, f_ages="3-5")
    assert result.rates == pytest.approx([0.5] * 3)
    assert figures_of(result, "fmsy_converted") == {"stock": "cod", "published": 0.4, "fmsy": 0.5}


@pytest.mark.parametrize("written", ["NA", "02-Apr"])
def test_unstated_ages_are_found_from_the_published_f(tmp_path, written):
    assert with_graph(tmp_path, {"Fage": written}).rates == pytest.approx([0.4] * 3)


@pytest.mark.parametrize(
    ("columns", "ratio"),
    [({"Fage": "NA", "F": np.nan}, None), ({"Fage": "2-9"}, None), ({"F": 2 * F[:ASSESSED]}, 2.5)],
)
def test_an_fmsy_on_an_unknown_scale_is_left_out(tmp_path, columns, ratio):
    result = with_graph(tmp_path, columns)
    assert figures_of(result, "published_left_out") == pytest.approx(
        {"stock": "cod", "series": "f", "ratio": ratio}
    )
    now, last, fmsy = result.rates
    assert (now, fmsy) == (pytest.approx(last), None)


def test_the_graph_of_another_stock_is_refused(tmp_path):
    with pytest.raises(pf.InputError, match=r"has 3 times the SSB.*another scale"):
        with_graph(tmp_path, {"SSB": 3 * history()[1]["ssb"][:ASSESSED]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((4, 2), "not a span"),
        ("three", "not a span"),
        ("3-9", "has ages 1-5"),
        ({"kod": "2-4"}, "mean 'cod'"),
    ],
)
def test_ages_that_cannot_be_used_are_refused(tmp_path, given, message):
    with pytest.raises(pf.InputError, match=message):
        imported(tmp_path, f_ages=given)


@pytest.mark.parametrize(
    ("columns", "series"),
    [
        ({"recruitment": history()[0]["n"][:, 0] / 1000}, "recruits"),
        ({"recruitment": 900, "recruitment_age": 0}, "recruits"),
        ({"catches": 1e6}, "harvest"),
    ],
)
def test_published_series_on_other_scales_are_not_taken(tmp_path, columns, series):
    result = with_graph(tmp_path, columns)
    assert figures_of(result, "published_left_out")["series"] == series
    past = result.past
    files, truth = history()
    expected = [*truth.loc[2010], 0.4, files["n"][-1, 0]]
    assert past[["cod_ssb", "cod_harvest", "cod_f", "cod_recruits"]].tolist() == pytest.approx(expected)


def test_a_coded_gap_does_not_shrink_the_catch(tmp_path):
    caught = history()[0]["canum"]
    caught[3, 2] = -999
    with pytest.warns(pf.ParetofishWarning, match="canum.txt, line 9: -999 is negative"):
        imported(tmp_path, {"canum": caught})
    harvest = pd.read_csv(tmp_path / "sea-observed.csv", index_col="year")["cod_harvest"]
    assert harvest.index[harvest.isna()].tolist() == [1984]


def test_a_history_without_a_bend_warns(tmp_path):
    numbers = history()[0]["n"]
    numbers[:, 0] = 1000
    scenario = imported(tmp_path, {"n": numbers}, recruitment="hockey-stick")
    assert figures_of(scenario, "bend_at_edge")["curve"] == "hockey-stick"
    assert scenario.parameters["cod_max_recruits"] == pytest.approx(1000)


def test_recent_years_are_averaged_over_their_gaps(tmp_path):
    weights = np.tile(WEIGHT, (ASSESSED, 1))
    weights[-4:, 0] = [0.2, 0, np.nan, 0.4]
    assert imported(tmp_path, {"west": weights}, recent=4).parameters["cod_weight"][0] == pytest.approx(0.3)


def test_numbers_for_the_next_year_are_used(tmp_path):
    files, _ = history()
    survivors = files["n"][-1] * np.exp(-files["f"][-1] - 0.2)
    revised = [0, 400, *survivors[1:3], 100]
    initial = imported(tmp_path, {"n": np.vstack([files["n"], revised])}).parameters["cod_initial"]
    assert initial[1:].tolist() == pytest.approx(revised[1:])
    assert initial[0] > 100


def test_f_and_n_may_cover_fewer_years_and_ages(tmp_path):
    files, _ = history()
    numbers = np.column_stack([files["n"][:, :3], files["n"][:, 3:].sum(axis=1)])
    shorter = {"n": numbers[5:-2], "f": files["f"][5:-2, :4]}
    folder = write(tmp_path / "cod", files | shorter, first_years={"n": 1986, "f": 1986})
    scenario = pf.import_stocks(folder, tmp_path / "sea.toml", recruitment="beverton-holt", recent=1)
    assert pf.simulate(scenario, {"cod_fleet_effort": 1})["year"][0] == 2009
    pooled = np.average(WEIGHT[3:], weights=files["n"][-3, 3:])
    assert scenario.parameters["cod_weight"] == pytest.approx([*WEIGHT[:3], pooled])
    assert scenario.parameters["cod_max_recruits"] == pytest.approx(1200, rel=1e-4)


def test_a_short_history_gives_constant_recruitment(tmp_path):
    files, _ = history()
    scenario = imported(tmp_path, {"n": files["n"][:3]})
    assert figures_of(scenario, "constant_recruitment") == {"stock": "cod"}
    assert scenario.parameters["cod_max_recruits"] == pytest.approx(files["n"][:3, 0].mean(), rel=1e-5)


def test_a_standard_graph_adds_its_limits_and_series(tmp_path):
    (tmp_path / "graph.csv").write_text("Year,SSB,Blim\n2009,410,250\n2010,420,250\n")
    sources = [write(tmp_path / "cod", history()[0]), tmp_path / "graph.csv"]
    scenario = pf.import_stocks(sources, tmp_path / "sea.toml", recruitment="ricker")
    assert scenario.parameters["cod_blim"] == 250
    assert pd.read_csv(tmp_path / "sea-observed.csv")["cod_ssb"].dropna().tolist() == [410, 420]
    text = (tmp_path / "sea.toml").read_text()
    for start in ("require", "[uncertainty", "cod_recruitment_factor"):
        text = text.replace(f"# {start}", start)
    (tmp_path / "sea.toml").write_text(text)
    edited = pf.load(tmp_path / "sea.toml").spec
    assert (edited.keys.require, list(edited.uncertainty.shocks)) == (
        ["cod_ssb >= cod_blim"],
        ["cod_recruitment_factor"],
    )


def test_several_folders_make_one_sea(tmp_path):
    files, _ = history()
    folders = [write(tmp_path / name, files) for name in ("cod", "ling")]
    folders.append(write(tmp_path / "hake", {"canum": files["canum"]}))
    scenario = pf.import_stocks(folders, tmp_path / "sea.toml", recruitment="ricker")
    assert figures_of(scenario, "incomplete")["stock"] == "hake"
    assert list(scenario.model.controls) == ["cod_fleet_effort", "ling_fleet_effort"]
    assert scenario.objectives == ("total_harvest_mean", "total_ssb_mean")


@pytest.mark.parametrize("scaled", [["west", "weca"], ["weca"], ["n"], ["canum"]])
def test_other_units_are_converted(tmp_path, scaled):
    files, truth = history()
    imported(tmp_path, {name: 1000 * files[name] for name in scaled})
    last = pd.read_csv(tmp_path / "sea-observed.csv").iloc[-1]
    expected = [*truth.loc[2010], files["n"][-1, 0]]
    assert last[["cod_ssb", "cod_harvest", "cod_recruits"]].tolist() == pytest.approx(expected)


def test_grams_are_converted_on_request(tmp_path):
    with warnings.catch_warnings(action="error"):
        scenario = imported(
            tmp_path, {"west": 1000 * WEIGHT, "weca": 1000 * WEIGHT}, grams=True, f_ages="3-5"
        )
    assert scenario.parameters["cod_catch_weight"] == pytest.approx(WEIGHT)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": None, "f": None}, r"lacks stock numbers \(n.txt\) and fishing mortality \(f.txt\) at age"),
        ({"matprop": 100 * MATURITY}, "matprop.txt, line 6: 30 is not a share"),
        ({"west": WEIGHT[:4]}, "west.txt, line 6: age 5 has no value in 2008-2010"),
        (
            {"f": np.zeros((ASSESSED, 5)), "n": np.outer(np.ones(ASSESSED), np.exp(7 - 0.2 * np.arange(5)))},
            "f.txt, line 35: F is 0",
        ),
        ({"natmor": 0.3}, "F . M is about .* cohorts decline by .* imply an M of 0.20"),
        ({"caton": 3 * history()[0]["caton"]}, "about 0.333 times its own landings"),
    ],
)
def test_what_cannot_be_used_is_named_and_nothing_is_written(tmp_path, changes, message):
    with pytest.raises(pf.InputError, match=message):
        imported(tmp_path, changes)
    assert [path.name for path in tmp_path.iterdir()] == ["cod"]


def test_edited_files_are_not_overwritten(tmp_path):
    imported(tmp_path)
    (tmp_path / "sea.toml").write_text("# mine")
    with pytest.raises(pf.InputError, match="--force"):
        imported(tmp_path)
    assert (tmp_path / "sea.toml").read_text() == "# mine"
    assert imported(tmp_path, force=True).years == 50


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 100_000))
def test_only_our_errors_come_from_a_damaged_set(tmp_path_factory, seed):
    random, (files, _) = np.random.default_rng(seed), history()
    first_age, first_years = random.integers(4), {}
    for name in random.choice(list(files), 3):
        values = np.array(np.broadcast_to(files[name], (ASSESSED, 1 if name == "caton" else 5)))
        values[random.random(values.shape) < random.choice([0.02, 0.5, 1])] = random.choice(
            [0, np.nan, 1e300]
        )
        files[name], first_years[name] = values, 1981 + random.choice([0, 0, -3, 3, 50])
    for name in random.choice(list(files), 2):
        files[name] = files[name][..., : random.integers(1, 6)] if np.ndim(files[name]) else files[name]
    folder = write(tmp_path_factory.mktemp("set") / "cod", files, first_age, first_years)
    with warnings.catch_warnings(action="ignore"):
        try:
            assert pf.import_stocks(folder, folder / "sea.toml").years == 50
        except pf.InputError as error:
            assert str(folder) in str(error)


@pytest.mark.parametrize(
    ("folder", "years", "ages", "catch"),
    [
        ("north-sea-cod", "1963-2014", "1-6", 45266.3),
        ("western-baltic-herring", "1991-2016", "0-8", 51298.6),
        ("blue-whiting", "1981-2010", "1-10", 539538.8),
        ("icelandic-cod", "1955-2013", "1-14", 223548.4),
        ("gulf-of-maine-cod", "1982-2016", "1-9", 599.3),
        ("irish-herring", "1957-2011", "1-7", 6921.2),
    ],
)
def test_published_sets_give_their_last_catch(shared_data, folder, years, ages, catch):
    (summary,) = read_draft([shared_data / "stock-files" / folder], ImportOptions()).summaries
    row = summary.facts
    assert (row["years"], row["ages"], round(row["last_catch_t"], 1)) == (years, ages, catch)
    assert row["missing"] == ("" if folder == "irish-herring" else "n, f")
