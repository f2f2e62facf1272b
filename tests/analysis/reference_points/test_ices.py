import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from experiments.benchmark import plain_eqsim
from paretofish.cli.main import app
from paretofish.model.noise import Balanced
from tests.invented_stock import past, scenario, stock

MIXED = {"past": past(), "recruitment": ["hockey-stick", "ricker"]}
SAITHE = {  # the published figure, then the range of an independent version over three seeds
    "share": (0.127, 0.108, 0.125),
    "fmsy": (0.308,),
    "fmsy_lower": (0.193, 0.187),
    "fmsy_upper": (0.410, 0.416, 0.422),
    "fp05": (0.3746, 0.375, 0.377),
    "f10": (0.4027, 0.404, 0.407),
    "f50": (0.5045, 0.508, 0.515),
    "msy": (129_109, 128_346, 128_976),
    "bmsy": (268_597, 267_163, 269_563),
}
SHOCKED = {"shocks": {"ling_recruitment_factor": {"sd": 0.3}}}


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


@pytest.fixture(scope="module")
def points():
    return pf.ices_reference_points(scenario(ling=MIXED), btrigger="ling_msy_btrigger", draws=600)


def test_saithe_gives_the_worked_example_of_eqsim(shared_data, tmp_path):
    source, saithe = shared_data / "assessments/flstock-msy-stocks/icesStocks.rda", tmp_path / "saithe.toml"
    options = ["--stock", "saiNS", "--recent", 10, "--recruitment", "ricker,hockey-stick"]
    assert run("import", source, *options, "-o", saithe).exit_code == 0
    outcome = run(
        "reference-points", saithe, "--ices", "--blim", 106000, "--f-cv", 0.24, "--f-phi", 0.42, "--json"
    )
    found = json.loads(outcome.stdout)
    ricker, segmented = sorted(found["fits"], key=lambda fit: fit["curve"], reverse=True)
    assert [ricker[key] for key in ("alpha", "beta", "sigma")] == pytest.approx(
        [1.443935, 3.743708e-6, 0.5207246], rel=1e-6
    )
    assert 0.4916 < segmented["sigma"] <= 0.4917162
    found["share"] = ricker["share"]
    for key, figures in SAITHE.items():
        assert min(figures) <= round(found[key], 3) <= max(figures), key


@pytest.mark.slow
def test_they_agree_with_a_plain_numpy_version(points):
    plain = plain_eqsim.reference_points(scenario(ling=MIXED), 4e4, 0.212, 0.423, draws=600)
    assert [points.f05, points.flim] == pytest.approx([plain["fp05"], plain["flim"]], rel=0.03)
    assert [points.fmsy, points.fmsy_lower] == pytest.approx([plain["fmsy"], plain["fmsy_lower"]], abs=0.032)
    assert points.msy == pytest.approx(plain["msy"], rel=0.015)


def test_a_trigger_allows_more_f_and_caps_what_is_advised(points):
    assert points.f05 < points.f10 < points.f50
    assert points.fp05 > points.f05 + 0.02
    assert points.fmsy_upper_advised == min(points.fmsy_upper, points.fp05)
    assert points["bpa"] == pytest.approx(1.39 * 4e4, rel=1e-3)
    assert "Btrigger 60,000 t" in str(points)


@pytest.mark.parametrize(
    "ling", [{}, {"first_age": 0, "spawning_time": 0.4}, {"landed_share": 0.5, "first_age": 3}]
)
def test_without_noise_they_are_the_steady_states(ling):
    calm = scenario(
        ling=ling | {"recruitment": "beverton-holt"},
        uncertainty={"shocks": {"ling_recruitment_factor": {"sd": 0}}},
    )
    steady = pf.reference_points(calm).loc["MSY"]
    found = pf.ices_reference_points(calm, steady["ling_ssb"], btrigger=0, f_cv=0, draws=2, f_max=0.6)
    assert [found.fmsy, found.flim] == pytest.approx([steady["ling_f"]] * 2, abs=0.6 / 39)
    assert found.msy == pytest.approx(steady.get("ling_landings", steady["ling_harvest"]), rel=1e-3)


