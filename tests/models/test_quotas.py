"""Stock TACs that fleets share, against a plain version of Fcube."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, fsolve

import paretofish as pf
from paretofish.analysis.status_quo import official_rule
from tests.invented_stock import INITIAL, MORTALITY, SELECTIVITY, WEIGHT, stock

LATE = np.array([0, 0.1, 0.5, 0.9, 1, 1])
STOCKS = {"ling": stock(price=2, selectivity_net=LATE), "tusk": stock(price=1)}
TRAWL = {
    "catchability": {"ling": 0.5, "tusk": 0.2},
    "control": "quotas",
    "shares": {"ling": 0.7, "tusk": 0.4},
}
NET = {"catchability": {"ling": 0.1, "tusk": 0.6}, "control": "quotas", "shares": {"ling": 0.3, "tusk": 0.6}}
ALONE = {"trawl": TRAWL | {"shares": {"ling": 1, "tusk": 1}}, "net": {"catchability": {"ling": 0.1}}}


def sea(trawl=None, net=None, **keys):
    fleets = {"trawl": TRAWL | (trawl or {}), "net": NET | (net or {})}
    return pf.Scenario("stocks", **{"years": 1, "stocks": STOCKS, "fleets": fleets} | keys)


def first_year(scenario, **policy):
    return pf.simulate(scenario, policy).iloc[0]


def catches(partial_f):
    """In year 1, each fleet's tonnes, from its F at age."""
    total = sum(partial_f.values()) + MORTALITY
    return {name: INITIAL * WEIGHT @ (f / total * (1 - np.exp(-total))) for name, f in partial_f.items()}


def plain_fcube(stocks, fleets, tacs, given_efforts):
    """Each fleet's effort, the stock that sets it, and the tonnes by stock and fleet."""

    def exposure(fleet, name):
        pattern = stocks[name].get(f"selectivity_{fleet}", SELECTIVITY)
        return fleets[fleet]["catchability"].get(name, 0) * pattern

    allowed = {fleet: {} for fleet in fleets if fleet not in given_efforts}
    for name, tac in tacs.items():
        shares = {
            fleet: fleets[fleet]["shares"][name] for fleet in allowed if name in fleets[fleet]["shares"]
        }
        per_f = {fleet: share / exposure(fleet, name)[1:4].mean() for fleet, share in shares.items()}

        def surplus(f, name=name, tac=tac, per_f=per_f):
            efforts = given_efforts | {fleet: f * unit for fleet, unit in per_f.items()}
            tonnes = catches({fleet: effort * exposure(fleet, name) for fleet, effort in efforts.items()})
            return sum(tonnes[fleet] for fleet in per_f) - tac

        f = brentq(surplus, 0, 2, xtol=1e-15) if surplus(2) > 0 else 2
        for fleet, unit in per_f.items():
            allowed[fleet][name] = f * unit
    efforts = dict(given_efforts)
    chokes = {}
    for fleet, by_stock in allowed.items():
        choose = max if fleets[fleet].get("stops") == "last" else min
        chokes[fleet] = choose(by_stock, key=by_stock.get)
        efforts[fleet] = by_stock[chokes[fleet]]
    tonnes = {name: catches({f: e * exposure(f, name) for f, e in efforts.items()}) for name in stocks}
    return efforts, chokes, tonnes


def assert_agrees(stocks, fleets, tacs, given_efforts):
    policy = {f"{name}_tac": tac for name, tac in tacs.items()}
    policy |= {f"{fleet}_effort": effort for fleet, effort in given_efforts.items()}
    year = first_year(sea(stocks=stocks, fleets=fleets), **policy)
    efforts, chokes, tonnes = plain_fcube(stocks, fleets, tacs, given_efforts)
    for fleet, keys in fleets.items():
        assert year[f"{fleet}_effort"] == pytest.approx(efforts[fleet], rel=1e-8)
        for name in keys["catchability"]:
            assert year[f"{fleet}_{name}_harvest"] == pytest.approx(tonnes[name][fleet], rel=1e-8)
        for name in keys.get("shares", ()):
            assert year[f"{fleet}_choked_by_{name}"] == (chokes[fleet] == name)
    for name, tac in tacs.items():
        assert year[f"{name}_uptake"] == pytest.approx(sum(tonnes[name].values()) / tac, rel=1e-8)


