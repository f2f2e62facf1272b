"""The curves of mean recruitment that fit a stock's history."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.assessments.choices import Choices
from paretofish.assessments.formats.source import Source
from paretofish.errors import InputError, warn
from paretofish.models.stocks.recruitment import CURVES, FEWEST_PAIRS, fit_medians, recruits_from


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


def fit_recruitment(source: Source, past: pd.DataFrame, age: int, choices: Choices) -> Recruitment:
    """`past` has `ssb` and `recruits` by year. Recruits are counted `age` years after they were spawned."""
    recruits = past["recruits"]
    if span := choices.recruitment_years:
        recruits = recruits.where(recruits.index.isin(span))
    pairs = pd.DataFrame({"ssb": past["ssb"], "recruits": recruits.shift(-age)})
    pairs = pairs[((pairs > 0) & np.isfinite(pairs)).all(axis=1)]
    if len(pairs) < FEWEST_PAIRS:
        _check_constant_will_do(source, past, len(pairs), choices)
        return _constant(source, recruits[recruits > 0], pairs[:0], choices)
    spawners, young = pairs.to_numpy().T
    curves = [fit_curve(name, spawners, young, pairs.index.to_numpy(), choices.bend) for name in CURVES]
    chosen = sorted((curve for curve in curves if curve.name in choices.curves), key=lambda curve: curve.sd)
    for curve in chosen:
        if curve.at_edge:
            remedy = " To set it, as at Blim, use --bend." if curve.name == "hockey-stick" else ""
            warn(
                f"{source.path}: the history does not show where the {curve.name} curve bends, so the bend "
                "is at the edge of its allowed range. Do not trust stock sizes far from those observed."
                + remedy
            )
    return Recruitment(chosen, curves, pairs.index + age, pairs, choices.bend)


def _check_constant_will_do(source: Source, past: pd.DataFrame, pairs: int, choices: Choices) -> None:
    span = choices.recruitment_years
    if choices.bend or (span and choices.curves != ["constant"]):
        within = f" in {span[0]}-{span[-1]}" if span else ""
        raise InputError(
            f"{source.path} has SSB and recruits for {pairs} years{within}, and a curve needs "
            f"{FEWEST_PAIRS}. Its history is {past.index[0]}-{past.index[-1]}. Widen --recruitment-years, "
            "or use --recruitment constant without --bend."
        )


def _constant(source: Source, recruits: pd.Series, no_pairs: pd.DataFrame, choices: Choices) -> Recruitment:
    if recruits.empty:
        numbers = source.matrices["numbers"]
        years = (
            "any of --recruitment-years. Widen them" if choices.recruitment_years else "any year. Add them"
        )
        raise InputError(f"{numbers.path} has no recruits at age {numbers.ages[0]} in {years}.")
    if choices.curves != ["constant"]:
        warn(f"{source.path}: with SSB and recruits for under {FEWEST_PAIRS} years, recruitment is constant.")
    curve = fit_curve("constant", np.ones(len(recruits)), recruits.to_numpy(), recruits.index.to_numpy())
    return Recruitment([curve], [curve], recruits.index, no_pairs, None)


def fit_curve(
    name: str, ssb: Floats, recruits: Floats, years: Integers | None = None, bend: float | None = None
) -> Curve:
    """Least squares on the logarithms give the shape. The height then gives the history's mean recruitment.

    Without `years`, the pairs are taken to follow each other.
    """
    years = np.arange(len(ssb)) if years is None else years
    fits = fit_medians(name, ssb, recruits, years, bend=bend)
    slope, most, sd, memory, at_edge = (each.item() for each in fits)
    # The fit itself is a median, which shocks with mean 1 would leave too low.
    lift = float(recruits.mean() / np.mean(recruits_from(ssb, name, slope, most)))
    return Curve(name, lift * slope, lift * most, sd, bool(at_edge), memory)
