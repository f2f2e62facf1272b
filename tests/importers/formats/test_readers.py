import bz2
import contextlib
import gzip
import lzma
import os
import shutil
import struct
import subprocess
import tomllib

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.scenario.catalogue import bundled_folder
from tests.importers.helpers import figures_of, read_stocks

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

YEARS, AGES = [str(year) for year in range(2001, 2009)], ["1", "2", "3"]
F, WEIGHT, MATURITY = np.array([[0.1, 0.3, 0.5], [0.5, 1, 2], [0, 0.5, 1]])
N = 900 * np.exp([0, -0.3, -0.8])
SSB = N @ (WEIGHT * MATURITY)
CAUGHT = N * F / (F + 0.2) * (1 - np.exp(-F - 0.2))
HEADER = b"X\n" + struct.pack(">3i", 2, 0, 0)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def r(value, **attributes):
    """R's bytes for a dictionary or tuple (lists), a list of strings, or numbers."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, dict):
        return r(tuple(value.values()), names=list(value), **attributes)
    if isinstance(value, tuple):
        kind, size, body = 19, len(value), b"".join(map(r, value))
    elif isinstance(value, list):
        kind, size, body = 16, len(value), b"".join(ints(9, len(text)) + text.encode() for text in value)
    else:
        value = np.asarray(value, ">f8")
        kind, size, body = 14, value.size, value.tobytes("F")
        attributes |= {"dim": np.array(value.shape)} if value.ndim > 1 else {}
    pairs = b"".join(ints(1026, 1, 9, len(key)) + key.encode() + r(v) for key, v in attributes.items())
    return ints(kind | 512 * bool(pairs), size) + body + (pairs and pairs + ints(254))


def quant(by_age, units="NA", more=(1, 1, 1, 1)):
    values = np.broadcast_to(np.asarray(by_age, float).T, (*more[::-1], 8, 3)).T
    return r(values, dimnames=(AGES, YEARS), units=[units])


def flstock(**changes):
    slots = {"stock.n": quant(N, "1000"), "harvest": quant(F, "f"), "stock.wt": quant(WEIGHT, "kg")}
    slots |= {"mat": quant(MATURITY), "m": quant(0.2), "catch.n": quant(CAUGHT), "catch.wt": quant(WEIGHT)}
    slots["range"] = r(np.array([3, np.nan, 1, 2]), names=["max", "plusgroup", "minfbar", "maxfbar"])
    return r((), **slots | {key.replace("_", "."): value for key, value in changes.items()})


def sam(more_pl=(), more_conf=(), more_data=()):
    """Two fleets, the second with one state for two ages; and estimated weights."""
    yearly = np.ones((8, 1))
    states = np.log([[0.1], [0.2], [0.4], [0.1]]) * yearly.T
    pl = {"logN": np.log(yearly * N).T, "logF": states, "logSW": np.log(yearly * WEIGHT)}
    conf = {"minAge": 1, "maxAge": 3, "fbarRange": np.array([1, 2]), "stockWeightModel": 1}
    conf["keyLogFsta"] = np.array([[0, 1, 2], [-1, 3, 3], [-1, -1, -1]])
    data = {"years": YEARS, "fleetTypes": np.array([0, 0, 2]), "propMat": yearly * MATURITY}
    data |= {"natMor": np.full((8, 3), 0.2), "stockMeanWeight": np.ones((8, 3))}
    return r({"pl": pl | dict(more_pl), "conf": conf | dict(more_conf), "data": data | dict(more_data)})


def imported(path, folder, **options):
    pf.import_stocks(path, folder / "s.toml", force=True, **options)
    observed = pd.read_csv(folder / "s-observed.csv", index_col="year")
    (stock,) = tomllib.loads((folder / "s.toml").read_text())["stocks"].values()
    return observed.rename(columns=lambda name: name.rpartition("_")[2]), stock


def from_r(folder, data, **options):
    (folder / "cod.RDS").write_bytes(HEADER + data)
    return imported(folder / "cod.RDS", folder, **options)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"stock_n": quant(N / 1000, "10^6"), "catch_n": quant(CAUGHT / 1000)},
        {"stock_wt": quant(WEIGHT * 1000, "g"), "catch_wt": quant(WEIGHT * 1000)},
        {"stock_wt": quant(WEIGHT, "g")},
        {"stock_n": quant(N * 1000, "1")},
        {"catch_wt": quant(WEIGHT * 1000)},
        {"stock_wt": quant(WEIGHT / 1000, "t"), "catch_wt": quant(WEIGHT / 1000)},
        {"harvest": quant(1 - np.exp(-F), "hr")},
        {"harvest": quant(1 - np.exp(-F))},
        {"harvest": quant(CAUGHT / N, "hr")},
        {"harvest": quant(F, "hr")},
        {"stock_n": quant(np.outer(N, [9, 1, 0.5]).reshape(3, 1, 1, 1, 1, 3), "1000", (1, 1, 1, 3))},
        {
            "stock_n": quant(N / 2, "1000", (2, 1, 1, 1)),
            "catch_n": quant(CAUGHT / 2, more=(2, 1, 1, 1)),
            "mat": quant(np.outer(MATURITY, [1, 1]).reshape(3, 1, 2), more=(2, 1, 1, 1)),
        },
    ],
)
def test_every_form_of_one_flstock_gives_the_same_history(tmp_path, changes):
    observed, stock = from_r(tmp_path, flstock(**changes))
    assert observed.loc[2008].tolist() == pytest.approx([SSB, 0.2, 900, CAUGHT @ WEIGHT])
    assert (stock["plus_group"], stock["f_ages"]) == (False, [1, 2])


def test_discards_are_kept_apart_and_a_year_without_catch_is_no_history(tmp_path):
    caught = np.outer(CAUGHT, [*[1] * 7, np.nan])
    observed, stock = from_r(tmp_path, flstock(catch_n=quant(caught), landings_n=quant(0.75 * caught)))
    assert observed.loc[2007, "discards"] == pytest.approx(CAUGHT @ WEIGHT / 4)
    assert (stock["past"]["years"], stock["past"]["landed_share"][0]) == ([2005, 2006, 2007], [0.75] * 3)


def test_each_past_year_keeps_its_own_selectivity_and_one_without_fishing_takes_the_mean(tmp_path):
    f = np.column_stack([*[F] * 5, [0.2, 0.2, 0.4], [0, 0, 0], [0.1, 0.3, 0.6]])
    numbers = np.column_stack([N] * 8)
    for year in range(1, 8):
        numbers[1:, year] = (numbers[:, year - 1] * np.exp(-f[:, year - 1] - 0.2))[:-1]
    _, stock = from_r(tmp_path, flstock(harvest=quant(f, "f"), stock_n=quant(numbers, "1000")))
    assert stock["past"]["selectivity"] == [[1, 1, 2], [0.75, 1.25, 2.5], [0.5, 1.5, 3]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (flstock(m=quant(0.2, more=(1, 4, 1, 1))), "4 seasons"),
        (flstock(m=quant(0.2, more=(1, 1, 2, 1))), "2 areas"),
        (flstock(stock_n=quant(np.nan)), "inputs only"),
        (flstock(mat=quant(np.nan)), "no biology"),
        (r({"a": flstock(), "b": sam()}), "--stock: a, b"),
        (r({"x": 1}), "no FLStock"),
        (flstock()[:-9], "cut short"),
        (ints(19, 1) * 5000, "200 levels"),
        (ints(19, 2**31 - 1), "2,000,000 objects"),
        (ints(14, 2**31 - 1), "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_give_the_true_reason(tmp_path, data, message):
    with pytest.raises(pf.InputError, match=f"cod.RDS.*{message}"):
        from_r(tmp_path, data)


def test_a_sam_fit_adds_up_its_fleets(tmp_path):
    observed, _ = from_r(tmp_path, r({"a": flstock(), "b": sam()}), stock="b")
    assert observed.loc[2008].tolist() == pytest.approx([SSB, 0.2, 900])


def test_a_switch_that_was_set_after_the_fit_leaves_the_data(tmp_path):
    fit = sam({"logSW": np.zeros((0, 0))}, more_data={"stockMeanWeight": np.tile(2 * WEIGHT, (8, 1))})
    assert from_r(tmp_path, fit)[0]["ssb"][2008] == pytest.approx(2 * SSB)


def test_sams_catch_is_on_the_scale_of_its_n_and_f(tmp_path):
    first_fleet = CAUGHT * [1, 2 / 3, 4 / 5]
    reported = np.tile(first_fleet, (8, 1))
    reported[2] /= [1, 2, 3]
    reported[3] /= 2
    data = {"aux": np.array([(year, 1, age) for year in range(2001, 2009) for age in (1, 2, 3)])}
    data |= {"logobs": np.log(reported).ravel(), "catchMeanWeight": np.tile(WEIGHT, (8, 1))}
    conf = {"noScaledYears": 2, "keyScaledYears": np.array([2003, 2004])}
    conf["keyParScaledYA"] = np.array([[-1, 0, 1], [0, 0, 0]])
    observed, _ = from_r(tmp_path, sam({"logScale": np.log([2, 3])}, conf, data))
    assert observed["harvest"].tolist() == pytest.approx([CAUGHT @ WEIGHT] * 8)


def test_sams_m_is_scaled_as_the_fit_scaled_it(tmp_path):
    halved = {"natMor": np.full((8, 3), 0.1)}
    _, stock = from_r(tmp_path, sam({"scaleMpars": np.log([2])}, {"keyScaleMModel": 1}, halved))
    assert stock["past"]["mortality"][0] == [0.2] * 3
    with pytest.raises(pf.InputError, match="M is a fitted curve"):
        from_r(tmp_path, sam({"scaleMpars": np.zeros(5)}, {"keyScaleMModel": 3}, halved))


def test_sams_own_process_error_explains_a_gap(tmp_path):
    drifting = {"logN": np.log(np.tile(N * [1, 1.1, 1.1], (8, 1))).T}
    with pytest.raises(pf.InputError, match=r"cohorts decline by 0.20"):
        from_r(tmp_path, sam(drifting))
    noisy = sam(drifting | {"logSdLogN": np.log([0.9, 0.2])}, {"keyVarLogN": np.array([0, 1, 1])})
    assert from_r(tmp_path, noisy)[0]["ssb"][2008] == pytest.approx(1.1 * SSB)


def test_a_stock_of_inputs_is_joined_with_the_fit_beside_it(tmp_path):
    def fit(scale):
        """Two fleets as areas, and one more year than the stock."""
        labels = (AGES, [*YEARS, "2009"])
        numbers = np.broadcast_to(scale * N[:, None], (3, 9)).reshape(3, 9, 1, 1, 1, 1)
        f = np.broadcast_to(F[:, None, None] * [0.25, 0.75], (3, 9, 2)).reshape(3, 9, 1, 1, 2, 1)
        slots = {"stock.n": r(numbers, dimnames=labels), "harvest": r(f, dimnames=labels, units=["f"])}
        return r((), **slots)

    inputs = flstock(stock_n=quant(np.nan), harvest=quant(np.nan))
    observed, _ = from_r(tmp_path, r({"cod": inputs, "base": fit(1)}))
    assert observed.loc[2008].tolist() == pytest.approx([SSB, 0.2, 900, CAUGHT @ WEIGHT])
    two_fits = r({"cod": inputs, "base": fit(1), "high": fit(1.1)})
    with pytest.raises(pf.InputError, match=r"--stock: cod\+base, cod\+high"):
        from_r(tmp_path, two_fits, stock="cod")
    assert from_r(tmp_path, two_fits, stock="high")[0]["ssb"][2008] == pytest.approx(1.1 * SSB)
    with pytest.raises(pf.InputError, match="N and F remove about 3 times the catch"):
        from_r(tmp_path, r({"cod": inputs, "of_another_stock": fit(3)}))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.rdat", "structure(list(\n1\n))", "ASAP or BAM.*not read.*FLStock"),
        ("notes.txt", "Title\n1\nsome words", "no whole assessment.*FLStock"),
        ("prices.csv", "Year,Price\n2001,3", "no whole assessment.*standard graph"),
        ("index.csv", "slot,age,year,data\nindex,1,2001,3", "none of the slots"),
        ("x/natage.csv", "Year,Quarter,1,2\n2001,1,9,4\n2001,2,8,3", "2 seasons"),
        ("x/natage.csv", "Year,Area,1,2\n2001,north,9,4\n2001,south,8,3", "2 areas"),
        ("x/natage.csv", "year,age,sex,n\n2001,1,f,9\n2001,1,m,8", "2 sexes"),
        ("x/fatage.csv", 'Year,"Age 1, 1st half","Age 1, 2nd half"\n2001,0.3,0.1', "each age and season"),
        ("x/natage.csv", "Year,1,2\n2001,9,4\n2001.5,8,3", "several rows a year"),
    ],
)
def test_forms_that_are_not_read_are_named(tmp_path, name, text, message):
    (tmp_path / "x").mkdir()
    (tmp_path / name).write_text(text)
    with pytest.raises(pf.InputError, match=message):
        read_stocks([tmp_path / name.partition("/")[0]])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packing_is_undone_within_a_limit(tmp_path, monkeypatch, pack):
    path, data = tmp_path / "cod.rds", HEADER + flstock()
    path.write_bytes(pack(data[:99]) + pack(data[99:]))
    assert not read_stocks([path])[0].missing
    monkeypatch.setattr("paretofish.tables.reading.MAX_FILE_BYTES", 20_000_000)
    for packed, message in ((pack(data)[:-5], "cut short"), (pack(bytes(10**6)) * 21, "limit of 20 MB")):
        path.write_bytes(packed)
        with pytest.raises(pf.InputError, match=message):
            read_stocks([path])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data"),
    [("a.rds", HEADER + flstock()), ("b.rds", HEADER + sam())],
    ids=["flstock", "sam"],
)
def test_only_our_errors_come_from_damaged_files(tmp_path, name, data):
    random = np.random.default_rng(1)
    for _ in range(int(os.environ.get("PARETOFISH_FUZZ", 100))):
        damaged = np.frombuffer(data, np.uint8).copy()
        choices = [*range(27), 127, *range(238, 256)]
        damaged[random.integers(len(data), size=2)] = random.choice(choices, 2)
        (tmp_path / name).write_bytes(damaged.tobytes())
        with contextlib.suppress(pf.InputError):
            read_stocks([tmp_path / name])


def test_a_long_table_is_read_as_an_flstock(tmp_path):
    slots = {"stock.n": N, "harvest": F, "Stock_wt": WEIGHT, "mat": MATURITY, "m": [0.2] * 3}
    rows = [(k, a, y, v[i]) for k, v in slots.items() for i, a in enumerate(AGES) for y in YEARS]
    pd.DataFrame(rows, columns=["slot", "age", "year", "data"]).to_csv(tmp_path / "cod.csv")
    assert imported(tmp_path / "cod.csv", tmp_path)[0]["ssb"].tolist() == pytest.approx([SSB] * 8)


def test_the_bundled_tables_give_their_summary_and_their_m(tmp_path):
    observed, stock = imported("examples/whiting", tmp_path, recruitment="constant, ricker")
    assert (stock["f_ages"], stock["recruitment"]) == ([3, 6], ["ricker", "constant"])
    folder = shutil.copytree(bundled_folder() / "examples/whiting", tmp_path / "copy")
    own = pd.read_csv(folder / "output/summary.csv")[["SSB", "Fbar", "Rec", "Catch"]]
    np.testing.assert_allclose(observed.iloc[:, :4], own, rtol=2e-4)
    (folder / "data/natmort.csv").unlink()
    with pytest.warns(pf.ParetofishWarning) as caught:
        scenario = pf.import_stocks(folder, tmp_path / "s.toml", force=True)
    assert "implied_mortality" in [warning.message.notice.kind for warning in caught]
    rates = figures_of(scenario, "implied_mortality")["rates"]
    assert [min(rates), max(rates)] == [0.27, 0.7]
    assert imported(folder, tmp_path, mortality=0.3, last_year=2020)[0].index[-1] == 2020


R_SCRIPT = """
q <- function(v, u) structure(array(v, c(3, 8, 1, 1, 1, 1), list(age = 1:3, year = 2001:2008)), units = u)
setClass("FLStock", slots = c("stock.n", "harvest", "stock.wt", "mat", "m"))
cod <- new("FLStock", stock.n = q(c(900L, 667L, 404L), "1000"), harvest = q(c(.1, .3, .5), "f"),
           stock.wt = q(c(.5, 1, 2), "kg"), mat = q(c(0, .5, 1), ""), m = q(.2, "m"))