def one_age(mortality, replacement, **keys):
    """Its own plus group. An unfished recruit makes `replacement` times the SSB that would replace it."""
    ling = {
        "at_age": {"age": [1], "initial": [1e3], "weight": [1], "maturity": [1]},
        "f_ages": [1, 1],
        "mortality": mortality,
        "recruitment": "beverton-holt",
        "recruits_per_tonne": replacement * -np.expm1(-mortality),
    }
    return scenario(ling=ling | keys, uncertainty={"shocks": {"ling_recruitment_factor": {"sd": 0}}})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mortality", "replacement", "keys"),
    [(0.02, 3, {}), (0.1, 1.4, {}), (0.3, 5, {}), (1.5, 9, {"spawning_time": 0.9})],
    ids=["long-lived", "unproductive", "ordinary", "fast"],
)
def test_the_grid_and_the_run_suit_any_stock(mortality, replacement, keys):
    calm = one_age(mortality, replacement, **keys)
    steady = pf.reference_points(calm).loc["MSY"]
    found = pf.ices_reference_points(calm, steady["ling_ssb"], btrigger=0, f_cv=0, draws=2)
    assert found.fmsy == pytest.approx(steady["ling_f"], rel=0.06)
    assert found.flim == pytest.approx(steady["ling_f"], rel=0.02)
    assert found.msy == pytest.approx(steady["ling_harvest"], rel=0.02)
    assert found.fmsy_lower < 0.9 * found.fmsy < 1.1 * found.fmsy < found.fmsy_upper


def test_a_stock_that_dies_out_unfished_has_no_points():
    with pytest.raises(pf.InputError, match="dies out even if it is not fished"):
        pf.ices_reference_points(one_age(0.3, 0.8), draws=2)


def test_the_stocks_own_levels_are_used_unless_others_are_given():
    def levels(ling, **options):
        found = pf.ices_reference_points(scenario(ling=ling, uncertainty=SHOCKED), draws=4, **options)
        return found.btrigger, round(found.bpa, -3), found.fp05 > found.f05

    assert levels({"bpa": 5e4}) == (6e4, 5e4, True)
    assert levels({"bpa": 5e4}, btrigger=0, blim=1e4) == (0, 1.4e4, False)


def test_a_cap_on_fmsy_moves_the_lower_end_of_the_range(points):
    assert points.fmsy_lower_advised == points.fmsy_lower
    found = pf.ices_reference_points(scenario(ling=MIXED), 1.3e5, btrigger=0, draws=40)
    assert found.fmsy_lower_advised < found.fmsy_advised == found.fp05 < found.fmsy_lower
    lower, cap = np.interp([found.fmsy_lower_advised, found.fp05], found.table["f"], found.table["landings"])
    assert lower / cap == pytest.approx(0.95, abs=0.01)


def test_the_error_in_f_has_median_one():
    """A stock of one age that recruits alike every year has a catch that only rises with that year's F."""
    one_age = {"at_age": {"age": [1], "initial": [1e3], "weight": [1], "maturity": [1]}, "f_ages": [1, 1]}
    ling = one_age | {"recruitment": "constant", "max_recruits": 1e3, "plus_group": False}
    calm = scenario(ling=ling, uncertainty={"shocks": {"ling_recruitment_factor": {"sd": 0}}})
    with pytest.warns(pf.ParetofishWarning):
        found = pf.ices_reference_points(calm, 1, f_cv=0.4, f_phi=0.6, f_max=1.2)
    (notice,) = found.notices
    assert (notice.kind, notice.figures["f_max"], notice.figures["points"][0]) == ("beyond_grid", 1.2, "fmsy")
    for column, f in {"catch": 1.2, "catch_q95": 1.2 * np.exp(1.645 * 0.5)}.items():
        assert found.table[column].iloc[-1] == pytest.approx(
            1e3 * f / (f + 0.25) * -np.expm1(-f - 0.25), rel=0.01
        )
    assert np.isnan([found.fmsy, found.msy, found.fp05, found.fmsy_advised]).all()


@pytest.mark.slow
def test_many_draws_go_in_batches_with_streams_of_their_own(points):
    batched = pf.ices_reference_points(scenario(ling=MIXED), draws=2000)  # a batch has 1,666 of this stock
    assert len(batched.curves.drop_duplicates()) == 2000
    assert batched.f05 == pytest.approx(points.f05, rel=0.03)


def test_a_blim_that_no_f_can_keep_is_said_to_be_so():
    with pytest.warns(pf.ParetofishWarning):
        found = pf.ices_reference_points(scenario(uncertainty=SHOCKED), 1e7, btrigger=0, draws=20)
    figures = {notice.kind: notice.figures for notice in found.notices}
    assert list(figures) == ["below_blim_unfished", "no_trigger"]
    assert (figures["below_blim_unfished"]["risk"], figures["below_blim_unfished"]["points"][0]) == (
        1,
        "fp05",
    )
    assert np.isnan([found.fp05, found.flim, found.fmsy_advised]).all()


