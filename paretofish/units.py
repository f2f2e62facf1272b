"""Numbers in the words and units that a reader expects."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_TERMS = {
    term.lower(): term
    for term in ("SSB", "F", "NPV", "MSY", "Blim", "Bpa", "Btrigger", "Fmsy", "Flim", "TAC", "M74")
} | {"postsmolt": "post-smolt"}


def scaled_unit(values: ArrayLike, unit: str) -> tuple[float, str]:
    """A divisor that makes `values` easy to read, and the unit that goes with it, such as "million EUR"."""
    magnitudes = np.abs(np.asarray(values, dtype=float))
    largest = magnitudes[np.isfinite(magnitudes)].max(initial=0)
    if unit == "thousands" and largest >= 1e4:
        return (1e6, "billions") if largest >= 1e7 else (1e3, "millions")
    for factor, word, start in ((1e9, "billion", 1e10), (1e6, "million", 1e6), (1e3, "thousand", 1e4)):
        if largest >= start:
            return factor, f"{word} {unit}".strip()
    return 1.0, unit


def number(value: float, digits: int = 4) -> str:
    """`value` to at least `digits` significant figures, with thousands marked."""
    if value == 0 or not math.isfinite(value) or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """For example "13.94 million EUR"."""
    if unit == "probability":
        return f"{100 * value:.2g}%" if 0 < abs(value) < 0.001 else f"{value:.1%}"
    factor, unit = scaled_unit(value, unit) if abs(value) >= 1e6 else (1.0, unit)
    return f"{number(value / factor, digits)} {unit}".strip()


def listed(items: Iterable[str]) -> str:
    """For example "cod, herring and sprat"."""
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def in_words(name: str) -> str:
    """For example "herring SSB" for `herring_ssb`."""
    return " ".join(_TERMS.get(word, word) for word in name.replace(".", "_").split("_"))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def sentence_case(text: str) -> str:
    """`text` with a capital first letter. Unlike `str.capitalize`, it leaves "NPV" alone."""
    return text[:1].upper() + text[1:]
