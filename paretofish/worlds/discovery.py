"""Where a policy fails, as ranges of parameters: scenario discovery by a small classification tree."""

import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats

_MOST_REGIONS = 6
_DEPTH = 3
_SMALLEST = 0.02  # of the worlds in a region, and of the impurity that a split must remove
_CHANCE = 12.0  # the chi-squared of the best split of mere noise seldom passes this
_FOLDS = 5

Box = dict[str, tuple[float, float]]  # above the first, and at most the second


class Discovery(NamedTuple):
    """`regions` share out the worlds, the worst first. They are empty if no split is better than chance."""

    regions: list[Box]
    importance: dict[str, float]  # each parameter's share of what the splits explain, the largest first
    accuracy: float  # on worlds that the tree has not seen; NaN if they are too few to tell


def discover(worlds: pd.DataFrame, fails: np.ndarray) -> Discovery:
    share = fails.mean()
    count = len(fails)
    if share in (0, 1):
        return Discovery([], {}, math.nan)
    # Places in the order, since the tree works in single precision.
    levels, places = zip(*(np.unique(worlds[name], return_inverse=True) for name in worlds), strict=True)
    x = np.column_stack(places)
    gain = 2 * share * (1 - share) * np.clip(_CHANCE / count, _SMALLEST, 0.9)
    classifier, predict_unseen = _library()
    limits = {"max_depth": _DEPTH, "max_leaf_nodes": _MOST_REGIONS, "min_samples_leaf": _SMALLEST}
    fitted = classifier(**limits, min_impurity_decrease=gain, random_state=0).fit(x, fails)
    if fitted.tree_.node_count == 1:
        return Discovery([], {}, math.nan)
    boxes = list(_leaves(fitted.tree_, list(worlds.columns), levels, 0, {}))
    boxes = [box for box in boxes if within(worlds, box).any()]
    boxes.sort(key=lambda box: -fails[within(worlds, box)].mean())
    importance = pd.Series(fitted.feature_importances_, worlds.columns).sort_values(ascending=False)
    accuracy = math.nan
    if min(fails.sum(), (~fails).sum()) >= _FOLDS:
        order = np.random.default_rng(0).permutation(count)  # a grid of worlds comes sorted
        accuracy = float((predict_unseen(fitted, x[order], fails[order], cv=_FOLDS) == fails[order]).mean())
    return Discovery(boxes, importance[importance > 0].to_dict(), accuracy)


def within(worlds: pd.DataFrame, box: Box) -> np.ndarray:
    inside = [(worlds[name] > low) & (worlds[name] <= high) for name, (low, high) in box.items()]
    return np.asarray(np.all(inside, axis=0))


def in_words(box: Box) -> list[str]:
    def side(name: str, low: float, high: float) -> str:
        if math.isfinite(low) and math.isfinite(high):
            return f"{name} from {low:,.15g} to {high:,.15g}"
        return f"{name} above {low:,.15g}" if math.isfinite(low) else f"{name} up to {high:,.15g}"

    return [side(name, *ends) for name, ends in box.items()]


def _leaves(tree: Any, names: list[str], levels: tuple[Floats, ...], node: int, box: Box) -> Iterator[Box]:
    if tree.children_left[node] < 0:
        yield box
        return
    name = names[tree.feature[node]]
    values = levels[tree.feature[node]]
    place = int(tree.threshold[node])
    cut = _round_between(values, place)
    (low, high) = box.get(name, (-math.inf, math.inf))
    yield from _leaves(tree, names, levels, tree.children_left[node], box | {name: (low, cut)})
    yield from _leaves(tree, names, levels, tree.children_right[node], box | {name: (cut, high)})


def _round_between(values: Floats, place: int) -> float:
    """A short number that parts the sorted values after `place`, give or take one in a few hundred."""
    middle = values[place : place + 2].mean()
    slack = len(values) // 300
    low = values[max(0, place - slack)]
    high = values[min(len(values) - 1, place + 1 + slack)]
    rounded = (float(f"{middle:.{digits}g}") for digits in range(2, 16))
    return next((cut for cut in rounded if low <= cut < high), float(values[place]))


def _library() -> tuple[Any, Any]:
    before = set(os.environ)
    from sklearn.model_selection import cross_val_predict
    from sklearn.tree import DecisionTreeClassifier

    for name in {"KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK"} - before:  # importing it sets these
        os.environ.pop(name, None)
    return DecisionTreeClassifier, cross_val_predict
