import contextlib
import gzip
import os
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.importers.formats.synthesis.report import Report
from tests.importers.formats.synthesis_run import AGES, YEARS, Run
from tests.importers.helpers import figures_of, read_stocks

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

SEASONAL = {"seasons": 4, "spawning_season": 2, "spawning_time": 0.1, "settlements": ((0, 3), (0, 4))}
RUNS = {
    "plain": {},
    "version 3.24": {"version": 3.24, "forecast": False},
    "areas": {"areas": 3},
    "seasons": SEASONAL,
    "seasons and areas in 3.24": SEASONAL | {"version": 3.24, "areas": 2, "spawning_time": 0},
    "growth patterns and platoons": {"patterns": 2, "platoons": 3},
    "recruits of age 1": {"settlements": ((1, 1),), "spawning_time": 0.6},
    "recruits of ages 0 and 1": {"seasons": 2, "settlements": ((0, 2), (1, 1))},
    "time of spawning not stated": {"version": 3.24, "spawning_time": 0.4},
    "Pope": {"pope": True},
    "Pope with discards and rising M": {"pope": True, "discards": True, "rise_in_m": 0.5, "version": 3.24},
    "discards": {"discards": True, "seasons": 2},
    "discards in 3.24": {"discards": True, "version": 3.24},
    "rising M": {"rise_in_m": 0.5},
    "rising M in 3.24": {"rise_in_m": 0.5, "version": 3.24},
    "a predator": {"predation": 0.05},
    "eggs": {"eggs": True, "platoons": 3, "spawning_time": 0.3},
    "eggs in 3.24": {"eggs": True, "version": 3.24, "seasons": 2, "spawning_season": 2},
    "eggs in 3.23": {"eggs": True, "version": 3.23, "patterns": 2},
    "a female share": {"sexes": 1, "female_share": 0.45},
    "a female share of eggs": {"sexes": 1, "female_share": 0.45, "eggs": True},
    "males that count": {"male_share": 0.5},
}
QUICK_RUNS = ("plain", "seasons and areas in 3.24", "Pope", "discards", "eggs")


def read(folder, text):
    (folder / "Report.sso").write_text(text)
    return read_stocks([folder / "Report.sso"])[0]


def imported(path, folder, **options):
    pf.import_stocks(path, folder / "s.toml", force=True, **options)
    observed = pd.read_csv(folder / "s-observed.csv", index_col="year")
    return observed.rename(columns=lambda name: name.rpartition("_")[2])


def simulated(folder, effort=1.0):
    (control,) = tomllib.loads((folder / "s.toml").read_text())["controls"]
    paths = pf.simulate(folder / "s.toml", {control: effort}).filter(regex="^total_")
    return paths.rename(columns=lambda name: name.rpartition("_")[2])


def without(text, keyword):
    shorter = re.sub(rf"(?ms)^{re.escape(keyword)}\n.*?\n\n", "", text)
    assert shorter != text
    return shorter


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name if name in QUICK_RUNS else pytest.param(name, marks=pytest.mark.slow) for name in RUNS]
)
def test_the_pooled_stock_has_the_totals_and_the_survivors_of_the_run(tmp_path, name):
    run = Run(**RUNS[name])
    stock = read(tmp_path, run.text())
    observed = imported(tmp_path / "Report.sso", tmp_path)
    for series in ("ssb", "harvest", *(["landings"] if run.discards else [])):
        np.testing.assert_allclose(observed[series], run.truth[series], rtol=1e-4)
    numbers, f, m = (stock.frame(key).loc[YEARS] for key in ("numbers", "f", "mortality"))
    first = numbers.columns[0]
    recruits = numbers[first].shift(-first).dropna()
    np.testing.assert_allclose(recruits, run.truth["recruits"][recruits.index], rtol=1e-4)
    survivors = (numbers * np.exp(-f - m)).to_numpy(copy=True)[:-1]
    survivors[:, -2] += survivors[:, -1]
    np.testing.assert_allclose(survivors[:, :-1], numbers.to_numpy()[1:, 1:], rtol=2e-4)


@pytest.mark.parametrize("more", [{}, {"version": 3.24}, {"version": 3.24, "pope": True}, {"seasons": 4}])
def test_m_is_that_of_each_year(tmp_path, more):
    run = Run(sexes=1, rise_in_m=0.5, **more)
    mortality = read(tmp_path, run.text()).frame("mortality").loc[YEARS]
    np.testing.assert_allclose(mortality, [run.mortality(year) for year in YEARS], atol=1e-4)


