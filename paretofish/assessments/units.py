"""Bringing numbers to thousands, weights to kg, and the assessment's own totals to tonnes.

Units are free text, often absent and sometimes wrong. So the values are asked too: they differ by powers of
1,000, which no honest disagreement between two tables does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.assessments.formats.source import LOWESTOFT, Source
from paretofish.errors import InputError, brief
from paretofish.models.stocks.model import HEAVIEST_FISH

# Each unit as a power of 1,000 of the model's.
NUMBER_UNITS = {"ones": -1, "thousands": 0, "millions": 1}
_SPELLINGS = {
    "ones": ("1", "ones", "numbers", "individuals"),
    "thousands": ("1000", "10^3", "1e3", "1e+03", "thousands", "thousand", "'000", "000s"),
    "millions": ("1000000", "10^6", "1e6", "1e+06", "millions", "million"),
}
_GRAMS = ("g", "gr", "gram", "grams")
_TONNES = ("t", "tonnes")
_COUNTS = ("numbers", "catch_numbers")
_WEIGHTS = ("weight", "catch_weight", "landings_weight")
_LIGHTEST_ADULT = 2  # g
_LARGE_FISH = 50  # kg
# Spawning stocks, in tonnes: less than any that is assessed by age, rarely as little, and more than any.
_TINY_STOCK = 20
_SMALL_STOCK = 200
_LARGEST_STOCK = 1.5e7
_LARGEST_STOCK_OF_LARGE_FISH = 3e6


class _Rival(NamedTuple):
    """A reason to think the stock smaller than it was read, by this power of 1,000."""

    power: int
    evidence: str
    is_sure: bool


def convert_units(source: Source, numbers: str | None, grams: bool) -> None:
    """`numbers` and `grams` are what the user says."""
    if _align_weights(source):
        source.weight_unit = "kg"
        grams = False  # it was said of those that have just been converted
    catch_power = _align_catch(source)
    stated = _stated_numbers(source)
    heaviest = _heaviest(source)
    count = NUMBER_UNITS[numbers or stated or "thousands"]
    weight = -1 if grams else _weight_power(source)
    _scale(source, _COUNTS, count)
    _scale(source, _WEIGHTS, weight)

    # A total may be the plain product of the file's numbers and weights, whatever their units are.
    is_product = min(_own_powers(source).values(), key=abs, default=0) == count + weight
    is_settled = bool(numbers) or (is_product and (grams or count > 0))
    rival = _rival(source, catch_power, is_open=not (numbers or stated))
    if rival and is_product and heaviest > HEAVIEST_FISH and not stated:
        rival = rival._replace(is_sure=False)  # thousands times grams are kg, and millions are tonnes
    excess = _excess(source, rival, is_settled)

    of_weight = 0
    if excess > 0 and weight == 0 and _may_be_grams(source):
        of_weight = 1
    elif (
        excess < 0 and weight < 0 and not grams and (heaviest <= HEAVIEST_FISH or source.weight_unit == "kg")
    ):
        of_weight = -1
    of_count = 0 if numbers else excess - of_weight
    _scale(source, _WEIGHTS, -of_weight)
    _scale(source, _COUNTS, -of_count)
    for series, power in _own_powers(source).items():
        if series in source.own:
            source.own[series] = source.own[series] * 1000.0**power

    reason = f", which gives an SSB of about {_rough_ssb(source).median():,.0f} t"
    if not numbers:
        _tell_of_numbers(source, stated, count - of_count, reason if of_count else "")
    if not grams:
        _tell_of_weights(source, heaviest, weight - of_weight, reason if of_weight else "")


def _rival(source: Source, catch_power: int, *, is_open: bool) -> _Rival | None:
    """`is_open` says that nobody has named the unit of the numbers."""
    if "numbers" not in source.matrices:
        return None
    own_powers = _own_powers(source).values()
    if power := min(own_powers, key=abs, default=0):
        # Totals are often in thousands of tonnes, but seldom in kg.
        is_sure = power < 0 or power == catch_power or _heaviest(source) > _LARGE_FISH
        return _Rival(power, "its own totals", is_sure)
    if not is_open:
        return None
    if catch_power and not own_powers:
        return _Rival(catch_power, "the unit of its catch numbers", False)
    if "recruits" in source.own and _power(source.own["recruits"] / source.frame("numbers").iloc[:, 0]) == 1:
        return _Rival(-1, "its summary's recruits", not own_powers)
    ssb = _rough_ssb(source).median()
    if ssb < _SMALL_STOCK and source.form != LOWESTOFT:
        in_millions = _Rival(-1, "the usual size of a stock", True)
        if ssb >= _TINY_STOCK:
            raise _doubt(source, ssb, in_millions)
        return in_millions
    return None


def _excess(source: Source, rival: _Rival | None, is_settled: bool) -> int:
    """The power of 1,000 by which the stock is too large. Of two sizes, often only one is possible."""
    ssb = float(_rough_ssb(source).median())
    largest = _LARGEST_STOCK_OF_LARGE_FISH if _heaviest(source) > _LARGE_FISH else _LARGEST_STOCK
    if not rival or not _SMALL_STOCK <= ssb / 1000.0**rival.power <= _LARGEST_STOCK:
        return 1 if ssb > largest else 0
    if not _SMALL_STOCK <= ssb <= largest:
        return rival.power
    if is_settled:
        return 0
    if rival.is_sure:
        return rival.power
    raise _doubt(source, ssb, rival)


def _doubt(source: Source, ssb: float, rival: _Rival) -> InputError:
    return InputError(
        f"{source.path}: its units are in doubt. As read, SSB is about {ssb:,.0f} t, but by "
        f"{rival.evidence} it would be {ssb / 1000.0**rival.power:,.0f} t. Give the unit of "
        f"{source.label('numbers')} with --numbers ones, thousands or millions, and add --grams if the "
        "weights are not in kg."
    )


def _align_weights(source: Source) -> bool:
    """Whether some tables were in grams and others in kg. They are all in kg afterwards."""
    present = [key for key in _WEIGHTS if key in source.matrices]
    if len(present) < 2:
        return False
    shapes = [source.matrices[key] for key in present]
    years = next((matrix.years for matrix in shapes if matrix.by_year), range(1))
    ages = next((matrix.ages for matrix in shapes if matrix.by_age), range(1))
    first = shapes[0].at(years, ages)
    powers = {key: _power(source.matrices[key].at(years, ages) / first) for key in present}
    heavy = [key for key, power in powers.items() if power == min(powers.values()) + 1]
    _scale(source, tuple(heavy), -1)
    for key in heavy:
        source.notes.append(f"{source.label(key)} is in grams, unlike the other weights, and was converted.")
    return bool(heavy)


def _align_catch(source: Source) -> int:
    """Give the catch the unit of the stock numbers. Returns the power of 1,000 that it took."""
    if not {"numbers", "f", "catch_numbers"} <= source.matrices.keys():
        return 0
    power = _power(source.removals() / source.frame("catch_numbers"))
    if power:
        _scale(source, ("catch_numbers",), power)
        source.notes.append(f"{source.label('catch_numbers')} had another unit than the stock numbers.")
    return power


def _own_powers(source: Source) -> dict[str, int]:
    """How far the values at age are above each total that comes with them."""
    if not {"numbers", "f", "weight", "maturity"} <= source.matrices.keys():
        return {}
    ssb = _rough_ssb(source)
    catch = (source.removals() * source.frame("weight")).sum(axis=1)
    derived = {"ssb": ssb, "harvest": catch, "landings": catch}
    ratios = {
        series: values / source.own[series] for series, values in derived.items() if series in source.own
    }
    if source.graph and "ssb" in source.graph.series and not ratios:
        ratios["published"] = ssb / pd.Series(source.graph.series["ssb"], source.graph.years)
    return {
        series: _power(ratio) for series, ratio in ratios.items() if ratio.between(0, np.inf, "neither").any()
    }


def _power(ratios: pd.Series | pd.DataFrame | np.ndarray) -> int:
    """The power of 1,000 that the ratios typically are. 0 if they are near none."""
    logs = np.log10(np.asarray(ratios, dtype=float))
    logs = logs[np.isfinite(logs)]
    typical = float(np.median(logs)) if len(logs) else 0.0
    power = round(typical / 3)
    return power if abs(typical - 3 * power) < 1 and abs(power) <= 2 else 0


def _rough_ssb(source: Source) -> pd.Series:
    if "numbers" not in source.matrices:
        return pd.Series([np.nan])
    spawners = source.frame("numbers") * source.frame("weight") * source.frame("maturity")
    return spawners.sum(axis=1).where(lambda ssb: ssb > 0)


def _weights(source: Source) -> np.ndarray:
    """Those of the first table of weights that there is."""
    tables = [source.matrices[key].values for key in _WEIGHTS if key in source.matrices]
    return tables[0][tables[0] > 0] if tables else np.empty(0)


def _heaviest(source: Source) -> float:
    return float(_weights(source).max(initial=0))


def _may_be_grams(source: Source) -> bool:
    """Few fish weigh 2 kg when they are first counted, or 50 kg ever."""
    return _heaviest(source) > _LARGE_FISH or np.quantile(_weights(source), 0.1) > _LIGHTEST_ADULT


def _weight_power(source: Source) -> int:
    heaviest = _heaviest(source)
    unit = source.weight_unit.lower()
    if heaviest > HEAVIEST_FISH or (unit in _GRAMS and heaviest > _LIGHTEST_ADULT):
        return -1
    return 1 if unit in _TONNES and 1000 * heaviest <= HEAVIEST_FISH else 0


def _stated_numbers(source: Source) -> str | None:
    text = source.numbers_unit.lower().replace(" ", "")
    return next((unit for unit, spellings in _SPELLINGS.items() if text in spellings), None)


def _scale(source: Source, keys: tuple[str, ...], power: int) -> None:
    for key in source.matrices.keys() & keys:
        matrix = source.matrices[key]
        source.matrices[key] = replace(matrix, values=matrix.values * 1000.0**power)


def _tell_of_numbers(source: Source, stated: str | None, power: int, reason: str) -> None:
    names = {own: name for name, own in NUMBER_UNITS.items()}
    unit = names.get(power, f"units of {1000.0 ** (power + 1):g}")
    if unit == stated:
        if power:
            source.notes.append(f"Its numbers are in {unit}, and were converted to thousands.")
    elif power or source.form != LOWESTOFT:  # a format whose units are thousands and kg
        contrary = _contrary_to(source.numbers_unit)
        source.guesses.append(f"Numbers are in {unit}{contrary}{reason}. Set their unit with --numbers.")


def _tell_of_weights(source: Source, heaviest: float, power: int, reason: str) -> None:
    text = source.weight_unit.lower()
    unit, spellings = {-1: ("grams", _GRAMS), 0: ("kg", ("kg",)), 1: ("tonnes", _TONNES)}[power]
    if text in spellings:
        if power:
            source.notes.append(f"Its weights are in {unit}, and were converted to kg.")
    elif power or source.form != LOWESTOFT:
        if not reason and (power or text in _GRAMS):
            reason = f", as they reach {heaviest:,.4g}"
        remedy = "--grams says so." if power else "If they are grams, use --grams."
        source.guesses.append(f"Weights are in {unit}{_contrary_to(source.weight_unit)}{reason}. {remedy}")


def _contrary_to(text: str) -> str:
    return "" if text.lower() in ("", "na") else f", not {brief(text)}"
