"""An invented stock with a past, as tables of the `stocks` model."""

import numpy as np

import paretofish as pf

AGES = 6
WEIGHT = np.array([0.1, 0.35, 0.8, 1.4, 2.1, 3.0])
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1])
SELECTIVITY = np.array([0.2, 0.7, 1.1, 1.2, 1.0, 0.9])  # its mean at the second to the fourth age is 1
INITIAL = np.array([1e5, 6e4, 3e4, 1.5e4, 7e3, 6e3])
MORTALITY, SLOPE, MOST = 0.25, 2.0, 1e5
EVERYTHING = ["ling_recruitment", "ling_biology", "ling_selectivity"]


def past(seed=1, pairs=35, sd=0.4):
    random = np.random.default_rng(seed)
    ssb = random.uniform(2e4, 2e5, pairs)
    selectivity = SELECTIVITY * random.lognormal(0, 0.15, (5, AGES))
    weight = WEIGHT * random.lognormal(0, 0.1, (5, AGES))
    return {
        "spawned": list(range(1980, 1980 + pairs)),
        "ssb": ssb,
        "recruits": np.minimum(SLOPE * ssb, MOST) * random.lognormal(0, sd, pairs),
        "years": list(range(2010, 2015)),
        "selectivity": selectivity / selectivity[:, 1:4].mean(axis=1, keepdims=True),
        "weight": weight,
        "catch_weight": weight,
        "maturity": np.tile(MATURITY, (5, 1)),
        "mortality": np.full((5, AGES), MORTALITY),
    }


def stock(first_age=1, **keys):
    at_age = {"initial": INITIAL, "weight": WEIGHT, "maturity": MATURITY, "selectivity": SELECTIVITY}
    return {
        "at_age": {"age": list(range(first_age, first_age + AGES)), "catch_weight": WEIGHT} | at_age,
        "mortality": MORTALITY,
        "f_ages": [first_age + 1, first_age + 3],
        "recruitment": "hockey-stick",
        "max_recruits": MOST,
        "recruits_per_tonne": SLOPE,
        "blim": 4e4,
        "msy_btrigger": 6e4,
        "fmsy": 0.3,
    } | keys


def scenario(control="effort", ling=None, trawl=None, **keys):
    fleet = {"catchability": {"ling": 0.5}, "control": control} | (trawl or {})
    keys = {"years": 12} | keys
    return pf.Scenario("stocks", stocks={"ling": stock(**ling or {})}, fleets={"trawl": fleet}, **keys)
