"""What a projection needs from an assessment: recent averages, a recruitment curve and a starting stock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.assessments.checks import SHARES, spawning_biomass
from paretofish.assessments.choices import Choices
from paretofish.assessments.curves import Recruitment, fit_recruitment
from paretofish.assessments.formats.lowestoft_file import Matrix
from paretofish.assessments.formats.source import Source
from paretofish.assessments.scales import FAges, choose_f_ages, reference_levels, with_published
from paretofish.errors import InputError
from paretofish.files.labels import in_words

_TRACE = 0.005  # of SSB
_BIOLOGY = ("weight", "catch_weight", "maturity", "mortality", "spawning_time", "f_before_spawning")
_LANDINGS = ("landed_share", "landings_weight")
_ALL_LANDED = 0.9999  # less is more than rounding

History = dict[str, pd.DataFrame]  # each quantity, with a row a year and a column an age


@dataclass(frozen=True)
class Estimate:
    """One stock, ready to be written into a scenario.

    Attributes
    ----------
    recent, recent_f
        The years that were averaged, and their mean F over `f_ages`.
    added_age
        1 if the scenario counts each age one higher than the assessment, else 0. `f_ages` are as assessed.
    past
        The recent years' values at age.
    observed
        Past `ssb`, `f`, `recruits` and `harvest`, by year.
    references
        Published reference points. They and the past series are on the model's scales.
    """

    source: Source
    first_year: int
    plus_group: bool
    at_age: pd.DataFrame
    recent: range
    f_ages: FAges
    recent_f: float
    added_age: int
    recruitment: Recruitment
    coming_recruits: list[float]
    observed: pd.DataFrame
    references: dict[str, float]
    past: History


def estimate(source: Source, choices: Choices) -> Estimate:
    plus_group = source.plus_group is not False
    numbers = source.matrices["numbers"]
    f = source.matrices["f"]
    ages = numbers.ages
    years = _assessed_years(numbers, f)
    shown = _history(source, years, ages, plus_group)
    added_age = int(_count_age_0_as_1(source, shown))
    if source.last_year is not None and source.last_year in years:
        years = years[: years.index(source.last_year) + 1]
    history = {key: values.loc[years] for key, values in shown.items()}
    recent = years[-choices.recent :]
    means = {key: _recent_mean(source, key, history[key].loc[recent]) for key in (*_BIOLOGY, "f")}
    if not means["f"].any():
        raise InputError(
            f"{f.place(recent[-1])}: F is 0 in the recent years. Average more of them, with --recent."
        )
    f_ages = choose_f_ages(source, means["f"], choices.f_ages)
    recent_f = float(means["f"][f_ages.used].mean())

    means |= _recent_landings(history, means, recent)

    observed = _observed(source, shown, f_ages.used, "landed_share" in means)
    first_age = ages[0] + added_age
    recruitment = fit_recruitment(source, observed.loc[years], first_age, choices)
    first_year = years[-1] + 1
    ssb = observed["ssb"].reindex(range(min(years[0], first_year - first_age), first_year)).ffill().bfill()
    entering = [recruitment.chosen[0](spawners) for spawners in ssb.loc[first_year - first_age :]]
    initial = _initial(source, history, means, entering[0] if entering else 0.0, plus_group)
    at_age = {
        "initial": initial,
        **{key: means[key] for key in _BIOLOGY},
        "selectivity": means["f"] / recent_f,
        **{key: means[key] for key in _LANDINGS if key in means},
    }
    table = pd.DataFrame(at_age).rename_axis("age").reset_index()
    table["age"] += added_age
    return Estimate(
        source,
        first_year,
        plus_group,
        table,
        recent,
        f_ages,
        recent_f,
        added_age,
        recruitment,
        entering[1:],
        with_published(source, observed, f_ages),
        reference_levels(source, means["f"], f_ages),
        _recent_years(history, means, recent, f_ages.used),
    )


def _recent_landings(history: History, means: dict[str, pd.Series], recent: range) -> dict[str, pd.Series]:
    """Means of the landed share and weight, if the recent years have discards."""
    if "landed_share" not in history or not (history["landed_share"].loc[recent] < _ALL_LANDED).any(
        axis=None
    ):
        return {}
    landings = {"landed_share": history["landed_share"].loc[recent].mean().fillna(1.0)}
    if "landings_weight" in history and (weights := history["landings_weight"].loc[recent]).gt(0).any(
        axis=None
    ):
        landings["landings_weight"] = weights.where(weights > 0).mean().fillna(means["catch_weight"])
    return landings


def _recent_years(history: History, means: dict[str, pd.Series], recent: range, f_ages: range) -> History:
    """Each recent year's values, with the recent mean for a gap."""
    past = {}
    for key in (
        key for key in ("weight", "catch_weight", "maturity", "mortality", "f", *_LANDINGS) if key in means
    ):
        values = history[key].loc[recent]
        past[key] = (values.where(values > 0) if key.endswith("weight") else values).fillna(means[key])
    f = past["f"].copy()
    f.loc[f[f_ages].mean(axis=1) == 0] = means["f"].to_numpy()
    past["f"] = f.div(f[f_ages].mean(axis=1), axis=0)
    return {"selectivity" if key == "f" else key: values for key, values in past.items()}


