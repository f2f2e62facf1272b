"""Putting a stock's F, and what was published about the stock, on the scales of its model."""

from typing import NamedTuple

import pandas as pd

from paretofish.assessments.formats.f_ages import spans_with_mean
from paretofish.assessments.formats.source import LOWESTOFT, Source
from paretofish.assessments.formats.standard_graphs import StandardGraph
from paretofish.errors import InputError, warn
from paretofish.files.labels import in_words

# Two assessments of one stock seldom differ by these factors.
_ALIKE = {"ssb": 2, "f": 1.2, "recruits": 2, "harvest": 2}
_NOUNS = {"ssb": "SSB", "f": "F", "recruits": "recruits", "harvest": "catch"}


class FAges(NamedTuple):
    """The ages over which the model averages F, and those of the published F: empty if they are unknown."""

    used: range
    published: range
    guessed: bool


def choose_f_ages(source: Source, f: pd.Series, given: range | None) -> FAges:
    """The user's ages, else the published ones, else those with at least half of the highest `f`."""
    ages = source.matrices["numbers"].ages
    graph = source.graph
    if given and not (given[0] in ages and given[-1] in ages):
        raise InputError(
            f"F cannot be averaged over {in_words(given)}: {source.matrices['numbers'].path} has "
            f"{in_words(ages)}. Give --f-ages within those."
        )
    published = _published_ages(source, graph, given) if graph else range(0)
    selected = f.index[f >= f.max() / 2]
    known = given or published or source.f_ages
    used = known or range(selected.min(), selected.max() + 1)
    for span in filter(None, (used, published)):
        if not f[span].any():
            raise InputError(
                f"{source.matrices['f'].path}: the recent F is 0 at {in_words(span)}. "
                "Check those ages, in --f-ages or the standard graph's Fage."
            )
    if not known and source.form != LOWESTOFT:  # whose files have no F of their own to mistake it for
        warn(guess_in_words(source, used))
    return FAges(used, published, not known)


def _published_ages(source: Source, graph: StandardGraph, given: range | None) -> range:
    """Those of the standard graph's F and FMSY. If they cannot be found, both are left out."""
    f = source.past("f")
    ages = graph.f_ages or source.f_ages or given or range(0)
    if not ages and "f" in graph.series:
        ages = next(iter(spans_with_mean(f, pd.Series(graph.series["f"], graph.years))), ages)
    if not ages:
        cause = "does not say which ages its F is over. Give them with --f-ages"
    elif not set(ages) <= set(f.columns):
        cause = f"has F at {in_words(ages)}, but the assessment has {in_words(f.columns.tolist())}"
    elif ratio := _other_scale(graph, "f", f[ages].mean(axis=1)):
        cause = f"has {ratio:.3g} times the F of {source.path} at {in_words(ages)}"
    else:
        return ages
    if "f" in graph.series or "fmsy" in graph.references:
        warn(f"{graph.path} {cause}. Its F and FMSY are left out.")
    return range(0)


def _other_scale(graph: StandardGraph, name: str, derived: pd.Series) -> float | None:
    """The typical ratio of a published series to the derived one, if they cannot be of the same thing."""
    if name not in graph.series:
        return None
    ratio = float((pd.Series(graph.series[name], graph.years) / derived.where(derived > 0)).dropna().median())
    return ratio if ratio < 1 / _ALIKE[name] or ratio > _ALIKE[name] else None


def guess_in_words(source: Source, ages: range) -> str:
    return (
        f"{source.path}: the ages over which F is averaged were guessed, as {in_words(ages)}. "
        "Reference points such as FMSY may be on other ages. Give the right ones with --f-ages FIRST-LAST."
    )


def reference_levels(source: Source, f: pd.Series, ages: FAges) -> dict[str, float]:
    """The published reference points, with FMSY moved to the ages that are used."""
    levels = dict(source.graph.references) if source.graph else {}
    if not ages.published:
        levels.pop("fmsy", None)
    if source.graph and "fmsy" in levels and ages.published != ages.used:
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
    for name in list(published):
        if ratio := _other_scale(graph, name, derived[name]):
            differs = f"{graph.path} has {ratio:.3g} times the {_NOUNS[name]} of {source.path}"
            if name == "ssb":
                raise InputError(
                    f"{differs}, so its reference points would be on another scale. "
                    "Give the standard graph of this stock and assessment, in tonnes, or leave it out."
                )
            warn(f"{differs}, whose own is kept.")
            del published[name]
    return pd.DataFrame({**derived, **published})
