import numpy as np
import pytest

import paretofish as pf
from paretofish.studies.season_opening import estimate_run_size, losses, opening_sweep, protected_share

LATEST = "season-opening/2003"
# Published run size, our median, the estimate on the mean curve, and published escapement.
SEASONS = {
    "season-opening/1999": (126800, 116200, 116184.82, 7600),
    "season-opening/2000": (121700, 117800, 117840.59, 900),
    "season-opening/2001": (132300, 126300, 126266.84, 9200),
    "season-opening/2002": (178400, 161900, 163431.61, 25300),
    "season-opening/2003": (167700, 145800, 145851.37, 21300),
}


@pytest.mark.parametrize("season", SEASONS)
def test_run_size(season):
    published, median, on_mean_curve, _ = SEASONS[season]
    certain = estimate_run_size(season, draws=0)
    assert [certain.median, certain.sd, certain.overall] == pytest.approx(
        [on_mean_curve, 0, on_mean_curve], 1e-7
    )
    estimate = estimate_run_size(season)
    assert estimate.median == pytest.approx(published, rel=0.15)
    assert estimate.median == pytest.approx(median, rel=0.01)
    assert estimate.overall == pytest.approx(estimate.median, rel=0.015)


def test_run_size_stays_within_its_bounds():
    assert estimate_run_size(LATEST, [0] * 4, draws=0).median == pytest.approx(92100)
    with pytest.warns(pf.ParetofishWarning):
        bounded = estimate_run_size(LATEST, largest=1e5, draws=20)
    assert bounded.tables()["run_size"]["median"].item() == bounded.median == 1e5
    assert [(n.kind, n.figures) for n in bounded.notices] == [("run_size_on_bound", {"largest": 1e5})]


def test_ten_times_the_observations_are_ten_times_the_run():
    scenario = pf.load(LATEST)
    counts = ("landed_observed", "seal_loss_observed", "river_catch_observed", "other_spawners", "run_size")
    larger = scenario.replace(parameters={name: 10 * scenario.parameters[name] for name in counts})
    expected = 10 * estimate_run_size(scenario, draws=0).median
    assert estimate_run_size(larger, draws=0).median == pytest.approx(expected)


def test_run_size_ignores_the_scenarios_own():
    empty = pf.load(LATEST, parameters={"run_size": 0})
    assert estimate_run_size(empty, draws=20) == estimate_run_size(LATEST, draws=20)


def test_protected_share():
    shares = protected_share(LATEST)
    assert shares["mean"].tolist() == pytest.approx([0.48, 0.37, 0.31, 0.37], abs=0.005)
    assert (shares["max"] - shares["min"]).between(0.04, 0.13).all()
    wide = protected_share("season-opening/wide")
    assert (wide["max"] - wide["min"]).between(0.25, 0.6).all()


@pytest.mark.parametrize("season", SEASONS)
def test_median_escapement(season):
    assert opening_sweep(season, 167)["salmon_escapement"].item() == pytest.approx(
        SEASONS[season][3], rel=0.01
    )


@pytest.mark.parametrize("season", SEASONS)
def test_area_1_loses_more_to_the_rule_than_to_seals(season):
    first = losses(season, draws=500).iloc[0]
    assert 14_500 < first["regulation_loss"] < 23_600
    assert 5_800 < first["seal_loss"] < 6_900


def test_later_opening_trades_catch_for_escapement():
    sweep = opening_sweep(LATEST, draws=200)
    assert sweep["first_day"].tolist() == list(range(110, 211))
    assert (np.diff(sweep["salmon_harvest"]) < 0).all() and (np.diff(sweep["salmon_escapement"]) > 0).all()
    assert (sweep["harvest_without_seals"] > sweep["salmon_harvest"]).all()
    assert sweep["seal_loss"].between(sweep["seal_loss_q5"], sweep["seal_loss_q95"], "neither").all()


def test_the_seed_sets_the_draws():
    first, again, other = (protected_share(LATEST, draws=20, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_the_scenarios_own_uncertainty_is_kept():
    vague = pf.load(LATEST, uncertainty={"parameters": {"tornio_share": {"uniform": [0.1, 0.5]}}})
    row = opening_sweep(vague, 167, draws=200).iloc[0]
    assert row["salmon_escapement_q95"] > 3 * row["salmon_escapement_q5"]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: losses("food-web/mey-mey"), "belongs to the model season-opening"),
        (lambda: losses(pf.load(LATEST, years=2)), "Set years = 1"),
        (lambda: losses(LATEST, [167, 172]), "one for each of 4 areas"),
        (lambda: losses(LATEST, draws=-1), "draws = -1"),
        (lambda: losses(LATEST, draws=True), "draws = True"),
        (lambda: losses(LATEST, draws=10**9), "over the limit"),
        (lambda: protected_share(LATEST, [167, 172, 177, 400]), r"days\[4\] = 400 is out of range"),
        (lambda: opening_sweep(LATEST, []), "first_days is empty"),
        (lambda: estimate_run_size(LATEST, largest=10, draws=0), "at least 92100"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(pf.InputError, match=message):
        call()
