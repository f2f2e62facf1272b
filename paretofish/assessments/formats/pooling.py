"""Parts of a stock or of its catch, such as sexes and fleets, made into one.

Arrays are (parts, years, ages).
"""

from collections.abc import Mapping

import numpy as np

from paretofish.arrays import Floats


def weighted(values: Floats, weights: Floats) -> Floats:
    """The mean over parts. Where no part has any weight, they all count alike."""
    weights = np.nan_to_num(np.broadcast_arrays(weights, values)[0])
    weights = np.where(weights.sum(axis=0) > 0, weights, ~np.isnan(values))
    return np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)


def caught(numbers: Floats, f: Floats, total_mortality: Floats) -> Floats:
    """Baranov's catch equation."""
    return np.where(f == 0, 0, numbers * f / total_mortality * -np.expm1(-total_mortality))


def f_that_takes(catch: Floats, numbers: Floats, mortality: Floats) -> Floats:
    """The catch equation solved for F, by bisection."""
    low = np.zeros_like(catch)
    high = np.full_like(catch, 20.0)
    for _ in range(60):
        f = (low + high) / 2
        is_short = caught(numbers, f, f + mortality) < catch
        low = np.where(is_short, f, low)
        high = np.where(is_short, high, f)
    return low


def one_catch(parts: Mapping[str, Floats], shares: Floats) -> dict[str, Floats]:
    """The weights and landed share of a catch, to which the parts give these `shares` by number."""
    landed = shares * parts.get("landed_share", 1.0)
    weights = {"catch_weight": shares, "landed_share": shares, "landings_weight": landed}
    return {key: weighted(parts[key], by) for key, by in weights.items() if key in parts}


def one_stock(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """The stock with the same numbers, survivors, catch, biomass and SSB as its parts together."""
    if all(len(values) == 1 for values in parts.values()):
        return {key: values[0] for key, values in parts.items()}
    parts = dict(zip(parts, np.broadcast_arrays(*parts.values()), strict=True))
    numbers, f, m = (parts[key] for key in ("numbers", "f", "mortality"))
    in_catch = caught(numbers, f, f + m)
    whole = {key: weighted(values, numbers) for key, values in parts.items()}
    whole |= {key: parts[key].sum(axis=0) for key in ("numbers", "catch_numbers") if key in parts}
    whole |= one_catch(parts, parts.get("catch_numbers", in_catch))
    z = -np.log(weighted(np.exp(-f - m), numbers))
    fished = in_catch.sum(axis=0) / (numbers * -np.expm1(-f - m)).sum(axis=0)
    for key, share in (("f", fished), ("mortality", 1 - fished)):
        whole[key] = np.where(np.isfinite(z * share), np.maximum(z * share, 0), whole[key])
    spawners = (_at_spawning(parts) * parts["maturity"]).sum(axis=0) / _at_spawning(whole)
    whole["maturity"] = np.where(np.isfinite(spawners), np.minimum(spawners, 1), whole["maturity"])
    return whole


def _at_spawning(stock: Mapping[str, Floats]) -> Floats:
    f = stock["f"] * stock.get("f_before_spawning", 0)
    m = stock["mortality"] * stock.get("spawning_time", 0)
    return stock["numbers"] * stock["weight"] * np.exp(-f - m)
