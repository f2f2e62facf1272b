import functools

import numpy as np
import pytest
from pytest import approx

import paretofish as pf

EFFORT = {"salmon_effort": 40000}
SCENARIOS = ("no-angling", "fixed", "adapting")
FIGURES = ("effort", "harvest", "spawners", "rod_harvest", "smolts", "profit_per_effort")


def simulate(name, **keys):
    return pf.simulate(pf.load(f"anglers/{name}", **keys), EFFORT)


def npv(paths):
    return paths.salmon_profit @ 1.03 ** -np.arange(100)


@functools.cache
def optimum(name):
    """The NPV and steady values, and the paths."""
    paths = pf.solve(f"anglers/{name}", runs=2).simulate()
    figures = paths[40:60].mean().rename(lambda column: column.removeprefix("salmon_"))
    figures["npv"] = npv(paths)
    figures["profit_per_effort"] = figures.profit / figures.effort
    figures["harvest_per_effort"] = figures.harvest / figures.effort
    return figures, paths


def test_check_values():
    assert npv(simulate("no-angling")) == approx(17862223, rel=1e-7)
    assert simulate("fixed").salmon_spawners[99] == approx(52311.217, rel=1e-7)
    assert simulate("adapting").nature_lover_days[1] == approx(16.141672, rel=1e-7)
    assert npv(simulate("adapting")) == approx(4802474.6, rel=1e-7)


def test_fixed_angling_is_the_trapnet_model_with_another_river():
    p = pf.load("anglers/fixed").parameters
    river = {"salmon_river_survival": p["salmon_net_survival"] * (1 - p["rod_fixed_rate"])}
    trapnet = pf.simulate(pf.load("trapnet/mey-2012", parameters=river), EFFORT)
    np.testing.assert_allclose(simulate("fixed")[trapnet.columns], trapnet, rtol=1e-12)


def test_anglers_keep_their_number_and_their_season_after_one_type_has_vanished():
    paths = simulate("adapting", years=400)
    assert (paths.nature_lovers + paths.selective_anglers).to_numpy() == approx(11040)
    assert paths.nature_lover_days.between(0, 80).all()
    assert paths.selective_angler_days.iloc[-1] == 0


def test_anglers_who_never_fish_stay_as_they_are():
    paths = simulate("adapting", parameters={"angler_initial_days": [0, 0]})
    assert (paths.nature_lovers == 8000).all()
    assert paths.salmon_spawners.equals(simulate("no-angling").salmon_spawners)


def test_more_days_than_are_free_is_refused():
    with pytest.raises(
        pf.InputError, match=r"angler_initial_days = \[3.55, 3.55\] exceeds angler_free_days = 3"
    ):
        pf.load("anglers/adapting", parameters={"angler_free_days": 3})


class TestOptima:
    @pytest.mark.parametrize(
        ("name", "published"),
        [
            ("no-angling", [19.4e6, 53910, 48870, 55590, 0, 1875000, 13.4]),
            ("fixed", [16.27e6, 47810, 42090, 46220, 9614, 1759000, 12.5]),
        ],
    )
    def test_published_figures(self, name, published):
        assert optimum(name)[0][["npv", *FIGURES]].tolist() == approx(published, rel=0.005)

    def test_adapting_anglers_as_documented_which_is_not_as_published(self):
        figures = optimum("adapting")[0]
        assert figures.npv == approx(6943305, rel=1e-3)
        assert figures[[*FIGURES, "harvest_per_effort"]].tolist() == approx(
            [21692, 15457, 24246, 27754, 1214098, 6.79, 0.713], rel=0.01
        )

    @pytest.mark.parametrize(
        "figure", ["npv", "smolts", "spawners", "harvest_per_effort", "profit_per_effort"]
    )
    def test_more_angling_leaves_less(self, figure):
        none, fixed, adapting = (optimum(name)[0][figure] for name in SCENARIOS)
        assert none > fixed > adapting

    def test_the_smolt_target_is_met_only_without_angling(self):
        assert [name for name in SCENARIOS if optimum(name)[0].smolt_capacity_share >= 0.75] == ["no-angling"]

    def test_selective_anglers_fade_out_and_nature_lovers_fish_every_free_day(self):
        figures = optimum("adapting")[0]
        assert figures.selective_anglers < 0.01 * 3040
        assert figures.selective_angler_days == approx(0, abs=1e-6)
        assert figures.nature_lover_days == approx(80)

    @pytest.mark.slow
    def test_the_front_runs_from_the_coastal_optimum_to_a_closed_coast(self):
        front = pf.solve("anglers/coast-river", runs=2).front
        closed = pf.simulate("anglers/fixed", {"salmon_effort": 0})
        assert len(front) > 50
        assert front.salmon_npv.max() == approx(optimum("fixed")[0].npv, rel=1e-4)
        assert front.angler_npv.max() >= 0.9999 * closed.angler_benefit @ 1.03 ** -np.arange(100)