def test_without_numbers_halfway_the_m_of_an_old_run_is_z_without_fishing(tmp_path):
    run = Run(sexes=1, rise_in_m=0.5, version=3.24)
    rows = [f"1 1 {year} {' '.join(map(str, run.mortality(year)[:-2]))} 9 _" for year in YEARS]
    table = [
        "Z_AT_AGE_Annual_1 No_fishery",
        f"Bio_Pattern Gender Year {' '.join(map(str, AGES))}",
        *rows,
        "END",
    ]
    text = re.sub(r"(?m)^.* M (TIME|FORE) .*\n", "", run.text()) + "\n".join(table)
    mortality = read(tmp_path, text).frame("mortality").loc[YEARS]
    np.testing.assert_allclose(mortality, [run.mortality(year) for year in YEARS], atol=1e-4)


@pytest.mark.parametrize("more", [{}, {"version": 3.24}, {"pope": True}])
def test_small_fish_are_discarded_and_large_ones_landed(tmp_path, more):
    run = Run(sexes=1, discards=True, **more)
    kept = 1 / (1 + np.exp((35 - run.body(run.morphs[0], 1)[0]) / 5))
    share = read(tmp_path, run.text()).frame("landed_share").loc[2004]
    np.testing.assert_allclose(share, kept / (kept + 0.4 * (1 - kept)), atol=1e-3)


@pytest.mark.parametrize("more", [{"seasons": 2}, {"pope": True}])
def test_without_a_catch_at_age_it_comes_from_f(tmp_path, more):
    run = Run(**more)
    stock = read(tmp_path, without(run.text(), "CATCH_AT_AGE"))
    np.testing.assert_allclose(stock.yearly_catch(), run.truth["harvest"], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: re.sub(r"(?m)^(?=[A-Z])", " ", text),
        lambda text: text.replace("_with_SD=F(A)", " report:47\nin_endyr_with_logSD=f(A)"),
        lambda text: re.sub(r"(?m)^(Fecund(?: \S+){5}) 0 ", r"\1 1e-07 ", text),
        lambda text: re.sub(r"(?m)^1 (?=\d+ \d+ \d+ \S+ \S+ \S+ \S+$)", "", text).replace("GP Bin", "Bin"),
        *(
            lambda text, gap=gap: re.sub(r"(?m)^(sel\*ret_nums(?: \S+){5}) \S+", rf"\1 {gap}", text)
            for gap in ("-1.#IND", "-nan(ind)", "1.#QNAN", "1.#INF", "inf")
        ),
    ],
)
def test_each_spelling_of_a_report_gives_the_same(tmp_path, change):
    run = Run(eggs=True, version=3.23)
    text = change(run.text())
    assert text != run.text()
    (tmp_path / "Report.sso.gz").write_bytes(gzip.compress(text.encode()))
    observed = imported(tmp_path / "Report.sso.gz", tmp_path)
    np.testing.assert_allclose(observed[["ssb", "harvest"]], run.truth[["ssb", "harvest"]], rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("Durations 1", "Durations 0.25"), "counts seasons as years.* 3 months"),
        (lambda text: without(text, "NUMBERS_AT_AGE"), "no NUMBERS_AT_AGE.*detailed output"),
        (lambda text: without(without(text, "CATCH_AT_AGE"), "F_AT_AGE"), "no CATCH_AT_AGE"),
        (lambda text: re.sub(r".* 2003 1 B TIME.*\n", "", text), "one row for each"),
        (lambda text: re.sub(r"(2003 1 B TIME) \S+", r"\1 -nan", text), "gaps .* in NUMBERS_AT_AGE"),
        (lambda text: re.sub(r"(2003 1 B TIME) \S+", r"\1 1,5", text), r"line \d+: '1,5' is not a number"),
        (lambda text: re.sub(r"(?m)^((?:\d+ ){6}TIME) \S+", r"\1 90", text), "times the dead numbers"),
        (lambda text: text[: text.index("2003 1 B TIME")], "cut short"),
        (lambda text: "Empirical_wt_at_age(0,1): 1\n" + text, "not a weight"),
        (lambda text: re.sub(r"SSB_2003 \S+", "SSB_2003 5", text), "own spawning output in 2003"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, change, message):
    with pytest.raises(pf.InputError, match=f"Report.sso.*{message}"):
        read(tmp_path, change(Run(eggs=True).text()))


