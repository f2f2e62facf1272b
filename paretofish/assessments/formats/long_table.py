"""FLR's long table, as `as.data.frame` makes of an FLStock: a row for each value."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from paretofish.assessments.formats.slots import SLOTS, Quant, from_slots
from paretofish.assessments.formats.source import Source
from paretofish.errors import InputError
from paretofish.files.grid import MAX_CELLS
from paretofish.files.labels import is_plus_group, whole_numbers
from paretofish.files.tables import Table

_AXES = ("age", "year", "unit", "season", "area", "iter")


def is_long_table(table: Table) -> bool:
    return all(column in table for column in ("age", "year", "data")) and (
        "slot" in table or "qname" in table
    )


def stocks_in_table(table: Table) -> dict[str, Callable[[], Source]]:
    """How to read each stock, by name. A lone one has none."""
    rows = pd.DataFrame({key: table.texts(key) if key in table else "" for key in (*_AXES, "units")})
    rows["slot"] = [*map(_slot, table.texts("slot" if "slot" in table else "qname"))]
    rows["data"] = table.numbers("data", gaps=True)
    rows["stock"] = next((table.texts(key) for key in ("cname", "stock") if key in table), "")
    stocks = rows[rows["slot"].isin([*SLOTS, "catch"])].groupby("stock", sort=False)
    return {name: partial(_read, name, table, own) for name, own in stocks}


def _slot(text: str) -> str:
    """As FLR spells it, from `stock_n` or `Stock N` too."""
    return ".".join(re.findall("[a-z]+", unicodedata.normalize("NFKC", text).lower()))


def _read(name: str, table: Table, rows: pd.DataFrame) -> Source:
    for row in rows.index[rows.duplicated(["slot", *_AXES])]:
        raise InputError(f"{table.cell(row, 'data')}: this slot, age and year come twice. Keep one of them.")
    totals = rows[(rows["slot"] == "catch") & rows["units"].str.lower().isin(("t", "tonnes"))]
    rows = rows[rows["slot"] != "catch"]
    ages, years = (list(rows[axis].unique()) for axis in _AXES[:2])
    slots = {}
    for slot in (slot for slot in SLOTS if (rows["slot"] == slot).any()):
        own = rows[rows["slot"] == slot]
        # A slot that is the same for all units or iterations may have just one.
        others = [(rows if own[axis].nunique() > 1 else own)[axis].unique() for axis in _AXES[2:]]
        labels = [pd.Index(axis) for axis in (ages, years, *others)]
        if np.prod([*map(len, labels)], dtype=float) > MAX_CELLS / 10:
            raise InputError(f"{table.path}: {slot} would have over {MAX_CELLS // 10:,} values. Keep fewer.")
        values = np.full([*map(len, labels)], np.nan)
        values[tuple(a.get_indexer(own[axis]) for a, axis in zip(labels, _AXES, strict=True))] = own["data"]
        slots[slot] = Quant(values, ages, years, own["units"].iloc[0])
    source = from_slots(name, table.path, "FLR table", slots)
    source.plus_group = any(map(is_plus_group, ages)) or None
    if (caught_in := whole_numbers(totals["year"].tolist())) and len(set(caught_in)) == len(caught_in):
        source.own["harvest"] = pd.Series(totals["data"].to_numpy(), caught_in)
    return source
