"""What a projection needs from an assessment: a recruitment curve, recent averages and a starting stock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import SHARES, WEIGHTS, Assessment, Matrix
from paretofish.importers.by_age.choices import Choices
from paretofish.importers.by_age.published import FAges, choose_f_ages, reference_levels, with_published
from paretofish.importers.by_age.totals import spawning_biomass
from paretofish.models.stocks.recruitment import CURVES, FEWEST_PAIRS, fit_medians, recruits_from
from paretofish.tables.labels import in_words

_TRACE = 0.005  # of SSB
_BIOLOGY = ("weight", "catch_weight", "maturity", "mortality", "spawning_time", "f_before_spawning")
_LANDINGS = ("landed_share", "landings_weight")
ALL_LANDED = 0.9999  # less is more than rounding

History = dict[str, pd.DataFrame]  # each quantity, with a row a year and a column an age


class Curve(NamedTuple):
    """Mean recruitment. `at_edge` says that the data do not fix its bend.

    `sd` and `autocorrelation` are those of the logarithms of the residuals, as a shock takes them.
    """

    name: str
    recruits_per_tonne: float
    max_recruits: float
    sd: float
    at_edge: bool
    autocorrelation: float = 0.0

    def __call__(self, ssb: float) -> float:
        return float(recruits_from(ssb, self.name, self.recruits_per_tonne, self.max_recruits))


class Recruitment(NamedTuple):
    """What was fitted, and to what.

    Attributes
    ----------
    chosen, curves
        The chosen curves, the best fit first; and all that were fitted.
    years
        Those whose recruits they were fitted to.
    pairs
        `ssb` and the `recruits` that came of it, by year of spawning. Empty if there are too few for a curve.
    bend
        The SSB at which the user has the hockey stick bend.
    """

    chosen: list[Curve]
    curves: list[Curve]
    years: pd.Index
    pairs: pd.DataFrame
    bend: float | None


def fit_recruitment(stock: Assessment, past: pd.DataFrame, age: int, choices: Choices) -> Recruitment:
    """`past` has `ssb` and `recruits` by year. Recruits are counted `age` years after they were spawned."""
    recruits = past["recruits"]
    if span := choices.recruitment_years:
        recruits = recruits.where(recruits.index.isin(span))
    pairs = pd.DataFrame({"ssb": past["ssb"], "recruits": recruits.shift(-age)})
    pairs = pairs[((pairs > 0) & np.isfinite(pairs)).all(axis=1)]
    if len(pairs) < FEWEST_PAIRS:
        return _constant_recruitment(stock, recruits, pairs, choices)
    ssb, offspring = pairs.to_numpy().T
    curves = [fit_curve(name, ssb, offspring, pairs.index.to_numpy(), choices.bend) for name in CURVES]
    chosen = [curve for curve in curves if curve.name in choices.curves]
    chosen.sort(key=lambda curve: curve.sd)
    for curve in chosen:
        if curve.at_edge:
            remedy = " To set it, as at Blim, use --bend." if curve.name == "hockey-stick" else ""
            text = (
                f"{stock.path}: the history does not show where the {curve.name} curve bends, so the bend "
                "is at the edge of its allowed range. Do not trust stock sizes far from those observed."
            )
            stock.caution("bend_at_edge", text + remedy, curve=curve.name)
    return Recruitment(chosen, curves, pairs.index + age, pairs, choices.bend)


def _constant_recruitment(
    stock: Assessment, recruits: pd.Series, pairs: pd.DataFrame, choices: Choices
) -> Recruitment:
    """For a history with too few `pairs` for a curve."""
    span = choices.recruitment_years
    if choices.bend or (span and choices.curves != ["constant"]):
        within = f" in {span[0]}-{span[-1]}" if span else ""
        raise FileError(
            f"{stock.path} has SSB and recruits for {len(pairs)} years{within}, and a curve needs "
            f"{FEWEST_PAIRS}. Its history is {recruits.index[0]}-{recruits.index[-1]}. Widen "
            "--recruitment-years, or use --recruitment constant without --bend."
        )
    recruits = recruits[recruits > 0]
    if recruits.empty:
        cause = f"{stock.matrices['numbers'].path} has no recruits at age {stock.ages[0]}"
        if span:
            raise InputError(f"{cause} in any of --recruitment-years. Widen them.")
        raise InputError(f"{cause} in any year. Add them.")
    if choices.curves != ["constant"]:
        text = f"{stock.path}: with SSB and recruits for under {FEWEST_PAIRS} years, recruitment is constant."
        stock.caution("constant_recruitment", text)
    curve = fit_curve("constant", np.ones(len(recruits)), recruits.to_numpy(), recruits.index.to_numpy())
    return Recruitment([curve], [curve], recruits.index, pairs[:0], None)


def fit_curve(name: str, ssb: Floats, recruits: Floats, years: Integers, bend: float | None = None) -> Curve:
    """Least squares on the logarithms give the shape. The height then gives the past's mean recruitment."""
    fits = fit_medians(name, ssb, recruits, years, bend=bend)
    slope, max_recruits, sd, autocorrelation, at_edge = (value.item() for value in fits)
    # The fit itself is a median, which shocks with mean 1 would leave too low.
    lift = float(recruits.mean() / np.mean(recruits_from(ssb, name, slope, max_recruits)))
    return Curve(name, lift * slope, lift * max_recruits, sd, bool(at_edge), autocorrelation)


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

    stock: Assessment
    first_year: int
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