@pytest.mark.parametrize(
    ("absent", "message"),
    [
        ("CATCH_AT_AGE", "F_AT_AGE does not give the dead"),
        ("TIME_SERIES Continuous_F", "weight of its landings"),
    ],
)
def test_discards_are_not_guessed_at(tmp_path, absent, message):
    with pytest.raises(pf.InputError, match=message):
        read(tmp_path, without(Run(discards=True).text(), absent))


@pytest.mark.slow
def test_only_our_errors_come_from_damaged_reports(tmp_path):
    data = Run(sexes=1, seasons=2, discards=True, eggs=True).text().encode()
    random = np.random.default_rng(1)
    for _ in range(int(os.environ.get("PARETOFISH_FUZZ", 10))):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[random.integers(len(data), size=2)] = random.choice(list(b"0123456789 \n-x"), 2)
        with contextlib.suppress(pf.InputError):
            read(tmp_path, damaged.tobytes().decode())


@pytest.mark.slow
def test_the_notes_say_what_was_pooled_and_how_well_the_projection_follows(tmp_path):
    run = Run(**SEASONAL | {"settlements": ((1, 1), (1, 2))}, areas=2, rise_in_m=0.5)
    stock = read(tmp_path, "F_report_basis: with_F=Z-M;_for_ages_3_6\n" + run.text())
    assert figures_of(stock, "pooled")["counts"] == {"sexes": 2, "settlements": 2, "areas": 2, "seasons": 4}
    whole = imported(tmp_path / "Report.sso", tmp_path)
    catch_misses = []
    for year in range(2004, 2008):
        before = imported(tmp_path / "Report.sso", tmp_path, last_year=year - 1, f_ages=(3, 6))
        effort = whole["f"][year] / before["f"].loc[year - 3 : year - 1].mean()
        first = simulated(tmp_path, effort).iloc[0]
        catch_misses.append(abs(first["harvest"] / run.truth["harvest"][year] - 1))
    stated = figures_of(stock, "projection_miss")
    expected = [np.median(catch_misses), max(catch_misses)]
    assert [stated["catch"], stated["worst_catch"]] == pytest.approx(expected, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("sexes", [1, 2])
def test_the_notes_compare_the_unfished_stock_with_the_runs(tmp_path, sexes):
    run = Run(sexes=sexes)
    alive = np.exp(-np.cumsum([0, *run.mortality(2001)[:-1]]))
    alive[-1] /= -np.expm1(-run.mortality(2001)[-1])
    own = alive @ run.body(run.morphs[0], 1)[3] / sexes
    lines = [
        f"SSB_Virgin {own}",
        "Recr_Virgin 1",
        *(f"Recr_{y} {r}" for y, r in run.truth["recruits"].items()),
    ]
    stated = figures_of(read(tmp_path, "\n".join([*lines, run.text()])), "unfished_ssb")
    imported(tmp_path / "Report.sso", tmp_path, recruitment="constant")
    (stock,) = tomllib.loads((tmp_path / "s.toml").read_text())["stocks"].values()
    ratio = simulated(tmp_path, 0)["ssb"].iloc[-1] / stock["max_recruits"] / own
    assert stated["ratio"] == pytest.approx(ratio, abs=0.005)
    assert (ratio == pytest.approx(1, abs=1e-4)) == (sexes == 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "ssb", "catch", "miss"),
    [
        ("simple", 2022, 9552.99, 4024.6, 1e-5),
        ("bothnian-herring", 2018, 779999, 97366.1, 0.1),  # its weights change from year to year
        ("swordfish-areas", 2018, 83257.3, 30680.9, 0.005),
        ("southern-hake-seasons", 2020, 63242.4, 9305.1, 0.02),  # its share of females follows F
    ],
)
def test_published_runs_give_their_own_ssb_and_go_on_from_it(
    shared_data, tmp_path, name, year, ssb, catch, miss
):
    (path,) = (shared_data / "assessments" / f"ss3-{name}").glob("Report.sso*")
    observed = imported(path, tmp_path)
    assert observed.loc[year, ["ssb", "harvest"]].tolist() == pytest.approx([ssb, catch], rel=1e-5)
    forecast = Report(path).series("SSB")[year + 1]
    assert simulated(tmp_path)["ssb"].iloc[0] == pytest.approx(forecast, rel=miss)