@pytest.mark.parametrize("stops", ["first", "last"])
def test_each_fleet_stops_at_its_own_choke(stops):
    fleets = {"trawl": TRAWL | {"stops": stops}, "net": NET | {"stops": stops}}
    assert_agrees(STOCKS, fleets, {"ling": 3e4, "tusk": 2e4}, {})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_any_mix_of_fleets_agrees_with_plain_fcube(seed):
    random = np.random.default_rng(seed)
    names = ["ling", "tusk", "hake"]
    fleets = {
        fleet: {"catchability": {name: random.uniform(0.1, 1) for name in names}}
        for fleet in ("trawl", "net", "line", "angler")
    }
    stocks = {
        name: stock(landed_share=LATE, **{f"selectivity_{f}": random.uniform(0.05, 1, 6) for f in fleets})
        for name in names
    }
    sharers = ["trawl", "net", "line"]
    for fleet in sharers:
        fleets[fleet] |= {"control": "quotas", "shares": {}, "stops": str(random.choice(["first", "last"]))}
    for name, bycatcher in zip(names, random.permutation([*sharers, "nobody"]), strict=False):
        holders = [fleet for fleet in sharers if fleet != bycatcher]
        for fleet, share in zip(holders, random.dirichlet(np.ones(len(holders))), strict=True):
            fleets[fleet]["shares"][name] = share
    tacs = {name: random.uniform(0, 1.2e5) for name in names}
    assert_agrees(stocks, fleets, tacs, {"angler": random.uniform(0, 0.3)})


def test_the_only_sharer_takes_the_whole_tac_of_its_choke_whatever_other_fleets_kill():
    year = first_year(sea(fleets=ALONE), ling_tac=2e4, tusk_tac=4e4, net_effort=2)
    assert year.trawl_ling_harvest == pytest.approx(2e4, rel=1e-12)
    assert year.ling_uptake == pytest.approx(1 + year.net_harvest / 2e4)
    assert (year.trawl_choked_by_ling, year.trawl_choked_by_tusk) == (1, 0)


@pytest.mark.parametrize("tusk_tac", [2e3, 4e4])
def test_a_fleet_with_its_own_tac_takes_it_beside_the_quotas(tusk_tac):
    fleets = ALONE | {"net": ALONE["net"] | {"control": "catch"}}
    year = first_year(sea(fleets=fleets), ling_tac=2e4, tusk_tac=tusk_tac, net_tac=1e4)

    def surplus(efforts):
        tonnes = catches({"trawl": 0.5 * SELECTIVITY * efforts[0], "net": 0.1 * LATE * efforts[1]})
        return tonnes["trawl"] - 2e4, tonnes["net"] - 1e4

    for_ling = fsolve(surplus, [0.5, 1])[0]
    for_tusk = brentq(lambda effort: catches({"": 0.2 * SELECTIVITY * effort})[""] - tusk_tac, 0, 10)
    assert year.trawl_effort == pytest.approx(min(for_ling, for_tusk), rel=1e-8)
    assert year.net_harvest == pytest.approx(1e4, rel=1e-10)


def test_a_tac_of_zero_keeps_a_fleet_in_port_unless_it_stops_last():
    year = first_year(sea(net={"stops": "last"}), ling_tac=2e4, tusk_tac=0)
    assert (year.trawl_effort, year.trawl_profit, year.trawl_choked_by_tusk) == (0, 0, 1)
    assert year.net_choked_by_ling == 1
    assert year.tusk_uptake == pytest.approx(1000 * year.tusk_harvest)
    closed = first_year(sea(), ling_tac=0, tusk_tac=0)
    assert (closed.total_harvest, closed.ling_uptake) == (0, 0)


@pytest.mark.filterwarnings("ignore:.*outside the scenario's bounds")
def test_a_tac_that_cannot_be_caught_warns_only_if_it_sets_an_effort():
    assert first_year(sea(), ling_tac=1e4, tusk_tac=1e9).tusk_capped == 0
    last = {"stops": "last"}
    with pytest.warns(pf.ParetofishWarning, match="stops at max_f, before the TAC of tusk is taken"):
        year = first_year(sea(last | {"max_f": 1.2}, last), ling_tac=1e3, tusk_tac=1e9)
    assert year.tusk_f == pytest.approx(1.2)


