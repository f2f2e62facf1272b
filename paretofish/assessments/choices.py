"""The user's choices of what a scenario takes from each stock's history."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from paretofish.assessments.formats.source import Source
from paretofish.assessments.formats.standard_graphs import ages_in
from paretofish.errors import InputError, brief, unknown
from paretofish.models.stocks.recruitment import CURVES

Span = str | Sequence[int]  # as "3-6" or (3, 6)
T = TypeVar("T")


@dataclass(frozen=True)
class Choices:
    """Those for one stock. None leaves the matter to its files."""

    recent: int
    curves: list[str]
    f_ages: range | None
    recruitment_years: range | None
    bend: float | None


def read_choices(
    sources: Sequence[Source],
    recent: int,
    recruitment: str | Sequence[str],
    f_ages: Span | Mapping[str, Span] | None,
    recruitment_years: Span | Mapping[str, Span] | None,
    bend: float | str | Mapping[str, float | str] | None,
) -> dict[str, Choices]:
    """By the name of each stock that can be projected."""
    if not isinstance(recent, int | np.integer) or recent < 1:
        raise InputError(f"recent = {brief(recent)} cannot be used. Give a whole number of years, 1 or more.")
    curves = _curves(recruitment)
    names = [source.name for source in sources if not source.missing]
    if bend is not None and "hockey-stick" not in curves:
        raise InputError(
            "--bend is for the hockey stick. Add hockey-stick to --recruitment, or leave it out."
        )
    if bend is not None and not isinstance(bend, Mapping) and len(names) > 1:
        raise InputError(f"each stock has its own bend. Name the stock, as in --bend {names[0]}={bend}.")
    known = [source.name for source in sources]
    ages = _by_stock("f_ages", f_ages, known, _ages)
    years = _by_stock("recruitment_years", recruitment_years, known, _years)
    bends = _by_stock("bend", bend, known, _level)
    return {name: Choices(recent, curves, ages.get(name), years.get(name), bends.get(name)) for name in names}


def _by_stock(option: str, given: Any, names: Sequence[str], read: Callable[[Any], T]) -> dict[str, T]:
    """From one value for all stocks, or a dictionary."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, read(given))
    given = {name if name in names else str(name).lower(): value for name, value in given.items()}
    if strangers := sorted(given.keys() - set(names)):
        raise InputError(f"{option}: {unknown('stock', strangers[0], names)}")
    return {name: read(value) for name, value in given.items()}


def _curves(recruitment: str | Sequence[str]) -> list[str]:
    given = recruitment if isinstance(recruitment, list | tuple) else str(recruitment).split(",")
    names = [str(name).strip() for name in given] or [""]
    if strangers := [name for name in names if name not in CURVES]:
        raise unknown("recruitment curve", strangers[0], CURVES)
    return names


def _ages(given: Any) -> range:
    ages = ages_in(_span_text(given))
    if not ages:
        raise InputError(
            f"f_ages = {brief(given)} is not a span of ages. Give the first and last, as in 3-6."
        )
    return ages


def _years(given: Any) -> range:
    ends = re.fullmatch(r"\s*([0-9]{1,4})\s*[-:\u2013]\s*([0-9]{1,4})\s*", _span_text(given))
    if not ends or int(ends[1]) > int(ends[2]):
        raise InputError(
            f"recruitment_years = {brief(given)} is not a span of years. "
            "Give the first and last, as in 2004:2024."
        )
    return range(int(ends[1]), int(ends[2]) + 1)


def _span_text(given: Any) -> str:
    if isinstance(given, range):
        return f"{given[0]}-{given[-1]}" if given and given.step == 1 else ""
    if isinstance(given, list | tuple | np.ndarray):
        return "-".join(map(str, np.atleast_1d(np.array(given, object))))
    return str(given)


def _level(given: Any) -> float:
    try:
        level = float(str(given))
    except ValueError:
        level = math.nan
    if not 0 < level < 1e12:
        raise InputError(f"bend = {brief(given)} is not an SSB. Give tonnes above 0, as in 106000.")
    return level
