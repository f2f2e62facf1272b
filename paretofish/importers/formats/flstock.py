"""FLR's FLStock: its slots from an R object, and a stock from those slots, or from FLR's long table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import COUNTS, Assessment, Format, ages_in, labelled
from paretofish.importers.by_age.pooling import pooled_catch, pooled_stock, weighted_mean
from paretofish.importers.r_data import RObject
from paretofish.tables.gap_codes import without_gap_codes
from paretofish.tables.labels import whole_numbers

_LABELS = {
    "numbers": "stock.n",
    "f": "harvest",
    "weight": "stock.wt",
    "maturity": "mat",
    "mortality": "m",
    "f_before_spawning": "harvest.spwn",
    "spawning_time": "m.spwn",
    "catch_numbers": "catch.n",
    "catch_weight": "catch.wt",
    "landings_weight": "landings.wt",
}
SLOTS = (*_LABELS.values(), "landings.n", "discards.n", "discards.wt")
_ESTIMATES = ("stock.n", "harvest")
_POOLED_BY = {"numbers", "f", "mortality", "weight", "maturity"}
_AGE, _YEAR, _UNIT, _SEASON, _AREA, _ITERATION = range(6)  # the axes of an FLQuant
_INPUTS_ONLY = (
    "It holds an assessment's inputs only: save the stock with its estimates added, as in stock + fit."
)
_ESTIMATES_ONLY = "It has estimates but no biology: fill those slots, or save the FLStock that has them."


class Quant(NamedTuple):
    """An FLQuant. `values` are (age, year, unit, season, area, iteration)."""

    values: Floats
    ages: Sequence[str]
    years: Sequence[str]
    units: str


def is_flstock(value: RObject) -> bool:
    """Known by its slots, since other packages extend the class."""
    return set(_ESTIMATES) <= value.attributes.keys()


def has_biology(value: RObject) -> bool:
    """A fit, such as an FLSAM, an FLXSA or an a4aFit, has only estimates."""
    return bool(value.attribute("mat"))


def completes(fit: RObject, flstock: RObject) -> bool:
    """Whether `flstock` holds inputs only, and `fit` has estimates at its ages and in some of its years."""
    own = flstock.attribute("stock.n")
    fitted = fit.attribute("stock.n")
    if own.labels(_AGE) != fitted.labels(_AGE) or set(own.labels(_YEAR)).isdisjoint(fitted.labels(_YEAR)):
        return False
    return _has_estimates(fit) and not _has_estimates(flstock)


def read_flstock(name: str, path: Path, flstock: RObject, fit: RObject | None = None) -> Assessment:
    """With a `fit`, as `stock + fit` is in R. The catch stays the reported one."""
    slots = {slot: _quant(path, slot, flstock) for slot in SLOTS if flstock.attribute(slot)}
    if fit:
        slots = _with_estimates(path, slots, fit)
    stock = from_slots(name, path, "FLStock", slots)
    if fit:
        fit_class = fit.attribute("class").text() or "fit"
        text = f"It holds inputs only. N and F are those of the {fit_class} beside it."
        stock.note("joined_with_fit", text, fit_class=fit_class)
    span = flstock.attribute("range")
    limits = dict(zip(span.names(), span.vector().tolist(), strict=False))
    stock.f_ages = ages_in(f"{limits.get('minfbar', np.nan):g}-{limits.get('maxfbar', np.nan):g}")
    if "plusgroup" in limits:
        stock.plus_group = limits["plusgroup"] <= limits.get("max", np.inf)  # false for NA
    total = flstock.attribute("catch")
    if _units(total).lower() in ("t", "tonnes"):
        add_total_catch(stock, total.labels(_YEAR), total.vector())
    return stock


def from_slots(name: str, path: Path, format_name: str, slots: Mapping[str, Quant]) -> Assessment:
    if not slots:
        raise FileError(f"{path} has none of the slots of an FLStock, such as stock.n. Is it the right file?")
    _check_shapes(path, slots)
    stock = Assessment(name, path, Format(format_name, _LABELS, _INPUTS_ONLY))
    by_unit = {slot: _median_by_unit(path, slot, quant) for slot, quant in slots.items()}
    by_unit = {slot: values for slot, values in by_unit.items() if not np.isnan(values).all()}
    parts = {key: by_unit[slot] for key, slot in _LABELS.items() if slot in by_unit}
    parts |= _catch(stock, by_unit)
    if "f" in parts:
        parts |= _as_f(stock, slots["harvest"].units, parts)
    whole = pooled_stock(parts) if parts.keys() >= _POOLED_BY else _roughly_pooled(parts)
    first = next(iter(slots.values()))
    for key, values in whole.items():
        stock.add(key, labelled(path, _LABELS.get(key, key), first.years, first.ages, values))
    if stock.has("numbers", "f"):
        stock.format = stock.format._replace(remedy=_ESTIMATES_ONLY)
    stock.numbers_unit = slots["stock.n"].units if "stock.n" in slots else ""
    weights = slots.get("stock.wt") or slots.get("landings.wt")
    stock.weight_unit = weights.units if weights else ""
    shape = np.max([quant.values.shape for quant in slots.values()], axis=0).tolist()
    if shape[_UNIT] > 1:
        text = f"Its {shape[_UNIT]} units (sexes) are pooled, keeping their numbers, catch and SSB."
        stock.note("pooled", text, counts={"units": shape[_UNIT]})
    if shape[_ITERATION] > 1:
        text = f"Each value is the median of its {shape[_ITERATION]} iterations."
        stock.note("pooled", text, counts={"iterations": shape[_ITERATION]})
    return stock


def add_total_catch(stock: Assessment, year_labels: Sequence[str], tonnes: Floats) -> None:
    """The slot `catch` serves for the checks, if it has one value a year."""
    years = whole_numbers(year_labels) or []
    if len(tonnes) == len(set(years)) == len(years) > 0:
        stock.own["harvest"] = pd.Series(tonnes, years)


def _has_estimates(value: RObject) -> bool:
    return all((value.attribute(slot).numbers() > 0).any() for slot in _ESTIMATES)


def _with_estimates(path: Path, slots: dict[str, Quant], fit: RObject) -> dict[str, Quant]:
    """In the years of the fit, which may run a year past the stock's."""
    numbers = _quant(path, "stock.n", fit)
    f = _quant(path, "harvest", fit)
    if numbers.values.shape[_AREA] == 1:  # an FLSAM keeps the F of its fleets as areas
        is_known = ~np.isnan(f.values).all(axis=_AREA, keepdims=True)
        f = f._replace(values=np.where(is_known, np.nansum(f.values, axis=_AREA, keepdims=True), np.nan))
    if numbers.units.lower() in ("", "na"):
        numbers = numbers._replace(units=slots["stock.n"].units)
    joined = slots | {"stock.n": numbers, "harvest": f}
    return {slot: _in_years(quant, numbers.years) for slot, quant in joined.items()}