code <- list(compiler::cmpfun(function(x) for (i in x) stop("run")), lm, sum, new.env(), y ~ x, 1i, 1:1e9,
  as.raw(1:3), c("a b", NA, "", "\\u00e5"), sort(c(2, 1)), new("externalptr"), asNamespace("stats"))
for (v in 2:3) for (z in c("none", "gzip", "bzip2", "xz")) for (a in c(FALSE, TRUE)) {
  some <- if (v == 2) code[-7] else code
  packing <- if (z == "none") FALSE else z
  saveRDS(list(some, cod = cod), paste0(v, z, a, ".rds"), version = v, compress = packing, ascii = a)
  save(some, cod, file = paste0(v, z, a, ".RData"), version = v, compress = packing, ascii = a)
}
writeBin(serialize(list(code, cod = cod), NULL, xdr = FALSE), "native.rds")
"""


@pytest.mark.slow
def test_what_r_writes_is_read(tmp_path):
    if not shutil.which("Rscript") and not os.environ.get("PARETOFISH_REQUIRE_R"):
        pytest.skip("needs Rscript")
    subprocess.run(["Rscript", "-"], input=R_SCRIPT, text=True, cwd=tmp_path, check=True)
    paths = sorted(tmp_path.iterdir())
    assert len(paths) == 33
    for path in paths:
        (stock,) = read_stocks([path])
        assert (stock.name, stock.frame("numbers").loc[2008].tolist()) == ("cod", [900, 667, 404])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "ssb", "f", "catch"),
    [
        ("flstock-msy-stocks:saiNS", 2013, "186305.9", "0.30055", "79684.1"),
        ("flstock-msy-stocks:codEB", 2011, "154405.8", "0.32400", "54208.2"),
        ("flstock-msy-stocks:codIS", 2012, "2580.6", "1.21167", "196.7"),
        ("flstock-msy-stocks:saiIC", 2012, "117451", "0.21510", None),
        ("flstock-msy-stocks:solKA", 2012, "1612.8", "0.30920", "350.4"),
        ("flstock-north-sea-cod", 2020, "42536.1", "0.44783", "24074.6"),
        ("sam-north-sea-cod", 2020, "39390.3", "0.44783", "24074.6"),
        ("sam-western-baltic-herring", 2025, "109390.8", "0.01141", None),
        ("taf-north-sea-cod", 2015, "151122.3", "0.38454", "49988.7"),
        ("taf-icelandic-haddock", 2014, "72406.0", "0.30688", "33900.1"),
        ("ss3-simple", 2022, "9552.99", None, "4024.6"),
        ("ss3-bothnian-herring", 2018, "779998", "0.17868", "97366.1"),
    ],
)
def test_published_assessments_give_their_values(shared_data, tmp_path, name, year, ssb, f, catch):
    folder, _, stock = name.partition(":")
    observed, _ = imported(shared_data / "assessments" / folder, tmp_path, stock=stock or None)
    for series, text in {"ssb": ssb, "f": f, "harvest": catch}.items():
        assert text is None or f"{observed[series][year]:.{len(text.partition('.')[2])}f}" == text
