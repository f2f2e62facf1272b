import copy
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretofish as pf
from paretofish.models.stocks.recruitment import CURVES

EXAMPLE = "stocks/mixed-fishery"
EFFORTS = {"trawl_effort": 8000, "gillnet_effort": 5000}
COD = {
    "at_age": {
        "age": [1, 2, 3],
        "initial": [900, 500, 300],
        "weight": [0.5, 1.5, 3],
        "maturity": [0, 0.5, 1],
    },
    "mortality": 0.2,
    "recruitment": "beverton-holt",
    "max_recruits": 1000,
    "recruits_per_tonne": 4,
}


def one_stock(fleet=(), **changes):
    cod = {key: value for key, value in (COD | changes).items() if value is not None}
    fleets = {"trawl": {"catchability": {"cod": 1.0}} | dict(fleet)}
    return pf.Scenario("stocks", years=8, stocks={"cod": cod}, fleets=fleets)


def random_sea(seed):
    random = np.random.default_rng(seed)
    names = ["a", "b", "c"][: random.integers(1, 4)]
    fleets = {
        fleet: {
            "catchability": {
                n: random.uniform(0.1, 1) for n in names if n == names[0] or random.random() < 0.6
            },
            "cost": random.uniform(0, 1e5),
        }
        for fleet in ["x", "y"][: random.integers(1, 3)]
    }
    stocks = {}
    for name in names:
        ages = random.integers(4) + np.arange(random.integers(1, 7))
        keys = [
            "weight",
            "catch_weight",
            "maturity",
            "mortality",
            "price",
            "spawning_time",
            "f_before_spawning",
        ]
        keys += [f"selectivity_{fleet}" for fleet in fleets if name in fleets[fleet]["catchability"]]
        table = {key: random.random(len(ages)) for key in keys}
        table |= {
            f"predation_by_{n}": random.random(len(ages)) * 1e-4 for n in names if random.random() < 0.4
        }
        table["maturity"] *= ages > 0
        stocks[name] = {
            "at_age": {"age": ages, "initial": 1000 * random.random(len(ages)), **table},
            "plus_group": bool(random.integers(2)),
            "f_ages": [ages[len(ages) // 2], ages[-1]],
            "recruitment": CURVES[random.integers(4)],
            "max_recruits": random.uniform(500, 2000),
            "recruits_per_tonne": random.uniform(1, 20),
        } | ({"coming_recruits": 1000 * random.random(ages[0] - 1)} if ages[0] > 1 else {})
    return stocks, fleets, {fleet: random.random(12) for fleet in fleets}


def textbook_recruits(stock, ssb):
    a, most = stock["recruits_per_tonne"], stock["max_recruits"]
    return {
        "beverton-holt": most * ssb / (most / a + ssb),
        "ricker": a * ssb * np.exp(-a / (np.e * most) * ssb),
        "hockey-stick": a * min(ssb, most / a),
        "constant": most,
    }[stock["recruitment"]]


def plain_numpy(stocks, fleets, efforts):
    tables = {name: stock["at_age"] for name, stock in stocks.items()}
    numbers = {name: t["initial"] * (t["age"] > 0) for name, t in tables.items()}
    entering = {name: dict(enumerate(stock.get("coming_recruits", []), 1)) for name, stock in stocks.items()}
    rows = []
    for year in range(12):
        row = {f"{name}_biomass": numbers[name] @ t["weight"] for name, t in tables.items()}
        for fleet in fleets:
            row |= {f"{fleet}_harvest": 0, f"{fleet}_profit": -fleets[fleet]["cost"] * efforts[fleet][year]}
        for name, t in tables.items():
            n, stock = numbers[name], stocks[name]
            by_fleet = {
                fleet: table["catchability"][name] * efforts[fleet][year] * t[f"selectivity_{fleet}"]
                for fleet, table in fleets.items()
                if name in table["catchability"]
            }
            f = sum(by_fleet.values(), 0 * n)
            m = t["mortality"] + sum(t.get(f"predation_by_{k}", 0) * row[f"{k}_biomass"] for k in stocks)
            ssb = (
                n
                * np.exp(-t["f_before_spawning"] * f - t["spawning_time"] * m)
                @ (t["weight"] * t["maturity"])
            )
            entering[name][year + t["age"][0]] = textbook_recruits(stock, ssb)
            n[0] += entering[name].pop(year, 0)
            per_f = n * (1 - np.exp(-f - m)) / (f + m) * t["catch_weight"]
            for fleet, part in by_fleet.items():
                row[f"{fleet}_harvest"] += part @ per_f
                row[f"{fleet}_profit"] += 1000 * part @ (per_f * t["price"])
            row |= {f"{name}_ssb": ssb, f"{name}_recruits": n[0], f"{name}_harvest": f @ per_f}
            row[f"{name}_f"] = f[t["age"] >= stock["f_ages"][0]].mean()
            survivors = n * np.exp(-f - m)
            numbers[name] = np.append(entering[name].pop(year + 1, 0), survivors[:-1])
            numbers[name][-1] += stock["plus_group"] * survivors[-1]
        for series, owners in (("profit", fleets), ("harvest", fleets), ("ssb", stocks)):
            row[f"total_{series}"] = sum(row[f"{owner}_{series}"] for owner in owners)
        rows.append(row)
    return pd.DataFrame(rows)


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_any_structure_agrees_with_plain_numpy(seed):
    stocks, fleets, efforts = random_sea(seed)
    scenario = pf.Scenario(
        "stocks", years=12, stocks=stocks, fleets=fleets, controls={"x_effort": {"max": 1}}
    )
    with warnings.catch_warnings(action="ignore"):
        paths = pf.simulate(scenario, {f"{fleet}_effort": path for fleet, path in efforts.items()})
    expected = plain_numpy(stocks, fleets, efforts)
    assert set(expected) == set(scenario.model.series)
    np.testing.assert_allclose(paths[expected.columns], expected, rtol=1e-10, atol=1e-8)


@pytest.mark.parametrize("f", [0.0, 0.1, 0.7])
def test_yield_per_recruit_is_that_of_beverton_and_holt(f):
    """With fishing from age 3 and one weight, the sum over ages is F / Z of the fish that reach that age."""
    at_age = {"age": range(1, 7), "selectivity": [0, 0, 1, 1, 1, 1], "initial": [0] * 6}
    scenario = one_stock(at_age=at_age, weight=2, maturity=1, recruitment="constant").replace(years=200)
    last = pf.simulate(scenario, {"trawl_effort": f}).iloc[-1]
    assert last["cod_harvest"] / last["cod_recruits"] == pytest.approx(
        2 * np.exp(-0.4) * f / (f + 0.2), rel=1e-12
    )
    assert last["cod_f"] == pytest.approx(f)


def test_a_parameter_changes_what_its_key_does():
    by_key = one_stock({"cost": 5.0}, price=2.0, weight=[1, 2, 4])
    by_parameter = one_stock().replace(parameters={"trawl_cost": 5, "cod_price": 2, "cod_weight": [1, 2, 4]})
    pd.testing.assert_frame_equal(*(pf.simulate(s, {"trawl_effort": 0.3}) for s in (by_key, by_parameter)))


def test_values_may_vary_by_year():
    factors = np.arange(1.0, 9)
    changed = {"cod_price": factors, "cod_catch_weight": np.outer(factors, [1, 2, 3])}
    scenario = one_stock(price=1.0, catch_weight=[1, 2, 3])
    base, paths = (
        pf.simulate(s, {"trawl_effort": 0.3}) for s in (scenario, scenario.replace(parameters=changed))
    )
    np.testing.assert_allclose(paths["trawl_profit"], base["trawl_profit"] * factors**2)
    np.testing.assert_allclose(paths["cod_ssb"], base["cod_ssb"])


def test_shocks_reach_only_their_own_stock_and_its_prey():
    noise = {"replicates": 5, "fresh_replicates": 20, "shocks": {"haddock_recruitment_factor": {"sd": 0.5}}}
    last = pf.simulate(pf.load(EXAMPLE, uncertainty=noise), EFFORTS).iloc[-1]
    assert last["haddock_ssb_q95"] > 1.2 * last["haddock_ssb_q5"]
    assert last["cod_ssb_q95"] == last["cod_ssb_q5"]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("effort", [0, 1e6])
def test_extremes_stay_finite(curve, effort):
    scenario = one_stock(recruitment=curve, mortality=0).replace(controls={"trawl_effort": {"fixed": effort}})
    paths = pf.simulate(scenario)
    assert np.isfinite(paths).all(axis=None)
    assert (paths >= 0).all(axis=None)


def test_tables_are_aligned_by_age(tmp_path):
    (tmp_path / "cod.csv").write_text("Age;Initial;Maturity\n3;300;1\n1;900;0\n2;500;0,5\n")
    (tmp_path / "weights.csv").write_text("age,old,new\n2,1,1.5\n3,1,3\n1,1,0.5\n")
    scenario = one_stock(
        at_age={"file": tmp_path / "cod.csv"}, weight={"file": tmp_path / "weights.csv", "column": "new"}
    )
    pd.testing.assert_frame_equal(*(pf.simulate(s, {"trawl_effort": 0.3}) for s in (scenario, one_stock())))


def test_a_workbook_serves_as_a_table(tmp_path):
    pd.DataFrame(COD["at_age"]).to_excel(tmp_path / "sea.xlsx", sheet_name="Cod", index=False)
    scenario = one_stock(at_age={"file": tmp_path / "sea.xlsx", "sheet": "cod"})
    assert scenario.parameters["cod_weight"].tolist() == [0.5, 1.5, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mortalty": 0.2}, "stocks.cod: unknown key 'mortalty'. Did you mean 'mortality'?"),
        ({"mortality": None}, "`mortality` is missing"),
        ({"recruits_per_tonne": None}, "`recruits_per_tonne` is missing"),
        ({"recruitment": "Rickers"}, "Did you mean 'ricker'?"),
        ({"maturity": [0, 50, 100]}, "stocks.cod.maturity[age 2] = 50 is out of range"),
        ({"weight": [1, 2]}, "has 2 values, but the stock has ages 1-3"),
        ({"weight": {"age": [2, 3, 4], "weight": [1, 2, 3]}}, "covers ages 2-4, but the stock has ages 1-3"),
        ({"weight": {"kg": [1, 2, 3]}}, "has no `age` column"),
        ({"at_age": {"age": [1, 2, 4]}}, "each once and without gaps"),
        ({"at_age": COD["at_age"] | {"wieght": [1, 2, 3]}}, "unknown column 'wieght'"),
        ({"at_age": COD["at_age"] | {"age": [0, 1, 2]}, "maturity": 1}, "cod_maturity is 1 at age 0"),
        ({"f_ages": [2, 9]}, "is not within the stock's ages 1-3"),
        ({"coming_recruits": [5]}, "does not fit recruitment at age 1"),
        ({"selectivity": 0}, "gives an F of at most 0"),
        ({"fleet": {"catchability": {"cods": 1.0}}}, "unknown stock 'cods'"),
        ({"fleet": {"costs": 1.0}}, "fleets.trawl: unknown key 'costs'. Did you mean 'cost'?"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(pf.InputError, match=re.escape(message)):
        one_stock(**changes)


@pytest.mark.parametrize(
    ("stocks", "fleet", "message"),
    [
        ({}, "trawl", "needs 1 to 200 stocks"),
        ({"cod": COD}, "cod", "the name cod is taken"),
        ({"cod": COD, "Ling": COD}, "trawl", "Use small letters"),
        ({"cod": COD | {"catch_weight": 1}, "cod_catch": COD}, "trawl", "the name cod_catch_weight"),
        ({"cod": COD, "ling": COD | {"selectivity_trawl": 1}}, "trawl", "trawl does not catch this stock"),
    ],
)
def test_names_must_fit_together(stocks, fleet, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Scenario("stocks", years=5, stocks=stocks, fleets={fleet: {"catchability": {"cod": 1.0}}})


@pytest.mark.parametrize(
    ("weight", "message"), [([500, 1500, 3000], "grams"), ([0, 1, 2], "caught but weigh 0")]
)
def test_unlikely_weights_warn(weight, message):
    with pytest.warns(pf.ParetofishWarning, match=message):
        one_stock(weight=weight)


_ANYTHING = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=3)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["age", "cod"]), inner),
    max_leaves=6,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.data(), _ANYTHING)
def test_only_our_errors_come_from_a_damaged_table(data, value):
    cod, trawl = copy.deepcopy(COD), {"catchability": {"cod": 1.0}}
    document = {"stocks": {"cod": cod}, "fleets": {"trawl": trawl}}
    places = [
        (table, key) for table in (document, *document.values(), cod, cod["at_age"], trawl) for key in table
    ]
    places += [(cod, key) for key in ("f_ages", "coming_recruits", "plus_group", "predation_by_cod", "blim")]
    table, key = places[data.draw(st.integers(0, len(places) - 1))]
    table[key] = value
    with warnings.catch_warnings(action="ignore"):
        try:
            assert pf.Scenario("stocks", years=3, **document).model.name == "stocks"
        except pf.InputError as error:
            assert "\n" not in str(error)


def test_trawling_in_the_example_costs_the_netters():
    light, heavy = (pf.simulate(EXAMPLE, EFFORTS | {"trawl_effort": days}).sum() for days in (2000, 6000))
    assert heavy["trawl_profit"] > light["trawl_profit"]
    assert heavy["gillnet_profit"] < light["gillnet_profit"]
