"""FLR's FLStock, as an R object."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.assessments.readers.slots import SLOTS, Quant, from_slots
from paretofish.assessments.readers.source import Source
from paretofish.errors import InputError
from paretofish.files.labels import whole_numbers
from paretofish.files.r_data.objects import RObject
from paretofish.files.standard_graphs import ages_in


def is_flstock(thing: RObject) -> bool:
    """Known by its slots, since other packages extend the class."""
    return {"stock.n", "harvest"} <= thing.attributes.keys()


def read_flstock(name: str, path: Path, stock: RObject) -> Source:
    slots = {slot: _quant(path, slot, stock.attribute(slot)) for slot in SLOTS if stock.attribute(slot)}
    source = from_slots(name, path, "FLStock", slots)
    span = stock.attribute("range")
    limits = dict(zip(span.names(), span.numbers().ravel().tolist(), strict=False))
    source.f_ages = ages_in("-".join(f"{limits.get(end, np.nan):g}" for end in ("minfbar", "maxfbar")))
    if "plusgroup" in limits:
        source.plus_group = limits["plusgroup"] <= limits.get("max", np.inf)  # false for NA
    total = stock.attribute("catch")
    tonnes, years = total.numbers().ravel(), whole_numbers(total.labels(1)) or []
    if _units(total).lower() in ("t", "tonnes") and len(tonnes) == len(set(years)) == len(years):
        source.own["harvest"] = pd.Series(tonnes, years)
    return source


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
