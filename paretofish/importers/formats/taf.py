"""A folder of tables at age: ICES's TAF, or those written from a SAM fit."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import Assessment, Format, Matrix, StockReaders, ages_in, labelled
from paretofish.importers.by_age.pooling import weighted_mean
from paretofish.importers.by_age.published import spans_with_mean
from paretofish.importers.formats.lowestoft_file import FILE_NAMES, read_lowestoft
from paretofish.tables.labels import CALENDAR, in_words, is_plus_group, whole_numbers
from paretofish.tables.lining_up import LongForm
from paretofish.tables.reading import files_in, is_table_file
from paretofish.tables.table import Table, read_table

# Each quantity's names, besides those of its Lowestoft file.
_NAMES = {
    "numbers": ("natage", "ntable", "stock_n"),
    "f": ("fatage", "faytable", "harvest"),
    "weight": ("wstock", "stock_wt"),
    "maturity": ("maturity", "mat", "propmat"),
    "mortality": ("natmort", "m"),
    "f_before_spawning": ("propf", "harvest_spwn"),
    "spawning_time": ("propm", "m_spwn"),
    "catch_numbers": ("catage", "catch_n"),
    "catch_weight": ("wcatch", "catch_wt"),
    "landed_share": ("landfrac",),
    "landings_weight": ("wlandings", "wland", "landings_wt"),
    "landed": ("latage", "landings_n"),
    "discarded": ("datage", "discards_n"),
    "discards_weight": ("wdiscards", "discards_wt"),
    "summary": ("summary", "out"),
}
_QUANTITY_OF = {name: key for key, names in _NAMES.items() for name in (*names, *FILE_NAMES.get(key, ()))}
_FORMAT = Format(
    "tables",
    labels={key: f"{names[0]}.csv" for key, names in _NAMES.items()},
    remedy="Add those tables, with a row a year and a column an age, or import the fit that they came from.",
)
_FOLDERS = ("output", "data", "model", "report")  # the first to have a table wins: `report` rounds them
# Columns that split a year's fish, and what they split them into.
_PARTS = (
    dict.fromkeys(("season", "seas", "step", "quarter", "half", "semester", "month"), "seasons")
    | dict.fromkeys(("area", "region"), "areas")
    | dict.fromkeys(("sex", "unit"), "sexes or units")
    | {"fleet": "fleets", "iter": "iterations"}
)
_ONE_ROW_A_YEAR = "The model is yearly, with one area. Merge them into one row a year for the whole stock."
_PART_OF_A_YEAR = re.compile(r"\d{4}([.,]0*[1-9]\d*|[ _-]?[qsh][1-4])", re.IGNORECASE)
_AGE_IN_A_SEASON = re.compile(r"age.?\d.{0,20}(half|quarter|season).{0,5}")
_OVER_AGES = re.compile(r"total|sum|fbar.*")
_SUMMARY_COLUMNS = {
    "ssb": "ssb",
    "f": r"f(bar)?([ (_.]*\d+[-_.]\d+[).]?)?",
    "recruits": "rec|r|recruits|recruitment",
    "harvest": "catch|catches|removals",
    "landings": "landings|yield",
}


def matches(path: Path) -> bool:
    if path.is_dir():
        return _folder_of_tables(path) is not None
    if is_table_file(path):
        table = read_table(path)
        if _is_at_age(table) and "ssb" not in table:
            raise FileError(f"{path} is one table at age. Name the folder that holds all of the stock's.")
    return False


def stocks_at(path: Path) -> StockReaders:
    return {"": lambda: _read_folder(_folder_of_tables(path) or path)}


def _folder_of_tables(folder: Path) -> Path | None:
    """TAF's `output` stands for the folder around it. Lowestoft files have such names too, but no header."""
    places = [folder.resolve().parent, folder] if folder.resolve().name == "output" else [folder]
    for place in places:
        for key, path in _named_files(place):
            with contextlib.suppress(InputError):
                if key != "summary" and path.suffix.lower() == ".csv" and _is_at_age(read_table(path)):
                    return place
    return None


def _is_at_age(table: Table) -> bool:
    columns = _value_columns(table)
    if any(map(_AGE_IN_A_SEASON.fullmatch, columns)):
        return True  # to be refused for that
    return "age" in table or (len(columns) > 1 and bool(whole_numbers(columns)) and _has_years(table))