def estimate_stock(stock: Assessment, choices: Choices) -> Estimate:
    years = _assessed_years(stock)
    assessed = _history(stock, years)  # with any partial year after the end of history
    added_age = 1 if _count_age_0_as_1(stock, assessed) else 0
    if stock.last_year is not None and stock.last_year in years:
        years = range(years.start, stock.last_year + 1)
    history = {key: values.loc[years] for key, values in assessed.items()}
    recent = years[-choices.recent :]
    means = {key: _recent_mean(stock, key, history[key].loc[recent]) for key in (*_BIOLOGY, "f")}
    if not means["f"].any():
        place = stock.matrices["f"].place(recent[-1])
        raise FileError(f"{place}: F is 0 in the recent years. Average more of them, with --recent.")
    f_ages = choose_f_ages(stock, means["f"], choices.f_ages)
    recent_f = float(means["f"][f_ages.used].mean())
    landings = _recent_landings(history, means["catch_weight"], recent)

    observed = _observed(stock, assessed, f_ages.used, has_discards=bool(landings))
    first_age = stock.ages[0] + added_age
    recruitment = fit_recruitment(stock, observed.loc[years], first_age, choices)
    first_year = years[-1] + 1
    # The recruits of the first years have been spawned already.
    first_spawned = first_year - first_age
    ssb = observed["ssb"].reindex(range(min(years[0], first_spawned), first_year)).ffill().bfill()
    entering = [recruitment.chosen[0](spawners) for spawners in ssb.loc[first_spawned:]]
    at_age = {
        "initial": _initial(stock, history, means, entering[0] if entering else 0.0),
        **{key: means[key] for key in _BIOLOGY},
        "selectivity": means["f"] / recent_f,
        **landings,
    }
    table = pd.DataFrame(at_age).rename_axis("age").reset_index()
    table["age"] += added_age
    return Estimate(
        stock=stock,
        first_year=first_year,
        at_age=table,
        recent=recent,
        f_ages=f_ages,
        recent_f=recent_f,
        added_age=added_age,
        recruitment=recruitment,
        coming_recruits=entering[1:],
        observed=with_published(stock, observed, f_ages),
        references=reference_levels(stock, means["f"], f_ages),
        past=_recent_years(history, means | landings, recent, f_ages.used),
    )


def _recent_landings(history: History, catch_weight: pd.Series, recent: range) -> dict[str, pd.Series]:
    """Means of the landed share and weight, if the recent years have discards."""
    if "landed_share" not in history:
        return {}
    shares = history["landed_share"].loc[recent]
    if not (shares < ALL_LANDED).any(axis=None):
        return {}
    means = {"landed_share": shares.mean().fillna(1.0)}
    if "landings_weight" in history:
        weights = history["landings_weight"].loc[recent]
        if (weights > 0).any(axis=None):
            means["landings_weight"] = weights.where(weights > 0).mean().fillna(catch_weight)
    return means


def _recent_years(history: History, means: dict[str, pd.Series], recent: range, f_ages: range) -> History:
    """Each recent year's values, with the recent mean for a gap."""
    past = {}
    for key in ("weight", "catch_weight", "maturity", "mortality", "f", *_LANDINGS):
        if key not in means:
            continue
        values = history[key].loc[recent]
        if key in WEIGHTS:
            values = values.where(values > 0)
        values = values.fillna(means[key])
        if key == "f":
            is_unfished = values[f_ages].mean(axis=1) == 0
            values.loc[is_unfished] = means["f"].to_numpy()
            past["selectivity"] = values.div(values[f_ages].mean(axis=1), axis=0)
        else:
            past[key] = values
    return past


def _assessed_years(stock: Assessment) -> range:
    """From the first year with stock numbers to the last with F as well."""
    has_both = stock.frame("numbers").notna().any(axis=1) & stock.frame("f").notna().any(axis=1)
    if not has_both.any():
        raise FileError(
            f"{stock.matrices['numbers'].path} and {stock.matrices['f'].path.name} have no year and age in "
            "common. Check their headers."
        )
    return range(stock.years.start, has_both.index[has_both][-1] + 1)