def _in_years(quant: Quant, years: Sequence[str]) -> Quant:
    count = quant.values.shape[_YEAR]
    positions = {year: position for position, year in enumerate(quant.years[:count])}
    padded = np.insert(quant.values, count, np.nan, axis=_YEAR)  # for the years that it lacks
    columns = np.array([positions.get(year, count) for year in years], int)
    return quant._replace(values=padded[:, columns], years=years)


def _quant(path: Path, slot: str, flstock: RObject) -> Quant:
    array = flstock.attribute(slot)
    values = array.numbers()
    if values.ndim == 5:  # from before FLR had iterations
        values = values[..., None]
    if values.ndim != 6:
        raise FileError(f"{path}: {slot} is not an FLQuant of six dimensions. Save a valid FLStock.")
    if array.attribute("dimnames").names()[:1] in (["len"], ["length"]) or array.labels(_AGE) == ["all"]:
        raise FileError(f"{path}: {slot} is not by age. Import an age-structured assessment.")
    return Quant(values, array.labels(_AGE), array.labels(_YEAR), _units(array))


def _units(array: RObject) -> str:
    return array.attribute("units").text().strip()


def _check_shapes(path: Path, slots: Mapping[str, Quant]) -> None:
    first_slot, first = next(iter(slots.items()))
    units = max(quant.values.shape[_UNIT] for quant in slots.values())
    for slot, quant in slots.items():
        shape = quant.values.shape
        for axis, noun in ((_SEASON, "seasons"), (_AREA, "areas")):
            if shape[axis] > 1:
                raise FileError(
                    f"{path}: {slot} has {shape[axis]} {noun}, but the model is yearly, with one area. Merge "
                    "them in R, as with FLCore's simplify(), and save the stock again."
                )
        same_labels = quant.ages == first.ages and quant.years == first.years
        same_shape = shape[:_UNIT] == (len(first.ages), len(first.years)) and shape[_UNIT] in (1, units)
        if not (same_labels and same_shape):
            raise FileError(
                f"{path}: {slot} and {first_slot} differ in their ages, years or units. Make them agree."
            )


