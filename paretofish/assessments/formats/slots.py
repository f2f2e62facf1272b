"""The slots of an FLStock, whether they come from an R file or from FLR's long table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.assessments.formats.pooling import one_catch, one_stock, weighted
from paretofish.assessments.formats.source import Source, filled, labelled
from paretofish.errors import InputError, brief
from paretofish.files.gap_codes import without_gap_codes

LABELS = {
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
SLOTS = (*LABELS.values(), "landings.n", "discards.n", "discards.wt")
_POOLED_BY = {"numbers", "f", "mortality", "weight", "maturity"}
_INPUTS_ONLY = (
    "It holds an assessment's inputs only: save the stock with its estimates added, as in stock + fit."
)


class Quant(NamedTuple):
    """`values` are (age, year, unit, season, area, iter)."""

    values: Floats
    ages: Sequence[str]
    years: Sequence[str]
    units: str


def from_slots(name: str, path: Path, form: str, slots: Mapping[str, Quant]) -> Source:
    source = Source(name, path, {}, form, LABELS, _INPUTS_ONLY)
    if not slots:
        raise InputError(
            f"{path} has none of the slots of an FLStock, such as stock.n. Is it the right file?"
        )
    _check_shapes(path, slots)
    first = next(iter(slots.values()))
    given = {slot: _by_unit(path, slot, quant) for slot, quant in slots.items()}
    given = {slot: values for slot, values in given.items() if not np.isnan(values).all()}
    parts = {key: given[slot] for key, slot in LABELS.items() if slot in given}
    parts |= _catch(source, given)
    if "f" in parts:
        parts |= _as_f(source, slots["harvest"].units, parts)
    whole = one_stock(parts) if parts.keys() >= _POOLED_BY else _roughly_pooled(parts)
    source.matrices = filled(
        {key: labelled(path, LABELS.get(key, key), first.years, first.ages, v) for key, v in whole.items()}
    )
    if not {"numbers", "f"} & set(source.missing):
        source.remedy = (
            "It has estimates but no biology: fill those slots, or save the FLStock that has them."
        )
    source.numbers_unit = first.units if "stock.n" in slots else ""
    source.weight_unit = next((slots[s].units for s in ("stock.wt", "landings.wt") if s in slots), "")
    _, _, units, _, _, iterations = np.max([quant.values.shape for quant in slots.values()], axis=0)
    if units > 1:
        source.notes.append(f"Its {units} units (sexes) are pooled, keeping their numbers, catch and SSB.")
    if iterations > 1:
        source.notes.append(f"Each value is the median of its {iterations} iterations.")
    return source


def _check_shapes(path: Path, slots: Mapping[str, Quant]) -> None:
    (model, first) = next(iter(slots.items()))
    units = max(quant.values.shape[2] for quant in slots.values())
    for slot, quant in slots.items():
        for axis, kind in ((3, "season"), (4, "area")):
            if (count := quant.values.shape[axis]) > 1:
                raise InputError(
                    f"{path}: {slot} has {count} {kind}s, but the model is yearly, with one area. Merge "
                    "them in R, as with FLCore's simplify(), and save the stock again."
                )
        alike = (quant.ages, quant.years) == (first.ages, first.years) and quant.values.shape[2] in (1, units)
        if not alike or quant.values.shape[:2] != (len(first.ages), len(first.years)):
            raise InputError(
                f"{path}: {slot} and {model} differ in their ages, years or units. Make them agree."
            )


def _by_unit(path: Path, slot: str, quant: Quant) -> Floats:
    """(unit, year, age). An iteration that failed, and so has no value, is left out."""
    draws = np.sort(quant.values[:, :, :, 0, 0], axis=-1)
    count = (~np.isnan(draws)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(draws, middle, -1)[..., 0] for middle in ((count - 1) // 2, count // 2))
    return without_gap_codes(((low + high) / 2).T, lambda _: f"{path}, {slot}")


def _catch(source: Source, given: Mapping[str, Floats]) -> dict[str, Floats]:
    """The catch and its landed share, from whichever of catch, landings and discards there are."""
    if not (present := [given[slot] for slot in ("catch.n", "landings.n", "discards.n") if slot in given]):
        return {}
    unknown = np.full(np.broadcast_shapes(*(values.shape for values in present)), np.nan)
    total, landed, discarded = (given.get(f"{kind}.n", unknown) for kind in ("catch", "landings", "discards"))
    landed = np.where(np.isnan(landed), np.maximum(total - discarded, 0), landed)
    if np.nansum(discarded) > 10 * np.nansum(total) > 0:
        source.notes.append("discards.n is on another scale than catch.n, so catch less landings is used.")
        discarded = unknown
    discarded = np.where(np.isnan(discarded), np.nan_to_num(np.maximum(total - landed, 0)), discarded)
    split = np.stack(np.broadcast_arrays(landed, discarded))
    catch = {"catch_numbers": given.get("catch.n", split.sum(axis=0))}
    if "catch.wt" not in given and "landings.wt" in given:
        weights = np.broadcast_arrays(given["landings.wt"], given.get("discards.wt", np.nan), landed)[:2]
        catch["catch_weight"] = weighted(np.stack(weights), split)
    if (landed > 0).any() and (discarded > 0).any():
        catch["landed_share"] = split[0] / split.sum(axis=0)
    return catch


def _as_f(source: Source, units: str, parts: Mapping[str, Floats]) -> dict[str, Floats]:
    if units.lower() in ("", "na"):
        source.guesses.append("harvest has no units, and is taken for F. If not, set its units to hr in R.")
    elif units.lower() == "hr":
        rate = parts["f"]
        before = parts.get("f_before_spawning", 0.0)
        if (rate >= 1).any():
            raise InputError(
                f"{source.path}: harvest is a share caught (hr), but reaches {np.nanmax(rate):g}. "
                "Keep it below 1, or set its units to f."
            )
        source.has_harvest_rates = True
        source.notes.append("harvest is the share caught (hr). It became the F that leaves as many fish.")
        earlier = np.where(rate > 0, np.log1p(-rate * before) / np.log1p(-rate), before)
        return {"f": -np.log1p(-rate), "f_before_spawning": earlier}
    elif units.lower() != "f":
        raise InputError(f"{source.path}: harvest has the units {brief(units)}. Set them to f or hr.")
    return {}


def _roughly_pooled(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Enough for the summary of a stock that cannot be projected."""
    whole = {key: v.sum(axis=0) if key.endswith("numbers") else v.mean(axis=0) for key, v in parts.items()}
    return whole | one_catch(parts, parts.get("catch_numbers", np.ones(1)))
