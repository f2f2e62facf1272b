"""The user's options for assessments by age: checking them, and sorting them by stock."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from paretofish.errors import InputError, brief, unknown
from paretofish.importers.by_age.assessment import Assessment, ages_in
from paretofish.importers.by_age.units import NUMBER_UNITS
from paretofish.importers.draft import ImportOptions
from paretofish.models.stocks.recruitment import CURVES

T = TypeVar("T")


class Choices(NamedTuple):
    """What a scenario takes from one stock's history. None leaves the matter to its files."""

    recent: int
    curves: list[str]
    f_ages: range | None
    recruitment_years: range | None
    bend: float | None


def check_options(options: ImportOptions) -> None:
    """Those that are one value for all stocks."""
    if options.numbers not in (None, *NUMBER_UNITS):
        raise unknown("unit of numbers", options.numbers, NUMBER_UNITS)
    mortality = options.mortality
    if mortality is not None and not (isinstance(mortality, int | float) and 0 <= mortality < 10):
        raise InputError(f"mortality = {brief(mortality)} cannot be used. Give one rate, such as 0.2.")
    if not isinstance(options.last_year, int | np.integer | None):
        raise InputError(f"last_year = {brief(options.last_year)} is not a year. Give a whole number.")
    recent = options.recent
    if not isinstance(recent, int | np.integer) or recent < 1:
        raise InputError(f"recent = {brief(recent)} cannot be used. Give a whole number of years, 1 or more.")


def read_choices(stocks: Sequence[Assessment], options: ImportOptions) -> dict[str, Choices]:
    """By the name of each stock."""
    curves = _curves(options.recruitment)
    complete = [stock.name for stock in stocks if not stock.missing]
    bend = options.bend
    if bend is not None and "hockey-stick" not in curves:
        raise InputError(
            "--bend is for the hockey stick. Add hockey-stick to --recruitment, or leave it out."
        )
    if bend is not None and not isinstance(bend, Mapping) and len(complete) > 1:
        raise InputError(f"each stock has its own bend. Name the stock, as in --bend {complete[0]}={bend}.")
    names = [stock.name for stock in stocks]
    ages = _by_stock("f_ages", options.f_ages, names, _ages)
    years = _by_stock("recruitment_years", options.recruitment_years, names, _years)
    bends = _by_stock("bend", bend, names, _bend)
    return {
        name: Choices(options.recent, curves, ages.get(name), years.get(name), bends.get(name))
        for name in names
    }


def _by_stock(option: str, setting: Any, names: Sequence[str], read: Callable[[Any], T]) -> dict[str, T]:
    """From one value for all stocks, or a dictionary."""
    if setting is None:
        return {}
    if not isinstance(setting, Mapping):
        return dict.fromkeys(names, read(setting))
    values = {}
    for typed, value in setting.items():
        name = typed if typed in names else str(typed).lower()
        if name not in names:
            raise InputError(f"{option}: {unknown('stock', name, names)}")
        values[name] = read(value)
    return values


def _curves(recruitment: str | Sequence[str]) -> list[str]:
    typed = recruitment if isinstance(recruitment, list | tuple) else str(recruitment).split(",")
    names = [str(name).strip() for name in typed] or [""]
    for name in names:
        if name not in CURVES:
            raise unknown("recruitment curve", name, CURVES)
    return names


def _ages(span: Any) -> range:
    ages = ages_in(_span_text(span))
    if not ages:
        raise InputError(f"f_ages = {brief(span)} is not a span of ages. Give the first and last, as in 3-6.")
    return ages


def _years(span: Any) -> range:
    ends = re.fullmatch(r"\s*([0-9]{1,4})\s*[-:\u2013]\s*([0-9]{1,4})\s*", _span_text(span))
    if not ends or int(ends[1]) > int(ends[2]):
        raise InputError(
            f"recruitment_years = {brief(span)} is not a span of years. "
            "Give the first and last, as in 2004:2024."
        )
    return range(int(ends[1]), int(ends[2]) + 1)


def _span_text(span: Any) -> str:
    if isinstance(span, range):
        return f"{span[0]}-{span[-1]}" if span and span.step == 1 else ""
    if isinstance(span, list | tuple | np.ndarray):
        return "-".join(map(str, np.atleast_1d(np.array(span, object))))
    return str(span)


def _bend(value: Any) -> float:
    try:
        ssb = float(str(value))
    except ValueError:
        ssb = math.nan
    if not 0 < ssb < 1e12:
        raise InputError(f"bend = {brief(value)} is not an SSB. Give tonnes above 0, as in 106000.")
    return ssb