def _median_by_unit(path: Path, slot: str, quant: Quant) -> Floats:
    """(unit, year, age). An iteration that failed, and so has no value, is left out."""
    iterations = np.sort(quant.values[:, :, :, 0, 0], axis=-1)
    count = (~np.isnan(iterations)).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(iterations, (count - 1) // 2, -1)[..., 0]
    upper = np.take_along_axis(iterations, count // 2, -1)[..., 0]
    return without_gap_codes(((lower + upper) / 2).T, lambda _: f"{path}, {slot}")


def _catch(stock: Assessment, slots: Mapping[str, Floats]) -> dict[str, Floats]:
    """The catch and its landed share, from whichever of catch, landings and discards there are."""
    shapes = [slots[slot].shape for slot in ("catch.n", "landings.n", "discards.n") if slot in slots]
    if not shapes:
        return {}
    unknown = np.full(np.broadcast_shapes(*shapes), np.nan)
    total = slots.get("catch.n", unknown)
    landed = slots.get("landings.n", unknown)
    discarded = slots.get("discards.n", unknown)
    landed = np.where(np.isnan(landed), np.maximum(total - discarded, 0), landed)
    if np.nansum(discarded) > 10 * np.nansum(total) > 0:
        text = "discards.n is on another scale than catch.n, so catch less landings is used."
        stock.note("table_replaced", text, quantity="discards")
        discarded = unknown
    discarded = np.where(np.isnan(discarded), np.nan_to_num(np.maximum(total - landed, 0)), discarded)
    split = np.stack(np.broadcast_arrays(landed, discarded))
    catch = {"catch_numbers": slots.get("catch.n", split.sum(axis=0))}
    if "catch.wt" not in slots and "landings.wt" in slots:
        *weights, _ = np.broadcast_arrays(slots["landings.wt"], slots.get("discards.wt", np.nan), landed)
        catch["catch_weight"] = weighted_mean(np.stack(weights), split)
    if (landed > 0).any() and (discarded > 0).any():
        catch["landed_share"] = split[0] / split.sum(axis=0)
    return catch


def _as_f(stock: Assessment, units: str, parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """The quantities that change if `harvest` is a share caught."""
    if units.lower() not in ("", "na", "f", "hr"):
        raise FileError(f"{stock.path}: harvest has the units {brief(units)}. Set them to f or hr.")
    if units.lower() in ("", "na"):
        stock.guess("f_unit", "harvest has no units, and is taken for F. If not, set its units to hr in R.")
    if units.lower() != "hr":
        return {}
    rate = parts["f"]
    if (rate >= 1).any():
        raise FileError(
            f"{stock.path}: harvest is a share caught (hr), but reaches {np.nanmax(rate):g}. "
            "Keep it below 1, or set its units to f."
        )
    stock.has_harvest_rates = True
    text = "harvest is the share caught (hr). It became the F that leaves as many fish."
    stock.note("f_reinterpreted", text, is_share=True)
    rate_before = parts.get("f_before_spawning", 0.0)
    f_before = np.where(rate > 0, np.log1p(-rate * rate_before) / np.log1p(-rate), rate_before)
    return {"f": -np.log1p(-rate), "f_before_spawning": f_before}


def _roughly_pooled(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Enough for the summary of a stock that cannot be projected."""
    whole = {key: values.mean(axis=0) for key, values in parts.items()}
    whole |= {key: parts[key].sum(axis=0) for key in COUNTS if key in parts}
    return whole | pooled_catch(parts, parts.get("catch_numbers", np.ones(1)))