def _assessed_years(numbers: Matrix, f: Matrix) -> range:
    """From the first year with stock numbers to the last with F as well."""
    years = numbers.years
    known = [~np.isnan(matrix.at(years, numbers.ages)).all(axis=1) for matrix in (numbers, f)]
    both = np.flatnonzero(known[0] & known[1])
    if not len(both):
        raise InputError(
            f"{numbers.path} and {f.path.name} have no year and age in common. Check their headers."
        )
    return years[: both[-1] + 1]


def _history(source: Source, years: range, ages: range, plus_group: bool) -> History:
    matrices = source.matrices
    caught = source.matrices.get("catch_numbers")
    keys = (*_BIOLOGY, *_LANDINGS, "f", "numbers")
    history = {key: matrices[key].at(years, ages) for key in keys if key in matrices}
    if caught and plus_group and caught.ages[-1] > ages[-1]:
        for key in history.keys() & {"weight", "catch_weight", "maturity", "mortality", *_LANDINGS}:
            pooled = _pooled(matrices[key], caught, years, ages[-1])
            history[key][:, -1] = np.where(np.isnan(pooled), history[key][:, -1], pooled)
    for key in history.keys() & set(SHARES):
        history[key] = np.minimum(history[key], 1)  # smoothing leaves some a hair above
    # Where no fish were weighed, files have a zero or a gap.
    in_catch = history.get("catch_weight", history["weight"])
    history["catch_weight"] = np.where(in_catch > 0, in_catch, history["weight"])
    return {key: pd.DataFrame(values, index=years, columns=ages) for key, values in history.items()}


def _pooled(matrix: Matrix, caught: Matrix, years: range, youngest: int) -> Floats:
    """The yearly mean over a plus group whose ages the catch tells apart, weighted by that catch."""
    ages = range(youngest, caught.ages[-1] + 1)
    values = matrix.at(years, ages)
    weights = np.where(np.isnan(values), 0, np.nan_to_num(caught.at(years, ages)))
    total = weights.sum(axis=1)
    return np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan)


def _recent_mean(source: Source, key: str, values: pd.DataFrame) -> pd.Series:
    mean = values.mean()
    if key.endswith("weight"):
        mean = values.where(values > 0).mean().fillna(mean)
    if mean.isna().any():
        matrix = source.matrices.get(key, source.matrices["weight"])
        years = values.index
        covered = f"{matrix.years[0]}-{matrix.years[-1]}{f', {in_words(matrix.ages)}' if matrix.ages else ''}"
        raise InputError(
            f"{matrix.place(years[-1])}: age {mean.isna().idxmax()} has no value in {years[0]}-{years[-1]}. "
            f"The file covers {covered}. Fill the gap, or average more years with --recent."
        )
    return mean


def _observed(source: Source, history: History, f_ages: range, discards: bool) -> pd.DataFrame:
    series = {
        "ssb": source.revised_ssb.combine_first(spawning_biomass(history)),
        "f": history["f"][f_ages].mean(axis=1, skipna=False),
        "recruits": history["numbers"].iloc[:, 0],
        "harvest": source.yearly_catch().loc[: source.last_year],
    }
    if discards:
        series["landings"] = source.yearly_landings().loc[: source.last_year]
        series["discards"] = (series["harvest"] - series["landings"]).clip(lower=0)
    return pd.DataFrame(series, history["numbers"].index)


def _count_age_0_as_1(source: Source, history: History) -> bool:
    """The model's fish of age 0 come of the same year's spawning, so they cannot take part in it.

    A trace of maturity is dropped. If there is more, those fish were in the sea before spawning.
    """
    maturity = history["maturity"]
    if maturity.columns[0] > 0 or not (maturity[0] > 0).any():
        return False
    without = maturity.copy()
    without[0] = 0.0
    share = (1 - spawning_biomass(history | {"maturity": without}) / spawning_biomass(history)).max()
    if share > _TRACE:
        source.notes.append(
            f"Its age 0 makes up to {share:.0%} of SSB, so those fish come of the year before. "
            "The scenario counts every age one higher."
        )
        return True
    history["maturity"] = without
    source.notes.append(f"Maturity at age 0 is taken as 0. It made under {max(share, 1e-4):.2%} of SSB.")
    return False


def _initial(
    source: Source, history: History, means: dict[str, pd.Series], recruits: float, plus_group: bool
) -> pd.Series:
    """The year after the last F: the assessment's own numbers where it has them, else the survivors."""
    matrix = source.matrices["numbers"]
    last = history["numbers"].index[-1]
    mortality = sum(history[key].loc[last].fillna(means[key]) for key in ("f", "mortality"))
    survivors = history["numbers"].loc[last] * np.exp(-mortality)
    aged = survivors.shift(1, fill_value=recruits)
    aged.iloc[-1] += survivors.iloc[-1] if plus_group else 0.0
    given = pd.Series(matrix.at(range(last + 1, last + 2), matrix.ages)[0], index=matrix.ages)
    initial = given.where(given > 0, aged)  # a VPA writes 0 for the recruits that it cannot estimate
    if initial.isna().any():
        raise InputError(
            f"{matrix.place(last)}: {last} has a gap at age {survivors.isna().idxmax()}, "
            "and the projection starts from that year's survivors. Give a number."
        )
    return initial