def test_of_two_equal_chokes_the_first_stock_is_named():
    trawl = {"catchability": {"tusk": 1, "ling": 1}, "control": "quotas", "shares": {"tusk": 1, "ling": 1}}
    twins = sea(stocks={"ling": stock(), "tusk": stock()}, fleets={"trawl": trawl})
    paths = pf.simulate(twins, {"ling_tac": 1e4, "tusk_tac": 1e4})
    assert paths.loc[0, ["trawl_choked_by_ling", "trawl_choked_by_tusk"]].tolist() == [1, 0]
    (notice,) = paths.attrs["notices"]
    assert notice["figures"] == {"fleet": "trawl", "shares": {"ling": 1, "tusk": 0}}


def test_gradients_pass_through_the_chokes_and_from_a_closed_year():
    problem = sea(net={"stops": "last"}, years=3, maximise=["total_npv", "tusk_ssb_mean"]).problem()
    simulator = problem._simulator
    tacs = np.array([[3e4, 0, 1e4, 1e4, 2e4, 4e4]])
    weights = np.array([[1.0, 1e3]])
    slopes = (simulator.evaluate(tacs + 1e-3 * np.eye(6)) - simulator.evaluate(tacs)) @ weights[0] / 1e-3
    assert simulator.gradient(tacs, lambda *_: weights)[0] == pytest.approx(slopes, rel=1e-5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("net", [{}, {"control": "catch"}])
def test_the_ices_rule_turns_its_target_into_the_stocks_tac(net):
    """Without errors the forecast is exact, so the choke is fished at the target."""
    rule = {"rule": "ices", "trigger": 1, "max_change": "none"}
    other = "net_tac" if net else "net_effort"
    controls = {"ling_tac": rule, "tusk_tac": rule, other: {"fixed": 5e3 if net else 1}}
    scenario = sea(fleets=ALONE | {"net": ALONE["net"] | net}, years=6, controls=controls)
    paths = pf.simulate(scenario, {"ling_tac.target": 0.25, "tusk_tac.target": 0.4})
    assert paths["trawl_effort"].to_numpy() == pytest.approx(0.5, rel=1e-9)
    assert paths["trawl_ling_harvest"].to_numpy() == pytest.approx(paths["ling_tac"], rel=1e-9)
    assert paths["tusk_tac"][0] == pytest.approx(catches({"": 0.4 * SELECTIVITY})[""])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_rules_keep_their_limits_on_change_under_errors():
    controls = {
        "ling_tac": {"rule": "ices", "trigger": 1, "previous": 1.5e4},
        "tusk_tac": {"rule": "hockey-stick", "observes": "tusk_ssb", "trigger": 2e5, "target": 3e4},
    }
    noise = {
        "fresh_replicates": 20,
        "observation_error": {"ling_ssb": 0.3, "tusk_ssb": 0.3},
        "implementation_error": {"tusk_tac": 0.2},
    }
    scenario = sea(years=8, controls=controls, uncertainty=noise)
    paths = pf.simulate(scenario, {"ling_tac.target": 0.2}, by_replicate=True)
    tacs = paths["ling_tac"].to_numpy().reshape(20, 8)
    assert [tacs[:, 0].min(), tacs[:, 0].max()] == pytest.approx([12000, 18750])
    assert (tacs[:, 1:] / tacs[:, :-1]).max() == pytest.approx(1.25)
    assert tacs[:, -1].std() > 0
    assert paths[["ling_uptake", "tusk_uptake"]].to_numpy().max() <= 1 + 1e-9


def test_there_is_an_official_rule_unless_bycatch_adds_to_an_f():
    rule = {"rule": "ices", "trigger": {"min": 0, "max": 1e5}}
    controls = {"ling_tac": rule, "tusk_tac": rule}
    assert official_rule(sea(controls=controls))["tusk_tac.target"] == 0.3
    bycatch = sea({"shares": {"ling": 1}}, {"shares": {"tusk": 1}}, controls=controls)
    assert official_rule(bycatch) is None


def test_harvests_by_fleet_and_stock_are_there_on_request():
    fleets = {"trawl": {"catchability": TRAWL["catchability"]}, "net": ALONE["net"]}
    assert "trawl_ling_harvest" not in sea(fleets=fleets).model.series
    fleets["trawl"] |= {"harvest_by_stock": True}
    year = first_year(sea(fleets=fleets), trawl_effort=1, net_effort=1)
    assert year.trawl_ling_harvest == pytest.approx(catches({1: SELECTIVITY / 2, 2: LATE / 10})[1])
    assert "net_ling_harvest" not in year


def test_an_extending_scenario_may_leave_quotas_and_remove_a_fleet():
    quotas = sea(controls={"ling_tac": {"max": 1e4}, "tusk_tac": {"max": 1e4}})
    by_effort = {"control": "effort"}
    efforts = quotas.replace(
        fleets={"trawl": by_effort, "net": by_effort}, controls={"net_effort": {"max": 2}}
    )
    assert list(efforts.model.controls) == ["trawl_effort", "net_effort"]
    assert list(efforts.replace(fleets={"trawl": False}).model.controls) == ["net_effort"]
    assert list(pickle.loads(pickle.dumps(quotas)).model.controls) == ["ling_tac", "tusk_tac"]


@pytest.mark.parametrize(
    ("trawl", "message"),
    [
        (
            {"shares": {"ling": 0.6, "tusk": 0.4}},
            "shares of ling add up to 0.9: fleets.trawl has 0.6, fleets.net",
        ),
        ({"shares": {"ling": 0.7}}, "shares of tusk add up to 0.6"),
        ({"shares": {"ling": 70, "tusk": 0.4}}, r"fleets.trawl.shares.ling = 70 cannot be used"),
        ({"shares": {"ling": 0.7, "tusk": 0}}, "can mean two things"),
        ({"shares": {"lign": 0.7}}, "unknown stock that it catches 'lign'"),
        ({"shares": {}}, "has no shares"),
        ({"stops": "soon"}, "fleets.trawl.stops = 'soon'"),
        ({"target": "ling"}, "target has no use"),
        ({"control": "effort"}, 'shares is for a fleet under quotas. Give it control = "quotas"'),
    ],
)
def test_bad_keys_are_refused(trawl, message):
    with pytest.raises(pf.InputError, match=message):
        sea(trawl)


def test_a_share_needs_an_effort_that_makes_it():
    with pytest.raises(pf.InputError, match="no effort of net gives any F"):
        sea(parameters={"net_catchability_tusk": 0})


@pytest.mark.slow
def test_reference_points_are_those_of_the_same_fleets_under_effort():
    under_quotas = pf.reference_points(sea(fleets=ALONE))
    fleets = ALONE | {"trawl": {"catchability": TRAWL["catchability"]}}
    under_effort = pf.reference_points(sea(fleets=fleets))
    assert under_quotas[under_effort.columns].equals(under_effort)


@pytest.mark.slow
def test_tacs_reach_the_best_npv_of_efforts_and_a_stored_result_names_the_choke(tmp_path):
    stocks = {"ling": stock(price=2, price_flexibility=0.5, reference_landings=2e4), "tusk": stock(price=1)}
    trawl = {"catchability": TRAWL["catchability"], "cost": 2e7, "cost_exponent": 1.5}
    by_effort = sea(stocks=stocks, fleets={"trawl": trawl}, years=5, maximise=["trawl_npv"])
    by_quotas = by_effort.replace(fleets={"trawl": {"control": "quotas", "shares": {"ling": 1, "tusk": 1}}})
    best = pf.solve(by_effort, runs=1, workers=1).front["trawl_npv"][0]
    pf.solve(by_quotas, runs=1, workers=1, output=tmp_path / "quotas")
    choice = pf.pick(tmp_path / "quotas")
    assert choice.metrics["trawl_npv"] == pytest.approx(best, rel=1e-7)
    (notice,) = [notice for notice in choice.notices if notice.kind == "choked"]
    assert sum(notice.figures["shares"].values()) == pytest.approx(1)
    assert "Trawl is choked by" in str(choice)


@pytest.mark.slow
def test_a_choke_is_drawn_as_a_share_without_a_band():
    controls = {"ling_tac": {"fixed": 300}, "tusk_tac": {"fixed": 300}}
    shocks = {"replicates": 20, "fresh_replicates": 20, "shocks": {"ling_recruitment_factor": {"sd": 0.5}}}
    result = pf.solve(sea(years=4, controls=controls, uncertainty=shocks, maximise=["total_npv"]), runs=1)
    choke, ssb = pf.plot_policy(result, series=["net_choked_by_ling", "ling_ssb"])
    assert (len(choke.collections), len(ssb.collections)) == (0, 1)
    assert "share of replicates" in choke.get_ylabel()
