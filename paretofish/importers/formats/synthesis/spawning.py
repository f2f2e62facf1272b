"""When a run's fish spawn, and how much of each fish counts as SSB."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from paretofish.arrays import Floats
from paretofish.errors import FileError
from paretofish.importers.formats.synthesis.report import Layout
from paretofish.notices import Notice

_SAME = 0.002  # how near its own SSB must be in every year, to prove a share or a time
_NEAR = 0.02


@dataclass
class Spawning:
    """`passed` is the share of each season that comes before spawning.

    `biomass` is the SSB by year and age, and `own` the report's by year, if it gives it as a weight.
    """

    passed: Floats
    biomass: Floats
    own: pd.Series
    in_eggs: bool
    notices: list[Notice]


def find_spawning(layout: Layout, numbers: Floats, total_mortality: Floats, weight: Floats) -> Spawning:
    """`total_mortality` is over each season, and `weight` at its start."""
    season, output = _output(layout)
    duration = layout.durations[season]
    weight = weight[:, :, season]
    males = np.where(_female(layout), 0, weight)
    own = _own_output(layout)

    def spawners(time: float, per_fish: Floats) -> Floats:
        alive = numbers[:, :, season] * np.exp(-total_mortality[:, :, season] * time / duration)
        alive[..., 0] = 0  # recruits enter after the spawning that they come of
        return np.where(alive > 0, alive * per_fish, 0).sum(axis=0)

    def times_own(time: float, per_fish: Floats) -> pd.Series:
        return (pd.Series(spawners(time, per_fish).sum(axis=1), layout.years) / own).dropna()

    time = _stated_time(layout, season)
    if time is None:  # versions before 3.30.12 do not say, but their SSB tells
        times = np.linspace(0, 1, 25)
        excess = [np.log(times_own(trial, output)).median() for trial in times]
        time = round(float(np.interp(0, np.negative(excess), times)), 4)
        if not _is_one(times_own(time, output), _SAME):
            time = 0.0
    female_share, male_share = _shares(times_own(time, output), times_own(time, males), layout)
    per_fish = female_share * output + male_share * males
    notices = []
    if female_share != 1:
        text = f"It has one sex, and counts a female share of {female_share:g} as SSB. So does maturity."
        notices.append(Notice.info("female_ssb", text, female_share=female_share))

    mature = _mature_weight(layout, season, output, weight)
    if mature is None:
        biomass = spawners(time, per_fish)
        if male_share:
            text = f"Its fish change sex. SSB counts mature females, and {male_share:g} of all males."
            notices.append(Notice.info("males_in_ssb", text, male_share=male_share))
        elif males.any():
            text = "SSB counts females only, so maturity is a share of both sexes."
            notices.append(Notice.info("female_ssb", text, female_share=None))
    else:
        _check_eggs(layout, times_own(time, per_fish))
        biomass, own = _as_weighed(layout, spawners(time, female_share * mature))
        fish = "females" if males.any() or female_share != 1 else "fish"
        text = f"Its SSB is in eggs. Here it is the weight of mature {fish}, so its Blim does not apply."
        notices.append(Notice.info("ssb_in_eggs", text))
    passed = (np.arange(len(layout.durations)) < season).astype(float)
    passed[season] = time / duration
    return Spawning(passed, biomass, own, in_eggs=mature is not None, notices=notices)


def _female(layout: Layout) -> np.ndarray:
    return (layout.parts["sex"] == 1).to_numpy()[:, None, None]


def _output(layout: Layout) -> tuple[int, Floats]:
    """The season of spawning, and what a fish then spawns, as (parts, years, ages)."""
    output = layout.spread(layout.report.at_age("AGE_SELEX", "fecund"), lasting=True)
    if np.isnan(output).all():
        output = layout.in_last_year("mat*fecund")
    seasons = (output > 0).any(axis=(0, 1, 3))
    if not seasons.any():
        raise layout.lacks("Fecund in AGE_SELEX")
    if seasons.sum() > 1:
        seasons = (layout.total("spawnbio") > 0).any(axis=0)
    season = int(seasons.argmax())
    return season, np.where(_female(layout), np.nan_to_num(output[:, :, season]), 0)


def _own_output(layout: Layout) -> pd.Series:
    past = layout.years[:-1]
    own = layout.report.series("SSB|SPB").reindex(past)
    own = own.where(own > 0, pd.Series(np.nansum(layout.total("spawnbio")[:-1], axis=1), past))
    return own[own > 0]


def _stated_time(layout: Layout, season: int) -> float | None:
    """In years, from the start of the season."""
    if time := layout.report.setting(r"Spawn_timing_in_season|spawntiming as frac\. of year"):
        return time[0]
    if month := layout.report.setting("Spawn_month"):
        return max((month[0] - 1) / 12 - layout.durations[:season].sum(), 0)
    return None


def _is_one(ratios: pd.Series, within: float) -> bool:
    return len(ratios) > 0 and bool(((ratios - 1).abs() <= within).all())


def _shares(females: pd.Series, males: pd.Series, layout: Layout) -> tuple[float, float]:
    """How much of each sex the run counts, from their totals as multiples of its own SSB.

    The report states neither the female share of a single sex, nor the males' in a stock that changes sex.
    """
    if females.empty or _is_one(females, _SAME):
        return 1, 0
    if _female(layout).all():
        share = round(float((1 / females).median()), 4)
        return (share, 0) if share < 1 and _is_one(share * females, _SAME) else (1, 0)
    share = round(float(((1 - females) / males).median()), 4)
    return (1, share) if share > 0 and _is_one(females + share * males, _SAME) else (1, 0)


def _mature_weight(layout: Layout, season: int, output: Floats, weight: Floats) -> Floats | None:
    """The weight of mature females for each fish, or None if `output` is that already."""
    last_output = output[:, -2:-1]
    heaviest = np.nanmax(np.where(_female(layout), weight, 0), axis=(0, 2))

    def biology(column: str) -> Floats:
        return np.where(last_output > 0, layout.in_last_year(column)[:, :1, season], 0)

    def is_output(values: Floats) -> bool:
        return np.allclose(values, last_output, rtol=_SAME)

    def is_weight(values: Floats) -> bool:
        return bool(0.25 < np.median(np.nanmax(values, axis=(0, 2)) / heaviest) < 2)

    report = layout.report
    lengths = report.at_length()
    mature = biology("mat_f_wtatage")
    if np.isnan(mature).any():
        mature = biology("age_mat") * _over_lengths(layout, lengths, biology("len_beg"), biology("sd_beg"))
    # Where the user gave the output at age, the report's maturity and fecundity are placeholders.
    is_empirical = report.setting(r"Empirical_wt_at_age\S*")[:1] == [1] or report.line(r"MEAN_BODY.*wtatage")
    has_placeholders = is_empirical or is_output(biology("age_mat")) or is_output(mature)
    if has_placeholders or (lengths.empty and np.isnan(mature).any()):
        output_is_weight = is_weight(output)
    else:
        output_is_weight = not lengths.empty and lengths["weight"].equals(lengths["fecundity"])
    if output_is_weight:
        return None
    # It changes over the years as the eggs do.
    mature = np.where(last_output > 0, mature * output / last_output, 0)
    if has_placeholders or np.isnan(mature).any() or not is_weight(mature):
        raise FileError(
            f"{report.path}: its spawning output is not a weight (eggs?), and it gives no maturity at age. "
            "Run the model with fecundity equal to weight, or write its tables at age as CSV files."
        )
    return mature


def _over_lengths(layout: Layout, lengths: pd.DataFrame, mean: Floats, sd: Floats) -> Floats:
    """Maturity times weight, over the normal spread of lengths at each age. Version 3.23 does not give it."""
    mature = np.full_like(mean, np.nan)
    if lengths.empty:
        return mature
    lengths = lengths.apply(pd.to_numeric, errors="coerce")
    for part, pattern in enumerate(layout.parts.get("bio_pattern", [1] * len(mean))):
        bins = lengths[lengths["gp"] == pattern]
        if len(bins):
            shorter = ndtr((bins["low"].to_numpy()[1:] - mean[part, ..., None]) / sd[part, ..., None])
            shares = np.diff(shorter, prepend=0, append=1)
            mature[part] = shares @ (bins["maturity"] * bins["weight"]).to_numpy()
    return mature


def _check_eggs(layout: Layout, ratios: pd.Series) -> None:
    """The import's own check sees only weights."""
    if len(ratios) and not _is_one(ratios, _NEAR):
        year = (ratios - 1).abs().idxmax()
        raise FileError(
            f"{layout.report.path}: its numbers and fecundity at age give {ratios[year]:.3g} times its own "
            f"spawning output in {year}. Use the report as Stock Synthesis wrote it."
        )


def _as_weighed(layout: Layout, biomass: Floats) -> tuple[Floats, pd.Series]:
    """Recent versions give the weight of mature females in each year, and so its changes, exactly."""
    if "mature_bio" in layout.totals:
        column = pd.to_numeric(layout.totals["mature_bio"], errors="coerce")
        own = column.groupby(layout.totals["yr"]).first().reindex(layout.years)
        factor = own.to_numpy() / biomass.sum(axis=1)
        # With several female morphs, that column weighs all of them as the first.
        if abs(factor[-2] - 1) < _SAME:
            return biomass * np.where(factor > 0, factor, 1)[:, None], own.iloc[:-1]
    return biomass, pd.Series(dtype=float)
