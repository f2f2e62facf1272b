"""Putting a stock's F, and what was published about the stock, on the scales of its model."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import Assessment, StandardGraph
from paretofish.tables.labels import in_words

# Two assessments of one stock seldom differ by these factors.
_ALIKE = {"ssb": 2, "f": 1.2, "recruits": 2, "harvest": 2}
_NOUNS = {"ssb": "SSB", "f": "F", "recruits": "recruits", "harvest": "catch"}
_SAME_F = 0.0101  # two tables, each rounded to two decimals


class FAges(NamedTuple):
    """The ages over which the model averages F, and those of the published F: empty if they are unknown."""

    used: range
    published: range
    guessed: bool


def choose_f_ages(stock: Assessment, f: pd.Series, users_ages: range | None) -> FAges:
    """The user's ages, else the published ones, else those with at least half of the highest `f`."""
    if users_ages and not (users_ages[0] in stock.ages and users_ages[-1] in stock.ages):
        raise InputError(
            f"F cannot be averaged over {in_words(users_ages)}: {stock.matrices['numbers'].path} has "
            f"{in_words(stock.ages)}. Give --f-ages within those."
        )
    published = _published_ages(stock, stock.graph, users_ages) if stock.graph else range(0)
    selected = f.index[f >= f.max() / 2]
    known = users_ages or published or stock.f_ages
    used = known or range(selected.min(), selected.max() + 1)
    for ages in (used, published):
        if ages and not f[ages].any():
            raise FileError(
                f"{stock.matrices['f'].path}: the recent F is 0 at {in_words(ages)}. "
                "Check those ages, in --f-ages or the standard graph's Fage."
            )
    if not known:
        text = (
            f"{stock.path}: the ages over which F is averaged were guessed, as {in_words(used)}. Reference "
            "points such as FMSY may be on other ages. Give the right ones with --f-ages FIRST-LAST."
        )
        stock.caution("f_ages_unknown", text, ages=list(used))
    return FAges(used, published, guessed=not known)


def spans_with_mean(f: pd.DataFrame, mean_f: pd.Series) -> list[range]:
    """The spans of ages whose F is closest to `mean_f`, the widest first. Empty if none gives it."""
    wanted = mean_f.reindex(f.index).to_numpy()
    values = f.to_numpy()
    misses = {}
    for first, last in combinations_with_replacement(range(f.shape[1]), 2):
        miss = abs(values[:, first : last + 1].mean(axis=1) - wanted)
        miss = miss[np.isfinite(miss)]
        # The last F of a summary is often an assumption for the current year.
        if len(miss) > 5:
            miss = miss[:-1]
        if len(miss) and miss.max() < _SAME_F:
            misses[range(f.columns[first], f.columns[last] + 1)] = miss.mean()
    closest = [ages for ages, miss in misses.items() if miss <= min(misses.values()) + 1e-12]
    return sorted(closest, key=len, reverse=True)


def reference_levels(stock: Assessment, f: pd.Series, ages: FAges) -> dict[str, float]:
    """The published reference points, with FMSY moved to the ages that are used."""
    if not stock.graph:
        return {}
    levels = dict(stock.graph.references)
    if not ages.published:
        levels.pop("fmsy", None)
    if "fmsy" in levels and ages.published != ages.used:
        fmsy = levels["fmsy"]
        levels["fmsy"] = float(f"{fmsy * f[ages.used].mean() / f[ages.published].mean():.4g}")
        text = (
            f"{stock.graph.path} has FMSY = {fmsy:g} at {in_words(ages.published)}. Under the recent "
            f"selectivity that is {levels['fmsy']:g} at {in_words(ages.used)}, which the scenario takes."
        )
        stock.caution("fmsy_converted", text, published=fmsy, fmsy=levels["fmsy"])
    return levels


def with_published(stock: Assessment, derived: pd.DataFrame, ages: FAges) -> pd.DataFrame:
    """The past series. Published ones take the place of derived ones, if they measure the same thing."""
    graph = stock.graph
    if not graph:
        return derived
    published = dict(graph.series.items())
    if ages.published != ages.used:
        published.pop("f", None)
    youngest = stock.ages[:1]
    if "recruits" in published and graph.recruitment_ages not in (range(0), youngest):
        del published["recruits"]
        text = (
            f"{graph.path} counts recruits at {in_words(graph.recruitment_ages)}, and the assessment at "
            f"{in_words(youngest)}. The assessment's are kept."
        )
        stock.caution("published_left_out", text, series="recruits", ratio=None)
    for name in list(published):
        if ratio := _other_scale(graph, name, derived[name]):
            differs = f"{graph.path} has {ratio:.3g} times the {_NOUNS[name]} of {stock.path}"
            if name == "ssb":
                raise InputError(
                    f"{differs}, so its reference points would be on another scale. "
                    "Give the standard graph of this stock and assessment, in tonnes, or leave it out."
                )
            stock.caution("published_left_out", f"{differs}, whose own is kept.", series=name, ratio=ratio)
            del published[name]
    return pd.DataFrame({**derived, **published})


def _published_ages(stock: Assessment, graph: StandardGraph, users_ages: range | None) -> range:
    """Those of the standard graph's F and FMSY. If they cannot be found, both are left out."""
    f = stock.past("f")
    ages = graph.f_ages or stock.f_ages or users_ages or range(0)
    if not ages and "f" in graph.series:
        spans = spans_with_mean(f, graph.series["f"])
        ages = spans[0] if spans else range(0)
    ratio = None
    if not ages:
        cause = "does not say which ages its F is over. Give them with --f-ages"
    elif not set(ages) <= set(stock.ages):
        cause = f"has F at {in_words(ages)}, but the assessment has {in_words(stock.ages)}"
    elif ratio := _other_scale(graph, "f", f[ages].mean(axis=1)):
        cause = f"has {ratio:.3g} times the F of {stock.path} at {in_words(ages)}"
    else:
        return ages
    if "f" in graph.series or "fmsy" in graph.references:
        text = f"{graph.path} {cause}. Its F and FMSY are left out."
        stock.caution("published_left_out", text, series="f", ratio=ratio)
    return range(0)


def _other_scale(graph: StandardGraph, name: str, derived: pd.Series) -> float | None:
    """The typical ratio of a published series to the derived one, if they cannot be of the same thing."""
    if name not in graph.series:
        return None
    ratio = float((graph.series[name] / derived.where(derived > 0)).dropna().median())
    return ratio if ratio < 1 / _ALIKE[name] or ratio > _ALIKE[name] else None
