"""Where a policy fails, as ranges of parameters: scenario discovery by a small classification tree."""

import math
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.results.record import Region

_MOST_REGIONS = 6
_DEPTH = 3
_SMALLEST = 0.02  # of the worlds in a region, and of the impurity that a split must remove
_CHANCE = 12.0  # the chi-squared of the best split of mere noise seldom passes this
_FOLDS = 5

Limits = dict[str, tuple[float | None, float | None]]  # as in a `Region`


class Discovery(NamedTuple):
    """`regions` share out the worlds, the worst first. They are empty if no split is better than chance."""

    regions: list[Region]
    importance: dict[str, float]  # each parameter's share of what the splits explain, the largest first
    accuracy: float  # on worlds that the tree has not seen; NaN if they are too few to tell


def discover(worlds: pd.DataFrame, fails: np.ndarray) -> Discovery:
    share = fails.mean()
    if share in (0, 1):
        return Discovery([], {}, math.nan)
    # The tree works in single precision, so it is given each value's rank.
    levels = {name: np.unique(worlds[name]) for name in worlds}
    ranks = np.column_stack([np.searchsorted(levels[name], worlds[name]) for name in worlds])
    impurity = 2 * share * (1 - share)
    environment = set(os.environ)
    from sklearn.model_selection import cross_val_predict
    from sklearn.tree import DecisionTreeClassifier

    for name in {"KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK"} - environment:  # importing it sets these
        os.environ.pop(name, None)
    tree = DecisionTreeClassifier(
        max_depth=_DEPTH,
        max_leaf_nodes=_MOST_REGIONS,
        min_samples_leaf=_SMALLEST,
        min_impurity_decrease=impurity * np.clip(_CHANCE / len(fails), _SMALLEST, 0.9),
        random_state=0,
    ).fit(ranks, fails)
    if tree.tree_.node_count == 1:
        return Discovery([], {}, math.nan)

    regions = []
    for limits in _leaves(tree.tree_, levels, 0, {}):
        inside = _within(worlds, limits)
        if inside.any():
            regions.append(
                Region(limits, int(inside.sum()), float(fails[inside].mean()), float(inside[fails].mean()))
            )
    regions.sort(key=lambda region: -region.fails)
    importance = pd.Series(tree.feature_importances_, worlds.columns).sort_values(ascending=False)
    accuracy = math.nan
    if min(fails.sum(), (~fails).sum()) >= _FOLDS:
        order = np.random.default_rng(0).permutation(len(fails))  # a grid of worlds comes sorted
        predicted = cross_val_predict(tree, ranks[order], fails[order], cv=_FOLDS)
        accuracy = float((predicted == fails[order]).mean())
    return Discovery(regions, importance[importance > 0].to_dict(), accuracy)


def limits_in_words(region: Region, label: Callable[[str], str] = str) -> list[str]:
    """`label` gives the words for a parameter's name."""
    phrases = []
    for name, (low, high) in region.limits.items():
        if low is None:
            phrases.append(f"{label(name)} up to {high:,.15g}")
        elif high is None:
            phrases.append(f"{label(name)} above {low:,.15g}")
        else:
            phrases.append(f"{label(name)} from {low:,.15g} to {high:,.15g}")
    return phrases


def _within(worlds: pd.DataFrame, limits: Limits) -> np.ndarray:
    inside = np.ones(len(worlds), bool)
    for name, (low, high) in limits.items():
        if low is not None:
            inside &= worlds[name].to_numpy() > low
        if high is not None:
            inside &= worlds[name].to_numpy() <= high
    return inside


def _leaves(tree: Any, levels: dict[str, Floats], node: int, limits: Limits) -> Iterator[Limits]:
    if tree.children_left[node] < 0:
        yield limits
        return
    name = list(levels)[tree.feature[node]]
    cut = _round_between(levels[name], int(tree.threshold[node]))
    low, high = limits.get(name, (None, None))
    yield from _leaves(tree, levels, tree.children_left[node], limits | {name: (low, cut)})
    yield from _leaves(tree, levels, tree.children_right[node], limits | {name: (cut, high)})


def _round_between(values: Floats, place: int) -> float:
    """A short number that parts the sorted values after `place`, give or take one in a few hundred."""
    middle = values[place : place + 2].mean()
    slack = len(values) // 300
    low = values[max(0, place - slack)]
    high = values[min(len(values) - 1, place + 1 + slack)]
    for digits in range(2, 16):
        cut = float(f"{middle:.{digits}g}")
        if low <= cut < high:
            return cut
    return float(values[place])
