"""FLR's FLStock, as an R object."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.assessments.formats.slots import SLOTS, Quant, from_slots
from paretofish.assessments.formats.source import Source
from paretofish.assessments.formats.standard_graphs import ages_in
from paretofish.assessments.r_data.objects import RObject
from paretofish.errors import InputError
from paretofish.files.labels import whole_numbers

_ESTIMATES = ("stock.n", "harvest")


def is_flstock(thing: RObject) -> bool:
    """Known by its slots, since other packages extend the class."""
    return set(_ESTIMATES) <= thing.attributes.keys()


def has_biology(thing: RObject) -> bool:
    """A fit, such as an FLSAM, an FLXSA or an a4aFit, has only estimates."""
    return bool(thing.attribute("mat"))


def completes(fit: RObject, stock: RObject) -> bool:
    """Whether `stock` holds inputs only, and `fit` has estimates at its ages and in some of its years."""
    own, fitted = (thing.attribute("stock.n") for thing in (stock, fit))
    is_alike = own.labels(0) == fitted.labels(0) and not set(own.labels(1)).isdisjoint(fitted.labels(1))
    return is_alike and _has_estimates(fit) and not _has_estimates(stock)


def read_flstock(name: str, path: Path, stock: RObject, fit: RObject | None = None) -> Source:
    """With a `fit`, as `stock + fit` is in R. The catch stays the reported one."""
    slots = {slot: _quant(path, slot, stock.attribute(slot)) for slot in SLOTS if stock.attribute(slot)}
    if fit:
        slots = _with_estimates(path, slots, fit)
    source = from_slots(name, path, "FLStock", slots)
    if fit:
        kind = "".join(fit.attribute("class").texts()[:1]) or "fit"
        source.notes.append(f"It holds inputs only. N and F are those of the {kind} beside it.")
    span = stock.attribute("range")
    limits = dict(zip(span.names(), span.numbers().ravel().tolist(), strict=False))
    source.f_ages = ages_in("-".join(f"{limits.get(end, np.nan):g}" for end in ("minfbar", "maxfbar")))
    if "plusgroup" in limits:
        source.plus_group = limits["plusgroup"] <= limits.get("max", np.inf)  # false for NA
    total = stock.attribute("catch")
    tonnes = total.numbers().ravel()
    years = whole_numbers(total.labels(1)) or []
    if _units(total).lower() in ("t", "tonnes") and len(tonnes) == len(set(years)) == len(years):
        source.own["harvest"] = pd.Series(tonnes, years)
    return source


def _has_estimates(thing: RObject) -> bool:
    return all((thing.attribute(slot).numbers() > 0).any() for slot in _ESTIMATES)


def _with_estimates(path: Path, slots: dict[str, Quant], fit: RObject) -> dict[str, Quant]:
    """In the years of the fit, which may run a year past the stock's."""
    numbers, f = (_quant(path, slot, fit.attribute(slot)) for slot in _ESTIMATES)
    if numbers.values.shape[4] == 1:  # an FLSAM keeps the F of its fleets as areas
        is_known = ~np.isnan(f.values).all(axis=4, keepdims=True)
        f = f._replace(values=np.where(is_known, np.nansum(f.values, axis=4, keepdims=True), np.nan))
    if numbers.units.lower() in ("", "na"):
        numbers = numbers._replace(units=slots["stock.n"].units)
    joined = slots | {"stock.n": numbers, "harvest": f}
    return {slot: _in_years(quant, numbers.years) for slot, quant in joined.items()}


def _in_years(quant: Quant, years: Sequence[str]) -> Quant:
    places = {year: place for place, year in enumerate(quant.years[: quant.values.shape[1]])}
    padded = np.insert(quant.values, quant.values.shape[1], np.nan, axis=1)
    return quant._replace(values=padded[:, [places.get(year, -1) for year in years]], years=years)


def _quant(path: Path, slot: str, array: RObject) -> Quant:
    values = array.numbers()
    if values.ndim == 5:  # from before FLR had iterations
        values = values[..., None]
    if values.ndim != 6:
        raise InputError(f"{path}: {slot} is not an FLQuant of six dimensions. Save a valid FLStock.")
    if array.attribute("dimnames").names()[:1] in (["len"], ["length"]) or array.labels(0) == ["all"]:
        raise InputError(f"{path}: {slot} is not by age. Import an age-structured assessment.")
    return Quant(values, array.labels(0), array.labels(1), _units(array))


def _units(array: RObject) -> str:
    return "".join(array.attribute("units").texts()[:1]).strip()
