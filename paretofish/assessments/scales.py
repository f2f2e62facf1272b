"""Putting a stock's F, and what was published about the stock, on the scales of its model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.assessments.readers.source import LOWESTOFT, Source
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.files.standard_graphs import ages_in
from paretofish.models.stocks.at_age import in_words

Span = str | Sequence[int]  # as "3-6" or (3, 6)

# Two assessments of one stock seldom differ by these factors. Then a series' name, and the likely cause.
_ALIKE = {
    "ssb": (2, "SSB", "Another stock? Its reference points may be on another scale too."),
    "f": (1.2, "F", "Other ages, or a relative F? Its FMSY may be on another scale too."),
    "recruits": (2, "recruits", "Another age, or not thousands?"),
    "harvest": (2, "catch", "Not tonnes?"),
}


class FAges(NamedTuple):
    """The ages over which the model averages F, and those of the published F: empty if they are unknown."""

    used: range
    published: range
    guessed: bool


def given_f_ages(given: Span | Mapping[str, Span] | None, names: Sequence[str]) -> dict[str, range]:
    """The user's ages, by stock."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, _span(given))
    given = {name if name in names else str(name).lower(): span for name, span in given.items()}
    for name in given.keys() - set(names):
        raise InputError(f"f_ages: {unknown('stock', name, names)}")
    return {name: _span(span) for name, span in given.items()}


def _span(given: Any) -> range:
    if isinstance(given, range):
        ages = given if given.step == 1 else range(0)
    elif isinstance(given, list | tuple | np.ndarray):
        ages = ages_in("-".join(map(str, np.atleast_1d(np.array(given, object)))))
    else:
        ages = ages_in(str(given))
    if not ages:
        raise InputError(
            f"f_ages = {brief(given)} is not a span of ages. Give the first and last, as in 3-6."
        )
    return ages


def choose_f_ages(source: Source, f: pd.Series, given: range | None) -> FAges:
    """The user's ages, else the published ones, else those with at least half of the highest `f`."""
    ages, graph = source.matrices["numbers"].ages, source.graph
    if given and not (given[0] in ages and given[-1] in ages):
        raise InputError(
            f"F cannot be averaged over {in_words(given)}: {source.matrices['numbers'].path} has "
            f"{in_words(ages)}. Give --f-ages within those."
        )
    published = graph.f_ages if graph and graph.f_ages else source.f_ages or given or range(0)
    if graph and not set(published) <= set(ages):
        warn(
            f"{graph.path} has F at {in_words(published)}, but the assessment has {in_words(ages)}. "
            "So its FMSY is not on the ages of the model's F."
        )
        published = range(0)
    selected = f.index[f >= f.max() / 2]
    used = given or published or range(selected.min(), selected.max() + 1)
    for span in filter(None, (used, published)):
        if not f[span].any():
            raise InputError(
                f"{source.matrices['f'].path}: the recent F is 0 at {in_words(span)}. "
                "Check those ages, in --f-ages or the standard graph's Fage."
            )
    guessed = not (given or published)
    if guessed and guess_matters(source):
        warn(guess_in_words(source, used))
    return FAges(used, published, guessed)


def guess_matters(source: Source) -> bool:
    """Whether the ages may be mistaken for those of a published F."""
    if source.form != LOWESTOFT:
        return True
    return source.graph is not None and ("f" in source.graph.series or "fmsy" in source.graph.references)


def guess_in_words(source: Source, ages: range) -> str:
    return (
        f"{source.path}: the ages over which F is averaged were guessed, as {in_words(ages)}. "
        "Reference points such as FMSY may be on other ages. Give the right ones with --f-ages FIRST-LAST."
    )


def reference_levels(source: Source, f: pd.Series, ages: FAges) -> dict[str, float]:
    """The published reference points, with FMSY moved to the ages that are used."""
    levels = dict(source.graph.references) if source.graph else {}
    if source.graph and "fmsy" in levels and ages.published and ages.published != ages.used:
        given = levels["fmsy"]
        levels["fmsy"] = float(f"{given * f[ages.used].mean() / f[ages.published].mean():.4g}")
        warn(
            f"{source.graph.path} has FMSY = {given:g} at {in_words(ages.published)}. Under the recent "
            f"selectivity that is {levels['fmsy']:g} at {in_words(ages.used)}, which the scenario takes."
        )
    return levels


def with_published(source: Source, derived: pd.DataFrame, ages: FAges) -> pd.DataFrame:
    """The past series. Published ones take the place of derived ones, if they measure the same thing."""
    if not (graph := source.graph):
        return derived
    published = {name: pd.Series(values, graph.years) for name, values in graph.series.items()}
    if ages.published != ages.used:
        published.pop("f", None)
    youngest = source.matrices["numbers"].ages[:1]
    if graph.recruitment_ages not in (range(0), youngest) and published.pop("recruits", None) is not None:
        warn(
            f"{graph.path} counts recruits at {in_words(graph.recruitment_ages)}, and the assessment at "
            f"{in_words(youngest)}. The assessment's are kept."
        )
    for name, values in list(published.items()):
        factor, noun, cause = _ALIKE[name]
        ratios = (values / derived[name].where(derived[name] > 0)).dropna()
        if len(ratios) and not 1 / factor <= (ratio := ratios.median()) <= factor:
            warn(
                f"{graph.path} has {ratio:.3g} times the {noun} of {source.path}, whose own is kept. {cause}"
            )
            del published[name]
    return pd.DataFrame({**derived, **published})
