"""The catch equation, and parts of a stock or of its catch, such as sexes and fleets, made into one.

Arrays to be pooled are (parts, years, ages).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from paretofish.arrays import Floats


def baranov_catch(numbers: Floats, f: Floats, total_mortality: Floats) -> Floats:
    return np.where(f == 0, 0, numbers * f / total_mortality * -np.expm1(-total_mortality))


def f_that_takes(catch: Floats, numbers: Floats, mortality: Floats) -> Floats:
    """The catch equation solved for F, by bisection."""
    low = np.zeros_like(catch)
    high = np.full_like(catch, 20.0)
    for _ in range(60):
        f = (low + high) / 2
        is_short = baranov_catch(numbers, f, f + mortality) < catch
        low = np.where(is_short, f, low)
        high = np.where(is_short, high, f)
    return low


def ssb_at_age(stock: Mapping[str, Any]) -> Any:
    """From the arrays or tables of a stock, by quantity."""
    before = stock["f_before_spawning"] * stock["f"] + stock["spawning_time"] * stock["mortality"]
    return stock["numbers"] * np.exp(-before) * stock["weight"] * stock["maturity"]


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The mean over parts. Where no part has any weight, they all count alike."""
    weights = np.nan_to_num(np.broadcast_arrays(weights, values)[0])
    weights = np.where(weights.sum(axis=0) > 0, weights, ~np.isnan(values))
    return np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)


def pooled_catch(parts: Mapping[str, Floats], shares: Floats) -> dict[str, Floats]:
    """The weights and landed share of a catch, to which the parts give these `shares` by number."""
    landed = shares * parts.get("landed_share", 1.0)
    weights = {"catch_weight": shares, "landed_share": shares, "landings_weight": landed}
    return {key: weighted_mean(parts[key], weights[key]) for key in weights if key in parts}


def pooled_stock(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """The stock with the same numbers, survivors, catch, biomass and SSB as its parts together."""
    if all(len(values) == 1 for values in parts.values()):
        return {key: values[0] for key, values in parts.items()}
    parts = dict(zip(parts, np.broadcast_arrays(*parts.values()), strict=True))
    numbers = parts["numbers"]
    total_mortality = parts["f"] + parts["mortality"]
    catch = baranov_catch(numbers, parts["f"], total_mortality)
    whole = {key: weighted_mean(values, numbers) for key, values in parts.items()}
    whole |= {key: parts[key].sum(axis=0) for key in ("numbers", "catch_numbers") if key in parts}
    whole |= pooled_catch(parts, parts.get("catch_numbers", catch))

    pooled_mortality = -np.log(weighted_mean(np.exp(-total_mortality), numbers))
    fished_share = catch.sum(axis=0) / (numbers * -np.expm1(-total_mortality)).sum(axis=0)
    for key, share in (("f", fished_share), ("mortality", 1 - fished_share)):
        rate = pooled_mortality * share
        whole[key] = np.where(np.isfinite(rate), np.maximum(rate, 0), whole[key])
    maturity = (_biomass_at_spawning(parts) * parts["maturity"]).sum(axis=0) / _biomass_at_spawning(whole)
    whole["maturity"] = np.where(np.isfinite(maturity), np.minimum(maturity, 1), whole["maturity"])
    return whole


def _biomass_at_spawning(stock: Mapping[str, Floats]) -> Floats:
    f = stock["f"] * stock.get("f_before_spawning", 0)
    mortality = stock["mortality"] * stock.get("spawning_time", 0)
    return stock["numbers"] * stock["weight"] * np.exp(-f - mortality)
