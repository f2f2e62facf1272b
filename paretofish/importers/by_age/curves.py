"""The curves of mean recruitment that fit a stock's history."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import Assessment
from paretofish.importers.by_age.choices import Choices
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


def fit_recruitment(stock: Assessment, past: pd.DataFrame, age: int, choices: Choices) -> Recruitment:
    """`past` has `ssb` and `recruits` by year. Recruits are counted `age` years after they were spawned."""
    recruits = past["recruits"]
    if span := choices.recruitment_years:
        recruits = recruits.where(recruits.index.isin(span))
    pairs = pd.DataFrame({"ssb": past["ssb"], "recruits": recruits.shift(-age)})
    pairs = pairs[((pairs > 0) & np.isfinite(pairs)).all(axis=1)]
    if len(pairs) < FEWEST_PAIRS:
        _check_constant_will_do(stock, past, len(pairs), choices)
        return _constant_recruitment(stock, recruits[recruits > 0], pairs[:0], choices)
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


def _check_constant_will_do(stock: Assessment, past: pd.DataFrame, pairs: int, choices: Choices) -> None:
    span = choices.recruitment_years
    if choices.bend or (span and choices.curves != ["constant"]):
        within = f" in {span[0]}-{span[-1]}" if span else ""
        raise FileError(
            f"{stock.path} has SSB and recruits for {pairs} years{within}, and a curve needs "
            f"{FEWEST_PAIRS}. Its history is {past.index[0]}-{past.index[-1]}. Widen --recruitment-years, "
            "or use --recruitment constant without --bend."
        )


def _constant_recruitment(
    stock: Assessment, recruits: pd.Series, no_pairs: pd.DataFrame, choices: Choices
) -> Recruitment:
    if recruits.empty:
        cause = f"{stock.matrices['numbers'].path} has no recruits at age {stock.ages[0]}"
        if choices.recruitment_years:
            raise InputError(f"{cause} in any of --recruitment-years. Widen them.")
        raise InputError(f"{cause} in any year. Add them.")
    if choices.curves != ["constant"]:
        text = f"{stock.path}: with SSB and recruits for under {FEWEST_PAIRS} years, recruitment is constant."
        stock.caution("constant_recruitment", text)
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
    slope, max_recruits, sd, autocorrelation, at_edge = (value.item() for value in fits)
    # The fit itself is a median, which shocks with mean 1 would leave too low.
    lift = float(recruits.mean() / np.mean(recruits_from(ssb, name, slope, max_recruits)))
    return Curve(name, lift * slope, lift * max_recruits, sd, bool(at_edge), autocorrelation)
