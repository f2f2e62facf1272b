"""Comparisons such as `ssb >= blim`: how they are written, and when they hold, wherever they are used."""

import math
import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

from paretofish.errors import InputError, brief
from paretofish.units import exact_quantity, in_words

Level = float | str  # a number, or a parameter's name

ROUNDING = 1e-9  # of a value: two that differ by less are the same
NOISE = 1e-12  # of the usual size of a quantity: what its arithmetic leaves behind, even at a level of 0
TOLERANCE_PENALTY = 1000.0  # on a shortfall that passes as rounding, so that no search gains by one
_EQUALITY = 1000  # times as wide, since a search can step inside a limit but only close in on an equality

_FORM = re.compile(r"\s*(\w+)\s*(>=|<=|==|>|<|=|≥|≤)\s*([^<>=\s][^<>=]*?)\s*")
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(%?)")
_YEARS = re.compile(r"(.*?\S)\s+in\s+years?\s+(-?[0-9]{1,9})(?:(?:\s+to\s+|\s*-\s*)(-?[0-9]{1,9}))?\s*")
_SPELLINGS = {"≥": ">=", "≤": "<=", "=": "=="}
_WORDS = {"<": "below", "<=": "at or below", "==": "at", ">=": "at or above", ">": "above"}


class Comparison(NamedTuple):
    name: str
    symbol: str  # <, <=, ==, >= or >
    level: Level

    @property
    def sign(self) -> float:
        """`sign * (value - level)` is the shortfall: how far a value lies on the wrong side."""
        return -1.0 if self.symbol[0] == ">" else 1.0

    @property
    def is_equality(self) -> bool:
        """If so, a shortfall of either sign counts."""
        return self.symbol == "=="

    @property
    def words(self) -> str:
        return _WORDS[self.symbol]

    def allowance(self, level: float, size: float) -> float:
        """The largest shortfall at which it holds, for a quantity whose usual size is `size`.

        A value within rounding of the level equals it. So `<=` holds there, and `<` does not.
        """
        rounding = ROUNDING * abs(level) + NOISE * size
        if self.is_equality:
            return _EQUALITY * rounding
        return rounding if "=" in self.symbol else -max(rounding, sys.float_info.min)


def parse_comparison(text: str) -> Comparison:
    match = _FORM.fullmatch(text) if isinstance(text, str) and len(text) < 500 else None
    if not match:
        message = f'{brief(text)} is not a comparison. Write it like "herring_ssb_min >= 400000".'
        if isinstance(text, str) and re.match(r"[^<>=]*[+*/(][^<>=]*[<>=]", text[:500]):
            message += " To compare a formula, first give it a name under [series] or [metrics]."
        raise InputError(message)
    name, symbol, right = match.groups()
    level = right if re.fullmatch(r"[^\W\d]\w*", right) else parse_number(right)
    if level is None:
        raise InputError(
            f"in {brief(text)}, {brief(right)} is neither a finite number nor a parameter. "
            "Write numbers with a decimal point, and without commas, spaces or units."
        )
    return Comparison(name, _SPELLINGS.get(symbol, symbol), level)


def text_with_years(comparison: str, years: Sequence[int] | None) -> str:
    """For example "ssb >= 500 in years 10 to 30"."""
    if not years:
        return comparison
    first, last = years
    return f"{comparison} in year {first}" if first == last else f"{comparison} in years {first} to {last}"


def split_years(text: str) -> tuple[str, list[int] | None]:
    """The reverse of `text_with_years`: the comparison, and its first and last year if it names any."""
    match = _YEARS.fullmatch(text) if isinstance(text, str) and len(text) < 500 else None
    if not match:
        return text, None
    comparison, first, last = match.groups()
    return comparison, [int(first), int(last or first)]


def parse_number(text: str) -> float | None:
    """A finite number or percentage, or None."""
    match = _NUMBER.fullmatch(text.strip()[:500])
    if not match:
        return None
    digits, percent_sign = match.groups()
    value = float(digits) / 100 if percent_sign else float(digits)
    return value if math.isfinite(value) else None


def level_in_words(level: Level, unit: str) -> str:
    return in_words(level) if isinstance(level, str) else exact_quantity(level, unit)
