"""An invented sea of any size, for timing the `stocks` model."""

from typing import Any

import numpy as np

import paretofish as pf


def invented_sea(stocks: int = 10, ages: int = 20, fleets: int = 5, years: int = 30) -> pf.Scenario:
    """Profit against spawning biomass. Every fleet catches every stock, and the first stock eats the rest."""
    random = np.random.default_rng(0)
    names, fleet_names = [f"stock{i + 1}" for i in range(stocks)], [f"fleet{i + 1}" for i in range(fleets)]
    stock_tables = {name: _stock(ages, fleet_names, random) for name in names}
    for name in names[1:]:
        stock_tables[name]["predation_by_stock1"] = (1e-6 * 0.5 ** np.arange(ages)).tolist()
    fleet_tables = {
        fleet: {
            "catchability": {name: random.uniform(0.2e-5, 2e-5) for name in names},
            "cost": stocks * random.uniform(200, 400),
            "effort_unit": "days",
        }
        for fleet in fleet_names
    }
    return pf.Scenario(
        "stocks",
        name=f"invented sea, {stocks} x {ages} x {fleets}",
        years=years,
        maximise=["total_npv", "total_ssb_mean"],
        stocks=stock_tables,
        fleets=fleet_tables,
    )


def _stock(ages: int, fleets: list[str], random: np.random.Generator) -> dict[str, Any]:
    age = np.arange(1, ages + 1)
    mortality, growth, recruits = random.uniform(0.15, 0.3), random.uniform(0.2, 0.4), 20_000.0
    at_age = {
        "age": age,
        "initial": recruits * np.exp(-(mortality + 0.15) * (age - 1)),
        "weight": random.uniform(2, 8) * (1 - np.exp(-growth * age)) ** 3,
        "maturity": _logistic(age, random.uniform(2, 5)),
        **{f"selectivity_{fleet}": _logistic(age, random.uniform(2, 6)) for fleet in fleets},
    }
    return {
        "at_age": at_age,
        "mortality": mortality,
        "price": random.uniform(1, 3),
        "spawning_time": 0.25,
        "recruitment": "beverton-holt",
        "max_recruits": 1.2 * recruits,
        "recruits_per_tonne": random.uniform(1, 4),
    }


def _logistic(age: np.ndarray, midpoint: float) -> np.ndarray:
    return 1 / (1 + np.exp(2 * (midpoint - age)))
