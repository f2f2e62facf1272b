"""Bringing numbers to thousands, weights to kg, and the assessment's own totals to tonnes.

Units are free text, often absent and sometimes wrong. So the values are asked too: they differ by powers of
1,000, which no honest disagreement between two tables does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError, brief
from paretofish.importers.by_age.assessment import COUNTS, WEIGHTS, Assessment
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
_LIGHTEST_ADULT = 2  # g
_LARGE_FISH = 50  # kg
# Spawning stocks, in tonnes: less than any that is assessed by age, rarely as little, and more than any.
_TINY_STOCK = 20
_SMALL_STOCK = 200
_LARGEST_STOCK = 1.5e7
_LARGEST_STOCK_OF_LARGE_FISH = 3e6


class _OtherSize(NamedTuple):
    """A reason to think the stock smaller than it was read, by this power of 1,000."""

    power: int
    evidence: str
    is_sure: bool


def convert_units(stock: Assessment, numbers: str | None, grams: bool) -> None:
    """`numbers` and `grams` are what the user says. A *power* is one of 1,000."""
    if _align_weights(stock):
        stock.weight_unit = "kg"
        grams = False  # it was said of those that have just been converted
    catch_power = _align_catch(stock)
    stated = _stated_numbers(stock)
    heaviest = _heaviest(stock)
    count_power = NUMBER_UNITS[numbers or stated or "thousands"]
    weight_power = -1 if grams else _weight_power(stock)
    _scale(stock, COUNTS, count_power)
    _scale(stock, WEIGHTS, weight_power)

    # A total may be the plain product of the file's numbers and weights, whatever their units are.
    is_product = min(_own_powers(stock).values(), key=abs, default=0) == count_power + weight_power
    is_decided = bool(numbers) or (is_product and (grams or count_power > 0))
    other_size = _other_size(stock, catch_power, is_open=not (numbers or stated))
    if other_size and is_product and heaviest > HEAVIEST_FISH and not stated:
        # Thousands times grams are kg, and millions times grams are tonnes.
        other_size = other_size._replace(is_sure=False)
    excess = _excess(stock, other_size, is_decided)

    # The weights take the blame for a wrong size where they can, and the numbers take the rest.
    weight_excess = 0
    may_be_kg = not grams and (heaviest <= HEAVIEST_FISH or stock.weight_unit == "kg")
    if excess > 0 and weight_power == 0 and _may_be_grams(stock):
        weight_excess = 1
    elif excess < 0 and weight_power < 0 and may_be_kg:
        weight_excess = -1
    count_excess = 0 if numbers else excess - weight_excess
    _scale(stock, WEIGHTS, -weight_excess)
    _scale(stock, COUNTS, -count_excess)
    for series, power in _own_powers(stock).items():
        if series in stock.own:
            stock.own[series] = stock.own[series] * 1000.0**power

    reason = f", which gives an SSB of about {_rough_ssb(stock).median():,.0f} t"
    if not numbers:
        _tell_of_numbers(stock, stated, count_power - count_excess, reason if count_excess else "")
    if not grams:
        _tell_of_weights(stock, heaviest, weight_power - weight_excess, reason if weight_excess else "")


def _other_size(stock: Assessment, catch_power: int, *, is_open: bool) -> _OtherSize | None:
    """`is_open` says that nobody has named the unit of the numbers."""
    if not stock.has("numbers"):
        return None
    own_powers = _own_powers(stock).values()
    if power := min(own_powers, key=abs, default=0):
        # Totals are often in thousands of tonnes, but seldom in kg.
        is_sure = power < 0 or power == catch_power or _heaviest(stock) > _LARGE_FISH
        return _OtherSize(power, "its own totals", is_sure)
    if not is_open:
        return None
    if catch_power and not own_powers:
        return _OtherSize(catch_power, "the unit of its catch numbers", is_sure=False)
    recruits = stock.frame("numbers").iloc[:, 0]
    if "recruits" in stock.own and _power(stock.own["recruits"] / recruits) == 1:
        return _OtherSize(-1, "its summary's recruits", is_sure=not own_powers)
    ssb = _rough_ssb(stock).median()
    if ssb < _SMALL_STOCK and not stock.format.has_conventions:
        in_millions = _OtherSize(-1, "the usual size of a stock", is_sure=True)
        if ssb >= _TINY_STOCK:
            raise _doubt(stock, ssb, in_millions)
        return in_millions
    return None


def _excess(stock: Assessment, other_size: _OtherSize | None, is_decided: bool) -> int:
    """The power of 1,000 by which the stock is too large. Of two sizes, often only one is possible."""
    ssb = float(_rough_ssb(stock).median())
    largest = _LARGEST_STOCK_OF_LARGE_FISH if _heaviest(stock) > _LARGE_FISH else _LARGEST_STOCK
    if not other_size or not _SMALL_STOCK <= ssb / 1000.0**other_size.power <= _LARGEST_STOCK:
        return 1 if ssb > largest else 0
    if not _SMALL_STOCK <= ssb <= largest:
        return other_size.power
    if is_decided:
        return 0
    if other_size.is_sure:
        return other_size.power
    raise _doubt(stock, ssb, other_size)


def _doubt(stock: Assessment, ssb: float, other_size: _OtherSize) -> InputError:
    return FileError(
        f"{stock.path}: its units are in doubt. As read, SSB is about {ssb:,.0f} t, but by "
        f"{other_size.evidence} it would be {ssb / 1000.0**other_size.power:,.0f} t. Give the unit of "
        f"{stock.label('numbers')} with --numbers ones, thousands or millions, and add --grams if the "
        "weights are not in kg."
    )


def _align_weights(stock: Assessment) -> bool:
    """Whether some tables were in grams and others in kg. They are all in kg afterwards."""
    matrices = {key: stock.matrices[key] for key in WEIGHTS if stock.has(key)}
    if len(matrices) < 2:
        return False
    years = next((matrix.years for matrix in matrices.values() if matrix.by_year), range(1))
    ages = next((matrix.ages for matrix in matrices.values() if matrix.ages), range(1))
    first = next(iter(matrices.values())).at(years, ages)
    powers = {key: _power(matrix.at(years, ages) / first) for key, matrix in matrices.items()}
    in_grams = [key for key, power in powers.items() if power == min(powers.values()) + 1]
    _scale(stock, in_grams, -1)
    for key in in_grams:
        text = f"{stock.label(key)} is in grams, unlike the other weights, and was converted."
        stock.note("table_rescaled", text, quantity=key, factor=0.001)
    return bool(in_grams)


def _align_catch(stock: Assessment) -> int:
    """Give the catch the unit of the stock numbers. Returns the power of 1,000 that it took."""
    if not stock.has("numbers", "f", "catch_numbers"):
        return 0
    power = _power(stock.removals() / stock.frame("catch_numbers"))
    if power:
        _scale(stock, ["catch_numbers"], power)
        text = f"{stock.label('catch_numbers')} had another unit than the stock numbers."
        stock.note("table_rescaled", text, quantity="catch_numbers", factor=1000.0**power)
    return power


def _own_powers(stock: Assessment) -> dict[str, int]:
    """How far the values at age are above each total that comes with them."""
    if not stock.has("numbers", "f", "weight", "maturity"):
        return {}
    ssb = _rough_ssb(stock)
    catch = (stock.removals() * stock.frame("weight")).sum(axis=1)
    derived = {"ssb": ssb, "harvest": catch, "landings": catch}
    ratios = {name: derived[name] / stock.own[name] for name in derived if name in stock.own}
    if stock.graph and "ssb" in stock.graph.series and not ratios:
        ratios["published"] = ssb / stock.graph.series["ssb"]
    usable = [name for name, ratio in ratios.items() if ratio.between(0, np.inf, "neither").any()]
    return {name: _power(ratios[name]) for name in usable}


def _power(ratios: pd.Series | pd.DataFrame | np.ndarray) -> int:
    """The power of 1,000 that the ratios typically are. 0 if they are near none."""
    logs = np.log10(np.asarray(ratios, dtype=float))
    logs = logs[np.isfinite(logs)]
    typical = float(np.median(logs)) if len(logs) else 0.0
    power = round(typical / 3)
    return power if abs(typical - 3 * power) < 1 and abs(power) <= 2 else 0


def _rough_ssb(stock: Assessment) -> pd.Series:
    if not stock.has("numbers"):
        return pd.Series([np.nan])
    spawners = stock.frame("numbers") * stock.frame("weight") * stock.frame("maturity")
    return spawners.sum(axis=1).where(lambda ssb: ssb > 0)


def _weights(stock: Assessment) -> np.ndarray:
    """Those of the first table of weights that there is."""
    tables = [stock.matrices[key].values for key in WEIGHTS if stock.has(key)]
    return tables[0][tables[0] > 0] if tables else np.empty(0)


def _heaviest(stock: Assessment) -> float:
    return float(_weights(stock).max(initial=0))


def _may_be_grams(stock: Assessment) -> bool:
    """Few fish weigh 2 kg when they are first counted, or 50 kg ever."""
    return _heaviest(stock) > _LARGE_FISH or np.quantile(_weights(stock), 0.1) > _LIGHTEST_ADULT


def _weight_power(stock: Assessment) -> int:
    heaviest = _heaviest(stock)
    unit = stock.weight_unit.lower()
    if heaviest > HEAVIEST_FISH or (unit in _GRAMS and heaviest > _LIGHTEST_ADULT):
        return -1
    return 1 if unit in _TONNES and 1000 * heaviest <= HEAVIEST_FISH else 0


def _stated_numbers(stock: Assessment) -> str | None:
    text = stock.numbers_unit.lower().replace(" ", "")
    return next((unit for unit, spellings in _SPELLINGS.items() if text in spellings), None)


def _scale(stock: Assessment, quantities: Sequence[str], power: int) -> None:
    for key in filter(stock.has, quantities):
        matrix = stock.matrices[key]
        stock.matrices[key] = replace(matrix, values=matrix.values * 1000.0**power)


def _tell_of_numbers(stock: Assessment, stated: str | None, power: int, reason: str) -> None:
    names = {unit_power: name for name, unit_power in NUMBER_UNITS.items()}
    unit = names.get(power, f"units of {1000.0 ** (power + 1):g}")
    if unit == stated:
        if power:
            text = f"Its numbers are in {unit}, and were converted to thousands."
            stock.note("numbers_unit", text, unit=unit)
    elif power or not stock.format.has_conventions:
        text = f"Numbers are in {unit}{_contrary_to(stock.numbers_unit)}{reason}."
        stock.guess("numbers_unit", f"{text} Set their unit with --numbers.", unit=unit)


def _tell_of_weights(stock: Assessment, heaviest: float, power: int, reason: str) -> None:
    stated = stock.weight_unit.lower()
    unit, spellings = {-1: ("grams", _GRAMS), 0: ("kg", ("kg",)), 1: ("tonnes", _TONNES)}[power]
    if stated in spellings:
        if power:
            stock.note("weight_unit", f"Its weights are in {unit}, and were converted to kg.", unit=unit)
    elif power or not stock.format.has_conventions:
        if not reason and (power or stated in _GRAMS):
            reason = f", as they reach {heaviest:,.4g}"
        remedy = "--grams says so." if power else "If they are grams, use --grams."
        text = f"Weights are in {unit}{_contrary_to(stock.weight_unit)}{reason}. {remedy}"
        stock.guess("weight_unit", text, unit=unit)


def _contrary_to(text: str) -> str:
    return "" if text.lower() in ("", "na") else f", not {brief(text)}"
