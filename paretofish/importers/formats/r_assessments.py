"""An R file, among whose objects are FLStocks or SAM fits."""

from functools import partial
from pathlib import Path

from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import StockReaders
from paretofish.importers.formats.flstock import completes, has_biology, is_flstock, read_flstock
from paretofish.importers.formats.sam import is_sam, read_sam
from paretofish.importers.r_data import RObject, read_r_file
from paretofish.importers.r_objects import by_own_name, is_r_file, objects_within

_MOST_PAIRS = 10_000  # of a stock and a fit


def matches(path: Path) -> bool:
    """Any R file, so an importer of other R objects must be listed before this one."""
    return is_r_file(path)


def stocks_at(path: Path) -> StockReaders:
    """An FLStock of inputs is joined with each fit that completes it, as "stock+fit"."""
    contents = read_r_file(path)
    assessments = list(objects_within(contents, is_assessment))
    if not assessments:
        held = contents.attribute("class").texts() or contents.names()
        only = f", only {brief(held)}" if held else ""
        raise FileError(
            f"{path} holds no FLStock, SAM fit or mizer model{only}. "
            "Save one of those, or write the tables at age as CSV files."
        )
    stocks = by_own_name([(names, value) for names, value in assessments if _is_whole(value)])
    fits = by_own_name([(names, value) for names, value in assessments if not _is_whole(value)])
    if len(stocks) * len(fits) > _MOST_PAIRS:
        raise FileError(
            f"{path} holds {len(stocks)} stocks and {len(fits)} fits. Save the one that you want."
        )
    readers: StockReaders = {}
    for name, stock in (stocks or fits).items():
        own_fits = [fit for fit in fits if has_biology(stock) and completes(fits[fit], stock)]
        for fit in own_fits:
            readers[f"{name}+{fit}"] = partial(read_flstock, name, path, stock, fits[fit])
        if not own_fits:
            readers[name] = partial(read_sam if is_sam(stock) else read_flstock, name, path, stock)
    return readers


def _is_whole(value: RObject) -> bool:
    """Fits of other FLR packages have estimates too, but no biology."""
    return is_sam(value) or has_biology(value)


def is_assessment(value: RObject) -> bool:
    return is_flstock(value) or is_sam(value)
