"""Numbers in the words and units that a reader expects."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

PROBABILITY = "probability"  # the unit of a risk. It is held as a share, and shown in percent

_LEAST_SCALED = 1e6  # a smaller value is written out in full
_TERMS = {
    term.lower(): term
    for term in ("SSB", "F", "NPV", "MSY", "Blim", "Bpa", "Btrigger", "Fmsy", "Flim", "TAC", "M74")
} | {"postsmolt": "post-smolt"}
_PLURAL = re.compile(r"\b(hour|day|month|year|trip|boat|vessel|seal|thousand|million)s\b")


class Scale(NamedTuple):
    """Values are shown divided by `divisor`, in `unit`."""

    divisor: float
    unit: str


def scaled_unit(values: ArrayLike, unit: str, *, least: float = 1e4) -> Scale:
    """The scale that makes `values` easy to read, such as "million EUR". Below `least` they need none."""
    magnitudes = np.abs(np.asarray(values, dtype=float))
    largest = magnitudes[np.isfinite(magnitudes)].max(initial=0)
    if largest < least:
        return Scale(1.0, unit)
    if unit == "thousands":
        return Scale(1e6, "billions") if largest >= 1e7 else Scale(1e3, "millions")
    if largest >= 1e10:
        return Scale(1e9, f"billion {unit}".strip())
    if largest >= 1e6:
        return Scale(1e6, f"million {unit}".strip())
    return Scale(1e3, f"thousand {unit}".strip())


def display_scale(values: ArrayLike, unit: str, *, least: float = 1e4) -> Scale:
    """As `scaled_unit`, but a probability is in percent."""
    return Scale(0.01, "%") if unit == PROBABILITY else scaled_unit(values, unit, least=least)


def one_step(unit: str) -> Scale:
    """What "one more" of a quantity is."""
    return Scale(0.01, "percentage point") if unit == PROBABILITY else Scale(1.0, unit or "unit")


def singular(unit: str) -> str:
    """For example "gear-day" for "gear-days". A unit that is not known to be a plural stays as it is."""
    return _PLURAL.sub(r"\1", unit, count=1)


def has_relative_changes(unit: str) -> bool:
    """Whether a change may be told in percent. That of a probability would be taken for percentage points."""
    return unit != PROBABILITY


def number(value: float, digits: int = 4) -> str:
    """`value` to at least `digits` significant figures, with thousands marked."""
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A value as people read it everywhere, such as "13.94 million EUR", or "4.9%" for a risk."""
    if unit == PROBABILITY:
        return probability(value)
    scale = scaled_unit(value, unit, least=_LEAST_SCALED)
    return f"{number(value / scale.divisor, digits)} {scale.unit}".strip()


def quantities(values: Iterable[float], unit: str) -> tuple[list[str], str]:
    """The cells of a column, and their unit. All are written as `quantity` writes the largest."""
    values = list(values)
    if unit == PROBABILITY:
        return ["" if math.isnan(value) else probability(value) for value in values], ""
    scale = scaled_unit(values, unit, least=_LEAST_SCALED)
    scaled = [value / scale.divisor for value in values]
    largest = max((abs(value) for value in scaled if math.isfinite(value)), default=0)
    decimals = len(number(largest).partition(".")[2])
    cells = []
    for value in scaled:
        cell = f"{value:z,.{decimals}f}" if 1e-4 <= largest < 1e15 else number(value)
        cells.append("" if math.isnan(value) else cell)
    return cells, scale.unit


def from_to(start: float, end: float, unit: str) -> str:
    """For example "13.94 to 15.20 million EUR". A unit that both share is written once."""
    scale = scaled_unit(start, unit, least=_LEAST_SCALED)
    if unit != PROBABILITY and scale == scaled_unit(end, unit, least=_LEAST_SCALED):
        return f"{number(start / scale.divisor)} to {quantity(end, unit)}"
    return f"{quantity(start, unit)} to {quantity(end, unit)}"


def exact_quantity(value: float, unit: str) -> str:
    """A value that a user gave, neither rounded nor scaled, such as "400,000 t"."""
    return percent(value, 10) if unit == PROBABILITY else f"{value:,.10g} {unit}".strip()


def amount_text(amount: float, unit: str, digits: int) -> str:
    """The size of a difference. That between two probabilities is in percentage points."""
    if unit == PROBABILITY:
        return f"{number(100 * amount, min(digits, 2))} percentage points"
    return quantity(amount, unit, digits)


def probability(share: float) -> str:
    """For example "4.9%". Rounding never makes it 0% or 100%."""
    if 0 < abs(share) < 0.001:
        return percent(share, 2)
    return f"{share:.3%}" if 0.999 < share < 1 else f"{share:.1%}"


def percent(share: float, digits: int = 6) -> str:
    """To at most `digits` significant figures, such as "10%" or "2.5%"."""
    return f"{100 * share:.{digits}g}%"


def percent_change(change: float, *, signed: bool = True) -> str:
    """A relative change, such as "+3.2%"."""
    if not math.isfinite(change):
        return "n/a"
    if abs(change) < 0.0005:
        return "0.0%"
    return f"{change:+.1%}" if signed else f"{change:.1%}"


def listed(items: Iterable[str]) -> str:
    """For example "cod, herring and sprat"."""
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def counted(count: int, one: str, several: str = "") -> str:
    """For example "1 year" or "2,973 policies"."""
    return f"1 {one}" if count == 1 else f"{count:,} {several or one + 's'}"


def in_words(name: str) -> str:
    """For example "herring SSB" for `herring_ssb`."""
    return " ".join(_TERMS.get(word, word) for word in name.replace(".", "_").split("_"))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def sentence_case(text: str) -> str:
    """`text` with a capital first letter. Unlike `str.capitalize`, it leaves "NPV" alone."""
    return text[:1].upper() + text[1:]
