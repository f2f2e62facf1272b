"""The unit of a formula, from the units of its names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from paretofish.errors import InputError
from paretofish.model.formula import NAME, NUMBER, Formula, Step
from paretofish.units import PROBABILITY

# Every series is an amount in one year, so "per year" changes no unit.
_PURE = ("", "1", "share", "factor", "exponent", "year", PROBABILITY)
_SPELLINGS = {"tonne": "t", "tonnes": "t", "gear-day": "gear-days", "day": "days", "seal": "seals"}
_DIVISION = re.compile(r"/|\bper\b|\ba(?= (?:year|quarter|day)$)")
_POWER = re.compile(r"(.+?)(?: squared|²)")


class Unit(NamedTuple):
    """Unless it `is_firm`, it has a factor that may convert it, as the price in `2.5 * harvest` does."""

    powers: dict[str, float]
    is_firm: bool
    text: str

    @classmethod
    def of(cls, text: str, is_firm: bool = True) -> "Unit":
        """Such as "EUR/kg", "EUR per fish" or "t squared"."""
        powers: dict[str, float] = {}
        for place, part in enumerate(_DIVISION.split(text)):
            base = part.strip()
            power = -1.0 if place else 1.0
            if squared := _POWER.fullmatch(base):
                base = squared[1]
                power *= 2
            base = _SPELLINGS.get(base, base)
            if base not in _PURE and not base.startswith("times "):
                powers[base] = powers.get(base, 0.0) + power
        return _with_powers(powers, is_firm and bool(text))._replace(text=text)


_UNKNOWN = Unit({}, False, "")


def unit_of(formula: Formula, units: Mapping[str, Unit]) -> Unit:
    """Its text is empty if the names do not settle it. A sum of unlike units is refused."""
    found: list[Unit] = []
    for step in formula.steps:
        if step.operation == NAME:
            found.append(units[step.name])
        else:
            found.append(_of_step(step, [found[place] for place in step.arguments], formula))
    return found[-1]


def _of_step(step: Step, units: list[Unit], formula: Formula) -> Unit:
    match step.operation:
        case "+" | "-" | "min" | "max" | "abs" | "negative":
            return _common(units)
        case "*":
            return _product(*units)
        case "/":
            return _product(units[0], _raised(units[1], -1))
        case "sqrt":
            return _raised(units[0], 0.5)
        case "**" if formula.steps[step.arguments[1]].operation == NUMBER:
            return _raised(units[0], formula.steps[step.arguments[1]].number)
    return _UNKNOWN


def _common(units: Sequence[Unit]) -> Unit:
    """Of terms that are added or compared. The firm ones decide, and the others are taken to be converted."""
    firm = [unit for unit in units if unit.is_firm]
    first, *others = firm or [unit for unit in units if unit.text] or [_UNKNOWN]
    other = next((unit for unit in others if unit.powers != first.powers), None)
    if other and not firm:
        return _UNKNOWN
    if other:
        raise InputError(
            f"it adds or compares {first.text or 'a pure number'} and {other.text or 'a pure number'}. "
            "Multiply one by a price or a weight. If it is meant, state the unit, as in "
            '{ formula = "...", unit = "EUR" }.'
        )
    is_spelt_alike = all(unit.text == first.text for unit in others)
    return first if is_spelt_alike else _with_powers(first.powers, first.is_firm)


def _product(one: Unit, other: Unit) -> Unit:
    powers = Counter(one.powers)
    powers.update(other.powers)
    return _with_powers(powers, one.is_firm and other.is_firm)


def _raised(unit: Unit, exponent: float) -> Unit:
    return _with_powers({base: power * exponent for base, power in unit.powers.items()}, unit.is_firm)


def _with_powers(powers: Mapping[str, float], is_firm: bool) -> Unit:
    kept = {base: round(power, 9) for base, power in powers.items() if round(power, 9)}
    above = " ".join(_written(base, power) for base, power in kept.items() if power > 0)
    below = [_written(base, -power) for base, power in kept.items() if power < 0]
    text = "/".join([above, *below]) if above else " ".join(f"per {base}" for base in below)
    return Unit(kept, is_firm, text)


def _written(base: str, power: float) -> str:
    return {1.0: base, 2.0: f"{base}²"}.get(power, f"{base}^{power:g}")