def test_one_stock_of_several_is_taken_on_its_own():
    fleets = {"trawl": {"catchability": {"ling": 0.5, "tusk": 0.1}}, "net": {"catchability": {"ling": 2}}}
    sea = pf.Scenario("stocks", years=3, stocks={"tusk": stock(), "ling": stock(**MIXED)}, fleets=fleets)
    with pytest.raises(pf.InputError, match="Choose one with --stock"):
        pf.ices_reference_points(sea)
    found, expected = (
        pf.ices_reference_points(sea, stock="ling", draws=20),
        pf.ices_reference_points(scenario(ling=MIXED), draws=20),
    )
    assert found.f50 == expected.f50


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("food-web/joint", {}, "need a stock of the stocks model"),
        ("stocks/mixed-fishery", {"stock": "haddock"}, "predation_by_cod|selectivities of their own"),
        (scenario(), {}, "nothing says how much it varies"),
        (scenario(ling=MIXED, parameters={"ling_recruitment_factor": [1] * 12}), {}, "varies by year"),
        (scenario(ling=MIXED, parameters={"ling_max_recruits": 9}), {}, "ling_max_recruits has been changed"),
        (scenario(ling=MIXED), {"blim": -1}, "blim = -1 is out of range"),
        (scenario(ling=MIXED), {"blim": "ling_bilm"}, "ling_blim"),
        (scenario(ling=MIXED), {"f_phi": 1}, "f_phi = 1 is out of range"),
        (scenario(ling=MIXED), {"f_cv": 21.2}, "f_cv = 21.2 is out of range"),
        (scenario(ling=MIXED), {"draws": 0}, "draws = 0 cannot be used"),
    ],
)
def test_mistakes_get_one_message(source, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.ices_reference_points(source, **options)


def test_the_figure_shows_the_points_and_the_past(points):
    landings, _, risk, recruitment = points.plot()
    assert landings.lines[0].get_ydata() == pytest.approx(points.table["landings"])
    marks = {line.get_label().split()[0]: line.get_xdata()[0] for line in risk.lines}
    assert [marks["Fmsy"], marks["Fp05"], marks["Flim"]] == [points.fmsy, points.fp05, points.flim]
    (years,) = (line for line in recruitment.lines if line.get_label() == "Past years")
    assert years.get_ydata() == pytest.approx(past()["recruits"])
    assert recruitment.get_ylabel() == "Recruits at age 1 (millions)"


def test_a_curve_under_shocks_is_the_scenarios_own():
    shocks = {"shocks": SHOCKED["shocks"] | {"ling_max_recruits": {"sd": 0.1}}}
    shocked = scenario(uncertainty=shocks)
    found = pf.ices_reference_points(shocked, draws=4)
    assert set(found.curves["most"]) == {shocked.parameters["ling_max_recruits"]}


def test_the_points_are_saved_with_their_tables(points, tmp_path):
    points.save(tmp_path)
    assert pd.read_csv(tmp_path / "points.csv")["fmsy"].item() == pytest.approx(points.fmsy)
    assert len(pd.read_csv(tmp_path / "table.csv")) == len(points.table)


def test_the_command_prints_the_steady_points(tmp_path):
    outcome = run("reference-points", "stocks/mixed-fishery", "--json", "-o", tmp_path / "points.csv")
    expected = pf.reference_points("stocks/mixed-fishery")
    assert [row["point"] for row in json.loads(outcome.stdout)] == list(expected.index)
    assert pd.read_csv(tmp_path / "points.csv")["cod_ssb"].to_numpy() == pytest.approx(expected["cod_ssb"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--blim", "5"], "--blim goes with --ices"),
        (["--ices", "--blim", "106,000"], "without commas"),
        (["--ices", "--economic"], "does not go with --ices"),
        (["--ices", "-o", "points.doc"], "cannot draw to points.doc"),
    ],
)
def test_the_command_refuses_what_does_not_go_together(options, message):
    outcome = run("reference-points", "stocks/mixed-fishery", *options)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_balanced_draws_keep_their_distribution_and_cancel_out():
    random = Balanced(np.random.PCG64(1))
    deviates, counts = random.standard_normal((3, 4000)), random.multinomial(40, np.full(40, 1 / 40), 2000)
    assert deviates.mean(axis=1) == pytest.approx(0, abs=1e-12)
    assert deviates.std() == pytest.approx(1, abs=0.03)
    assert (set(counts.sum(axis=0)), set(counts.sum(axis=1))) == ({2000}, {40})
    assert (counts == 0).mean() == pytest.approx((39 / 40) ** 40, abs=0.01)
    assert random.standard_normal(5).shape == (5,)