def _read_folder(folder: Path) -> Assessment:
    paths: dict[str, Path] = {}
    for key, path in _named_files(folder):
        first = paths.setdefault(key, path)
        is_rival = first != path and first.parent == path.parent and first.suffix == path.suffix
        if is_rival and key != "summary":
            raise FileError(f"{first} and {path.name} are both named as {_NAMES[key][0]} tables. Keep one.")
    stock = Assessment("", folder, _FORMAT)
    summary = paths.pop("summary", None)
    for key, path in paths.items():
        stock.add(key, _matrix(stock, key, path))
    _make_whole_catch(stock.matrices)
    if stock.has("catch_numbers"):
        _replace_catch_shares(stock)
    if summary:
        _read_summary(stock, read_table(summary))
    return stock


def _named_files(folder: Path) -> list[tuple[str, Path]]:
    """With their quantities. Tables come before Lowestoft files, in which SAM's users keep the biology."""
    folders = [folder, *(folder / name for name in _FOLDERS if (folder / name).is_dir())]
    files = [path for place in folders for path in files_in(place)]
    named = []
    for suffix in (".csv", ".dat"):
        for path in files:
            stem = path.stem.lower().replace(".", "_")
            if path.suffix.lower() == suffix and stem in _QUANTITY_OF:
                named.append((_QUANTITY_OF[stem], path))
    return named


def _has_years(table: Table) -> bool:
    return "year" in table or table.row_names is not None


def _years(table: Table) -> list[str]:
    return table.texts("year") if "year" in table else table.row_names or []


def _matrix(stock: Assessment, key: str, path: Path) -> Matrix:
    if path.suffix.lower() == ".dat":
        return read_lowestoft(path)
    cells = _by_year_and_age(read_table(path))
    if key == "numbers" and any(map(is_plus_group, cells.columns)):
        stock.plus_group = True
    matrix = labelled(path, "", list(cells.index), list(cells.columns), cells.to_numpy(float))
    if matrix.years != range(1):
        return matrix
    if key in ("numbers", "f", "catch_numbers"):
        raise FileError(f"{path} has no years. Give it a first column named Year.")
    return replace(matrix, by_year=False)


def _value_columns(table: Table) -> list[str]:
    """Without the labels, and any total or mean over the ages."""
    columns = [column for column in table.columns if column not in ("year", "age", *_PARTS)]
    return [column for column in columns if not _OVER_AGES.fullmatch(column)] or columns


def _check_yearly(table: Table) -> None:
    for column, noun in _PARTS.items():
        count = len(set(table.texts(column))) if column in table else 0
        if count > 1:
            raise FileError(f"{table.path} has {count} {noun}, in its column {column}. {_ONE_ROW_A_YEAR}")
    if any(map(_AGE_IN_A_SEASON.fullmatch, table.columns)):
        raise FileError(
            f"{table.path} has a column for each age and season, but the model is yearly. "
            "Merge them into one column an age."
        )
    years = [] if "age" in table else _years(table)
    if 0 < len(set(years)) <= len(years) / 2 or any(map(_PART_OF_A_YEAR.fullmatch, years)):
        raise FileError(f"{table.path} has several rows a year, as for seasons or areas. {_ONE_ROW_A_YEAR}")


def _by_year_and_age(table: Table) -> pd.DataFrame:
    """From a wide table either way round, or a long one. Values for all years get the year 0."""
    _check_yearly(table)
    columns = _value_columns(table)
    cells = pd.DataFrame({column: table.numbers(column, gaps=True) for column in columns})
    has_years_across = min(whole_numbers(columns) or [0]) >= CALENDAR
    if has_years_across and ("age" in table or table.row_names):
        return cells.set_axis(table.texts("age") if "age" in table else table.row_names).T
    if "age" in table and len(columns) == 1:
        row_years = table.texts("year") if "year" in table else ["0"] * len(table)
        labels = {"year": row_years, "age": table.texts("age")}
        years = sorted(set(labels["year"]))
        ages = sorted(set(labels["age"]))
        long_form = LongForm(cells[columns[0]].to_numpy(), labels, lambda row: table.cell(row, "age"))
        return pd.DataFrame(long_form.align(year=years, age=ages), years, ages)
    if "age" in table or not len(table) or not (_has_years(table) or len(table) == 1):
        raise FileError(f"{table.path} needs a first column named Year, and then a column for each age.")
    return cells.set_axis(_years(table) or ["0"])


