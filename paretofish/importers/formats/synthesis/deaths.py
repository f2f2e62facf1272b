"""Who dies of what, in each part and season.

F is the rate that takes the dead catch. F_AT_AGE is not that: it counts fish that are released alive, is
a share under Pope's method, and is absent from older reports.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from paretofish.arrays import Floats
from paretofish.errors import FileError
from paretofish.importers.by_age.pooling import baranov_catch, f_that_takes
from paretofish.importers.formats.synthesis.report import Layout

_ROUNDING = 1e-4  # of what is worked out from numbers with six digits
_SAME_CATCH = 0.01
_PREDATOR = 4  # a type of fleet, whose catch is part of M
_NEVER = 1e-9  # a share
_WIDEST_SHIFT = 50.0  # of log odds
_BY_STEP = (0, 3)  # the axes to add up, for a total by year and season


@dataclass
class Deaths:
    """`f` and `mortality` are over the season. The catch is the dead one, in numbers and in tonnes.

    `body_weight` is that of a fish in the catch, also where none is caught. `harvest` is the report's own
    total by year and season, and `evenly_landed` are the fleets whose discards it does not give by age.
    """

    f: Floats
    mortality: Floats
    catch: Floats
    catch_tonnes: Floats
    landed: Floats
    landed_tonnes: Floats
    body_weight: Floats
    harvest: Floats
    evenly_landed: list[int]


def find_deaths(layout: Layout, numbers: Floats, halfway: Floats) -> Deaths:
    """`numbers` are those at the start of each season, and `halfway` those in its middle."""
    report = layout.report
    pope = bool(report.line(r"TIME_SERIES.*Pope|(?:\w+: *)?F_Method:[= ]*1\b"))
    stated = _stated_mortality(layout)
    catches = _catches(layout, numbers, stated, pope)
    catch = np.sum(list(catches.values()), axis=0)
    _check_catch(layout, catch, list(catches))
    implied = _implied_mortality(numbers, halfway, catch, pope)
    if np.isnan(implied).all():
        stated = _mortality_by_year(layout, stated)
    mortality = np.where(np.isnan(stated) | (np.abs(implied - stated) > _ROUNDING), implied, stated)
    if np.isnan(mortality[:, :-1][numbers[:, :-1] > 0]).any():
        raise layout.lacks("Natural_Mortality for some of its fish")
    if pope:
        share_caught = np.nan_to_num(catch / numbers * np.exp(mortality / 2))
        f = -np.log1p(-share_caught.clip(max=1 - _NEVER))
    else:
        f = f_that_takes(catch, numbers, mortality)

    catch_tonnes, landed, landed_tonnes, body_weight = np.zeros((4, *layout.shape))
    evenly_landed = []
    weights = report.at_age("AGE_SELEX", "bodywt")
    shares = _landed_shares(layout, catches)
    for fleet, dead in catches.items():
        weight = _body_weight(layout, _of_fleet(weights, fleet), fleet, dead)
        body_weight += weight / len(catches)
        catch_tonnes += dead * weight
        share = shares[fleet]
        kept = layout.total(f"retain(n):_{fleet}")
        if np.isnan(share).all() and ((kept > 0) & (kept < layout.total(f"dead(n):_{fleet}"))).any():
            evenly_landed.append(fleet)
        share = _fitted_to_landings(np.nan_to_num(share, nan=1), dead, layout, f"(n):_{fleet}")
        landed += dead * share
        landed_tonnes += dead * weight * _fitted_to_landings(share, dead * weight, layout, f"(b):_{fleet}")
    harvest = np.sum([layout.total(f"dead(b):_{fleet}") for fleet in catches], axis=0)
    return Deaths(
        f, mortality, catch, catch_tonnes, landed, landed_tonnes, body_weight, harvest, evenly_landed
    )


def _check_catch(layout: Layout, catch: Floats, fleets: list[int]) -> None:
    """The deaths that the catch does not explain become M, so a wrong catch would give a wrong M."""
    own = np.sum([layout.total(f"dead(n):_{fleet}") for fleet in fleets], axis=0)[:-1]
    ratios = catch.sum(axis=_BY_STEP)[:-1][own > 0] / own[own > 0]
    if len(ratios) and abs(np.median(ratios) - 1) > _SAME_CATCH:
        raise FileError(
            f"{layout.report.path}: its catch at age is about {np.median(ratios):.3g} times the dead numbers "
            "in TIME_SERIES. Use the report as Stock Synthesis wrote it."
        )


def _stated_mortality(layout: Layout) -> Floats:
    rows = layout.report.at_age("Natural_Mortality")
    rows = rows.drop(columns=["morph", "platoon"], errors="ignore")  # platoons share the middle one's row
    return layout.spread(rows, lasting=True) * layout.durations[:, None]


def _implied_mortality(numbers: Floats, halfway: Floats, catch: Floats, pope: bool) -> Floats:
    """The deaths that are not in the catch. Older reports state only one year's M, and no predators'.

    NaN throughout, unless the numbers halfway lead on to the next year's at the same rate.
    """
    survival = (halfway / numbers) ** 2
    survivors = np.nansum(numbers * survival, axis=0)[:-2, -1, 1:-2]
    next_year = numbers.sum(axis=0)[1:-1, 0, 2:-1]
    if not np.allclose(survivors, next_year, rtol=1e-3, atol=_NEVER * next_year.max(initial=0)):
        return np.full_like(numbers, np.nan)
    share = catch / numbers
    if pope:  # half of M, then the catch, then the other half
        mortality = -2 * np.log((share + np.sqrt(share**2 + 4 * survival)) / 2)
    else:
        mortality = -np.log(survival) * (1 - share / (1 - survival))
    return np.where(np.isfinite(mortality), np.maximum(mortality, 0), np.nan)


def _mortality_by_year(layout: Layout, stated: Floats) -> Floats:
    """M as Z without fishing, which a report with one season gives for each year."""
    unfished = layout.spread(layout.report.table("Z_AT_AGE_Annual_1", "0"), lasting=True)
    if len(layout.durations) > 1 or not (np.abs(unfished - stated)[..., 1:-2] > _ROUNDING).any():
        return stated
    ratio = unfished / stated
    ratio[..., -2:] = ratio[..., -3:-2]  # the plus group spoils the last two ages
    return np.where(ratio > 0, ratio * stated, stated)


def _catches(layout: Layout, numbers: Floats, mortality: Floats, pope: bool) -> dict[int, Floats]:
    """The numbers that each fishing fleet kills."""
    report = layout.report
    dead = report.at_age("CATCH_AT_AGE")
    if "type" in dead:
        dead = dead[dead["type"] == "dead"]
    if catches := _by_fleet(layout, dead):
        return catches
    rates = _by_fleet(layout, report.at_age("F_AT_AGE"))
    if not rates:
        raise layout.lacks("CATCH_AT_AGE")
    if pope:
        catches = {fleet: numbers * np.exp(-mortality / 2) * share for fleet, share in rates.items()}
    else:
        rates = {fleet: rate * layout.durations[:, None] for fleet, rate in rates.items()}
        total = mortality + np.sum(list(rates.values()), axis=0)
        catches = {fleet: baranov_catch(numbers, rate, total) for fleet, rate in rates.items()}
    if not all(_is_own_catch(layout, fleet, dead)[:-1].all() for fleet, dead in catches.items()):
        raise layout.lacks("CATCH_AT_AGE, and its F_AT_AGE does not give the dead catch in TIME_SERIES")
    return catches


def _is_own_catch(layout: Layout, fleet: int, dead: Floats) -> np.ndarray:
    """By year and season, whether these are the numbers that the fleet kills in TIME_SERIES."""
    return np.isclose(dead.sum(axis=_BY_STEP), layout.total(f"dead(n):_{fleet}"), rtol=_SAME_CATCH, atol=0)


def _by_fleet(layout: Layout, rows: pd.DataFrame) -> dict[int, Floats]:
    if "fleet" not in rows:
        return {}
    types = dict(enumerate(layout.report.setting("Fleet_type"), 1))
    fleets = [int(fleet) for fleet in rows["fleet"].dropna().unique() if types.get(fleet) != _PREDATOR]
    listed = [fleet for fleet in fleets if f"dead(b):_{fleet}" in layout.totals]  # predators never are
    return {fleet: np.nan_to_num(layout.spread(_of_fleet(rows, fleet))) for fleet in listed or fleets}


def _of_fleet(rows: pd.DataFrame, fleet: int) -> pd.DataFrame:
    return rows[rows["fleet"] == fleet] if "fleet" in rows else rows[:0]


def _body_weight(layout: Layout, rows: pd.DataFrame, fleet: int, dead: Floats) -> Floats:
    """The report weighs all the fish that a fleet meets. Those that die may be larger or smaller."""
    weight = layout.spread(rows, lasting=True)
    if np.isnan(weight).any():
        weight = np.where(np.isnan(weight), layout.in_last_year(f"selwt:_{fleet}"), weight)
    if np.isnan(weight[dead > 0]).all() and dead.any():
        raise layout.lacks(f"bodywt for fleet {fleet} in AGE_SELEX")
    weight = np.nan_to_num(weight)  # 0/0, at ages that the fleet never meets
    factor = layout.total(f"dead(b):_{fleet}") / (dead * weight).sum(axis=_BY_STEP)
    differs = np.isfinite(factor) & (np.abs(factor - 1) > _ROUNDING)
    return weight * np.where(differs & _is_own_catch(layout, fleet, dead), factor, 1)[..., None]


def _landed_shares(layout: Layout, catches: dict[int, Floats]) -> dict[int, Floats]:
    """The share of each fleet's dead catch that is landed: by year if the report has it, else as forecast."""
    rows = layout.report.at_age("DISCARD_AT_AGE")
    yearly = rows[rows["type"] == "ret"] if "type" in rows else rows[:0]
    forecast_kept = layout.report.table("AGE_SELEX", "0", "sel*ret_nums").drop(columns="yr", errors="ignore")
    forecast_dead = layout.report.table("AGE_SELEX", "0", "dead_nums").drop(columns="yr", errors="ignore")
    shares = {}
    for fleet, dead in catches.items():
        kept = layout.spread(_of_fleet(yearly, fleet))
        if not (kept > 0).any():  # Pope's method leaves it at 0
            kept = layout.spread(_of_fleet(forecast_kept, fleet), lasting=True)
            dead = layout.spread(_of_fleet(forecast_dead, fleet), lasting=True)
        shares[fleet] = kept / dead
    return shares


def _fitted_to_landings(share: Floats, dead: Floats, layout: Layout, column: str) -> Floats:
    """`share`, with its odds at all ages changed by the one factor that lands the report's own total."""
    wanted = (layout.total(f"retain{column}") / layout.total(f"dead{column}"))[..., None]
    if f"retain{column}" not in layout.totals and (share < 1).any():
        raise layout.lacks("TIME_SERIES, which gives the weight of its landings")
    if not (wanted < 1).any():
        return np.ones_like(share)
    odds = logit(share.clip(_NEVER, 1 - _NEVER))
    total = wanted * dead.sum(axis=_BY_STEP)[..., None]
    shift = np.full_like(wanted, -_WIDEST_SHIFT)
    for step in _WIDEST_SHIFT / 2.0 ** np.arange(45):  # bisection
        is_short = (dead * expit(odds + shift + step)).sum(axis=_BY_STEP)[..., None] < total
        shift[is_short] += step
    return np.where(wanted < 1, expit(odds + shift), 1)
