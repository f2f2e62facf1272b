"""A run's parts and seasons as one stock with one step a year.

It has the run's numbers, survivors, SSB, catch and landings in every year, and its survival without fishing.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.importers.by_age.pooling import baranov_catch, weighted_mean
from paretofish.importers.formats.synthesis.deaths import Deaths
from paretofish.importers.formats.synthesis.layout import Layout
from paretofish.importers.formats.synthesis.spawning import Spawning

_TRACE = 1e-9  # an F too small to weigh its catch
_PARTS_AND_SEASONS = (0, 2)  # the axes to add up, for a total by year and age


def find_settled(layout: Layout, numbers: Floats) -> np.ndarray:
    """Whether each part's recruits have settled, by season and age. Its axis of years has one entry."""
    seasons, ages = layout.shape[2:]
    # The moments of a life, counted in seasons.
    order = np.arange(ages) * seasons + np.arange(seasons)[:, None]
    # By settlement, not by morph: where fish change sex, the males first appear at a later age.
    traits = layout.parts.filter(["birthseas", "settlement"]).assign(stock=1)
    settlements = traits.groupby(list(traits.columns), dropna=False).ngroup().to_numpy()
    is_settled = np.zeros((len(numbers), 1, seasons, ages), bool)
    for settlement in np.unique(settlements):
        members = settlements == settlement
        usually_has_fish = (numbers[members, :-1].sum(axis=0) > 0).mean(axis=0) > 0.5
        is_settled[members] = order >= order[usually_has_fish].min(initial=order.max())
    return is_settled


def one_step_a_year(
    numbers: Floats, is_settled: np.ndarray, weight: Floats, deaths: Deaths, spawning: Spawning
) -> dict[str, Floats]:
    """Each quantity of the stocks model, by year and age."""
    fish = _with_coming_recruits(numbers, is_settled)
    natural = np.where(is_settled, deaths.mortality, 0)
    unfished = weighted_mean(np.exp(-natural), fish)
    by_season = {
        "mortality": -np.log(unfished),
        "f": np.log(unfished / weighted_mean(np.exp(-natural - deaths.f), fish)).clip(min=0),
    }
    stock = {key: rates.sum(axis=1) for key, rates in by_season.items()}
    stock["numbers"] = fish[:, :, 0].sum(axis=0)
    stock["weight"] = weighted_mean(weight[:, :, 0], fish[:, :, 0])
    return stock | _spawning(stock, by_season, spawning) | _catch(stock, fish, deaths)


def _with_coming_recruits(numbers: Floats, is_settled: np.ndarray) -> Floats:
    """Recruits are counted from the start of their year, and none dies before it settles."""
    fish = numbers.copy()
    _, _, seasons, ages = fish.shape
    for age in reversed(range(ages - 1)):
        for season in reversed(range(seasons)):
            waiting = ~is_settled[:, 0, season, age]
            if season < seasons - 1:
                fish[waiting, :, season, age] = fish[waiting, :, season + 1, age]
            else:
                older = fish[waiting, :, 0, age + 1]
                next_year = np.roll(older, -1, axis=1)
                # A run without a forecast does not give its last recruits: take those of the year before.
                fish[waiting, :, season, age] = np.where(next_year > 0, next_year, older)
    return fish


def _spawning(
    stock: dict[str, Floats], by_season: dict[str, Floats], spawning: Spawning
) -> dict[str, Floats]:
    before = {key: (rates * spawning.passed[:, None]).sum(axis=1) for key, rates in by_season.items()}
    time = np.nan_to_num(before["mortality"] / stock["mortality"]).clip(0, 1)
    f_before = np.where(stock["f"] > _TRACE, before["f"] / stock["f"], time).clip(0, 1)
    alive = stock["numbers"] * np.exp(-time * stock["mortality"] - f_before * stock["f"])
    per_fish = np.nan_to_num(spawning.biomass / alive)
    weight = np.fmax(stock["weight"], per_fish)  # fish may grow before they spawn
    maturity = np.where(per_fish > 0, per_fish / weight, 0)
    for age in range(1, maturity.shape[1]):  # an age without fish is as mature as the one before
        maturity[:, age] = np.where(alive[:, age] > 0, maturity[:, age], maturity[:, age - 1])
    return {"weight": weight, "maturity": maturity, "spawning_time": time, "f_before_spawning": f_before}


def _catch(stock: dict[str, Floats], fish: Floats, deaths: Deaths) -> dict[str, Floats]:
    """Fishing at an even rate all year takes other numbers than the run does. The weights make up for it."""
    catch = baranov_catch(stock["numbers"], stock["f"], stock["f"] + stock["mortality"])
    dead = deaths.catch.sum(axis=_PARTS_AND_SEASONS)
    tonnes = deaths.catch_tonnes.sum(axis=_PARTS_AND_SEASONS)
    landed = deaths.landed.sum(axis=_PARTS_AND_SEASONS)
    landed_tonnes = deaths.landed_tonnes.sum(axis=_PARTS_AND_SEASONS)
    fished = stock["f"] > _TRACE
    weight = np.where(fished, tonnes / catch, weighted_mean(deaths.body_weight, fish).mean(axis=1))
    share = np.minimum(landed / dead, 1)  # a gap, where none is caught
    whole = {"catch_numbers": catch, "catch_weight": weight}
    if not (share < 1).any():
        return whole | {"landed_share": np.ones_like(share)}
    landings_weight = np.where(fished & (share > 0), landed_tonnes / (share * catch), weight)
    return whole | {"landed_share": share, "landings_weight": landings_weight}
