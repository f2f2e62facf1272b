"""FLR's long table, as `as.data.frame` makes of an FLStock: a row for each value."""

import math
import re
import unicodedata
from functools import partial
from pathlib import Path

import pandas as pd

from paretofish.errors import FileError
from paretofish.importers.by_age.assessment import Assessment, StockReaders
from paretofish.importers.formats.flstock import SLOTS, Quant, add_total_catch, from_slots
from paretofish.tables.grid import MAX_CELLS
from paretofish.tables.labels import is_plus_group
from paretofish.tables.lining_up import LongForm
from paretofish.tables.reading import is_table_file
from paretofish.tables.table import Table, read_table

_AXES = ("age", "year", "unit", "season", "area", "iter")
_MOST_VALUES = MAX_CELLS // 10  # in a slot


def matches(path: Path) -> bool:
    if not is_table_file(path):
        return False
    columns = set(read_table(path).columns)
    return {"age", "year", "data"} <= columns and bool({"slot", "qname"} & columns)


def stocks_at(path: Path) -> StockReaders:
    table = read_table(path)
    rows = pd.DataFrame({key: table.texts(key) if key in table else "" for key in (*_AXES, "units")})
    rows["slot"] = [_slot(text) for text in table.texts("slot" if "slot" in table else "qname")]
    rows["data"] = table.numbers("data", gaps=True)
    rows["stock"] = next((table.texts(key) for key in ("cname", "stock") if key in table), "")
    stocks = rows[rows["slot"].isin([*SLOTS, "catch"])].groupby("stock", sort=False)
    if not len(stocks):
        raise FileError(f"{path} has none of the slots of an FLStock, such as stock.n. Is it the right file?")
    return {name: partial(_read_stock, name, table, stock_rows) for name, stock_rows in stocks}


def _slot(text: str) -> str:
    """As FLR spells it, from `stock_n` or `Stock N` too."""
    return ".".join(re.findall("[a-z]+", unicodedata.normalize("NFKC", text).lower()))


def _read_stock(name: str, table: Table, rows: pd.DataFrame) -> Assessment:
    repeats = rows.index[rows.duplicated(["slot", *_AXES])]
    if len(repeats):
        cell = table.cell(repeats[0], "data")
        raise FileError(f"{cell}: this slot, age and year come twice. Keep one of them.")
    at_age = rows[rows["slot"] != "catch"]
    slots = {slot: _quant(table, slot, at_age) for slot in SLOTS if (at_age["slot"] == slot).any()}
    stock = from_slots(name, table.path, "FLR table", slots)
    if any(map(is_plus_group, at_age["age"].unique())):
        stock.plus_group = True
    totals = rows[(rows["slot"] == "catch") & rows["units"].str.lower().isin(("t", "tonnes"))]
    add_total_catch(stock, totals["year"].tolist(), totals["data"].to_numpy())
    return stock


def _quant(table: Table, slot: str, all_rows: pd.DataFrame) -> Quant:
    rows = all_rows[all_rows["slot"] == slot]
    axes = {}
    for axis in _AXES:
        # A slot that is the same for all units or iterations may have just one.
        is_single = axis not in ("age", "year") and rows[axis].nunique() == 1
        axes[axis] = list((rows if is_single else all_rows)[axis].unique())
    if math.prod(map(len, axes.values())) > _MOST_VALUES:
        raise FileError(f"{table.path}: {slot} would have over {_MOST_VALUES:,} values. Keep fewer.")
    labels = {axis: rows[axis].tolist() for axis in _AXES}
    cells = LongForm(rows["data"].to_numpy(), labels, lambda row: table.cell(rows.index[row], "data"))
    return Quant(cells.align(**axes), axes["age"], axes["year"], rows["units"].iloc[0])