def _make_whole_catch(matrices: dict[str, Matrix]) -> None:
    """The catch, its weight and its landed share, from the landings and discards where they are absent."""
    landed = matrices.pop("landed", None)
    discarded = matrices.pop("discarded", None)
    discards_weight = matrices.pop("discards_weight", None)
    if landed and discarded:  # whose table often lacks the early years and the old ages
        total = np.nan_to_num(discarded.at(landed.years, landed.ages)) + landed.values
        matrices.setdefault("catch_numbers", replace(landed, values=total))
        matrices.setdefault("landed_share", replace(landed, values=np.minimum(landed.values / total, 1)))
    elif landed and "catch_numbers" in matrices:
        total = matrices["catch_numbers"].at(landed.years, landed.ages)
        matrices.setdefault("landed_share", replace(landed, values=np.minimum(landed.values / total, 1)))
    elif landed:
        matrices["catch_numbers"] = landed
    catch = matrices.get("catch_numbers")
    landings_weight = matrices.get("landings_weight")
    if catch and landings_weight and "catch_weight" not in matrices:
        weights = landings_weight.at(catch.years, catch.ages)
        if discards_weight and "landed_share" in matrices:
            share = np.nan_to_num(matrices["landed_share"].at(catch.years, catch.ages), nan=1)
            both = np.stack([weights, discards_weight.at(catch.years, catch.ages)])
            weights = weighted_mean(both, np.stack([share, 1 - share]))
        if discards_weight or "landed_share" not in matrices:
            matrices["catch_weight"] = labelled(landings_weight.path, "", catch.years, catch.ages, weights)


def _replace_catch_shares(stock: Assessment) -> None:
    """Statistical models take a year's total catch, and its shares at age in place of numbers."""
    totals = stock.frame("catch_numbers", like="catch_numbers").sum(axis=1)
    if not np.allclose(totals[totals > 0], 1, atol=0.02):
        return
    shares = stock.matrices.pop("catch_numbers")
    text = f"{shares.path.name} holds shares at age, so the catch is the one that N and F give."
    stock.note("table_replaced", text, quantity="catch_numbers")
    if stock.has("numbers", "f", "mortality"):
        removals = stock.removals()
        removals.loc[~removals.index.isin(totals.index[totals > 0])] = np.nan
        stock.put("catch_numbers", removals)


def _read_summary(stock: Assessment, table: Table) -> None:
    labels = _years(table)
    rows = [row for row, label in enumerate(labels) if whole_numbers([label])]  # not those of means
    years = whole_numbers([labels[row] for row in rows])
    if not years:
        text = f"Not checked against {table.path.name}, which has no column of years."
        stock.note("not_checked", text, check="totals")
        return
    if len(set(years)) < len(years):
        raise FileError(f"{table.path} has a year twice. Keep one row a year, of the run that is imported.")
    for series, pattern in _SUMMARY_COLUMNS.items():
        columns = [name for name in table.columns if re.fullmatch(pattern, name)]
        if columns:
            stock.own[series] = pd.Series(table.numbers(columns[0], gaps=True)[rows], years).sort_index()
        if columns and series == "f":
            stock.f_ages = ages_in("-".join(re.findall(r"\d+", columns[0]))) or _matching_ages(stock)


def _matching_ages(stock: Assessment) -> range:
    """The span of ages whose mean F is the summary's. Of spans that are equally close, the widest."""
    if not stock.has("f"):
        return range(0)
    best = spans_with_mean(stock.frame("f", like="f"), stock.own["f"])
    if not best:
        stock.note("other_mean_f", "The summary's F is the plain mean over no span of ages.")
        return range(0)
    ages = best[0]
    text = f"The summary's F is the mean over {in_words(ages)}"
    if len(best) > 1:
        text += ", though other spans fit as well. Set them with --f-ages."
        stock.guess("f_ages", text, ages=list(ages))
    else:
        stock.note("f_ages", f"{text}.", ages=list(ages))
    return ages