def _history(stock: Assessment, years: range) -> History:
    ages = stock.ages
    keys = (*_BIOLOGY, *_LANDINGS, "f", "numbers")
    history = {key: stock.matrices[key].at(years, ages) for key in keys if stock.has(key)}
    catch = stock.matrices.get("catch_numbers")
    if catch and stock.plus_group is not False and catch.ages[-1] > ages[-1]:
        for key in filter(stock.has, (*WEIGHTS, "maturity", "mortality", "landed_share")):
            pooled = _plus_group_mean(stock.matrices[key], catch, years, ages[-1])
            history[key][:, -1] = np.where(np.isnan(pooled), history[key][:, -1], pooled)
    for key in filter(stock.has, SHARES):
        history[key] = np.minimum(history[key], 1)  # smoothing leaves some a hair above
    # Where no fish were weighed, files have a zero or a gap.
    catch_weight = history.get("catch_weight", history["weight"])
    history["catch_weight"] = np.where(catch_weight > 0, catch_weight, history["weight"])
    return {key: pd.DataFrame(values, index=years, columns=ages) for key, values in history.items()}


def _plus_group_mean(matrix: Matrix, catch: Matrix, years: range, youngest: int) -> Floats:
    """The yearly mean over a plus group whose ages the catch tells apart, weighted by that catch."""
    ages = range(youngest, catch.ages[-1] + 1)
    values = matrix.at(years, ages)
    weights = np.where(np.isnan(values), 0, np.nan_to_num(catch.at(years, ages)))
    total = weights.sum(axis=1)
    return np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan)


def _recent_mean(stock: Assessment, key: str, values: pd.DataFrame) -> pd.Series:
    mean = values.mean()
    if key in WEIGHTS:
        mean = values.where(values > 0).mean().fillna(mean)
    if mean.isna().any():
        matrix = stock.matrices.get(key, stock.matrices["weight"])
        years = values.index
        covered = f"{matrix.years[0]}-{matrix.years[-1]}"
        if matrix.ages:
            covered += f", {in_words(matrix.ages)}"
        raise FileError(
            f"{matrix.place(years[-1])}: age {mean.isna().idxmax()} has no value in {years[0]}-{years[-1]}. "
            f"The file covers {covered}. Fill the gap, or average more years with --recent."
        )
    return mean


def _observed(stock: Assessment, history: History, f_ages: range, has_discards: bool) -> pd.DataFrame:
    series = {
        "ssb": stock.revised_ssb.combine_first(spawning_biomass(history)),
        "f": history["f"][f_ages].mean(axis=1, skipna=False),
        "recruits": history["numbers"].iloc[:, 0],
        "harvest": stock.yearly_catch().loc[: stock.last_year],
    }
    if has_discards:
        series["landings"] = stock.yearly_landings().loc[: stock.last_year]
        series["discards"] = (series["harvest"] - series["landings"]).clip(lower=0)
    return pd.DataFrame(series, history["numbers"].index)


def _count_age_0_as_1(stock: Assessment, history: History) -> bool:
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
        text = (
            f"Its age 0 makes up to {share:.0%} of SSB, so those fish come of the year before. "
            "The scenario counts every age one higher."
        )
        stock.note("ages_raised", text, share=share)
        return True
    history["maturity"] = without
    text = f"Maturity at age 0 is taken as 0. It made under {max(share, 1e-4):.2%} of SSB."
    stock.note("age_0_immature", text, share=share)
    return False


def _initial(stock: Assessment, history: History, means: dict[str, pd.Series], recruits: float) -> pd.Series:
    """The year after the last F: the assessment's own numbers where it has them, else the survivors."""
    matrix = stock.matrices["numbers"]
    last = history["numbers"].index[-1]
    f = history["f"].loc[last].fillna(means["f"])
    mortality = history["mortality"].loc[last].fillna(means["mortality"])
    survivors = history["numbers"].loc[last] * np.exp(-f - mortality)
    aged = survivors.shift(1, fill_value=recruits)
    if stock.plus_group is not False:
        aged.iloc[-1] += survivors.iloc[-1]
    own = pd.Series(matrix.at(range(last + 1, last + 2), matrix.ages)[0], index=matrix.ages)
    initial = own.where(own > 0, aged)  # a VPA writes 0 for the recruits that it cannot estimate
    if initial.isna().any():
        raise FileError(
            f"{matrix.place(last)}: {last} has a gap at age {survivors.isna().idxmax()}, "
            "and the projection starts from that year's survivors. Give a number."
        )
    return initial
