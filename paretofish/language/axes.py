"""The axes of a series that is an array, such as quarter and age."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief

Axes = Mapping[str, Sequence[int | str]]  # the labels of each, by its name

_WORD = re.compile(r"\w+")


def checked_axes(series: str, given: Any) -> Axes:
    """With plain labels, which can be part of a name."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'{series} has by = {brief(given)}. Give a dictionary, as in {{"age": range(1, 9)}}.'
        )
    axes = {}
    for axis, labels in given.items():
        if not (isinstance(axis, str) and _WORD.fullmatch(axis)) or axis.lower() == "year":
            raise InputError(
                f"{series} cannot be by {brief(axis)}. Name each axis with a word, but not year."
            )
        is_list = isinstance(labels, Iterable) and not isinstance(labels, str)
        axes[axis] = (
            [each.item() if isinstance(each, np.generic) else each for each in labels] if is_list else []
        )
        words = {str(each).lower() for each in axes[axis] if type(each) in (int, str)}
        if not words or len(words) < len(axes[axis]) or not all(map(_WORD.fullmatch, words)):
            raise InputError(
                f"{series} has the labels {brief(labels)} for {axis}. "
                "Give a list of whole numbers or of words, each once."
            )
    return axes


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def elements(name: str, axes: Axes) -> Iterator[tuple[str, dict[str, int | str]]]:
    """Each value's own name, such as `catch_3`, and its label on each axis, such as `{"age": 3}`."""
    for labels in itertools.product(*axes.values()):
        yield "_".join([name, *map(str, labels)]), dict(zip(axes, labels, strict=True))
