"""An R file, among whose objects are FLStocks or SAM fits."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import StockReaders
from paretofish.importers.formats.flstock import completes, has_biology, is_flstock, read_flstock
from paretofish.importers.formats.sam import is_sam, read_sam
from paretofish.importers.r_data import RObject, read_r_file

_DEEPEST = 6  # lists and slots around an assessment
_MOST_PAIRS = 10_000  # of a stock and a fit
_Nested = tuple[tuple[str, ...], RObject]  # with the names of the lists around it, and then its own


def matches(path: Path) -> bool:
    """Any R file, so an importer of other R objects must be listed before this one."""
    return path.suffix.lower() in (".rds", ".rdata", ".rda") and not path.is_dir()


def stocks_at(path: Path) -> StockReaders:
    """An FLStock of inputs is joined with each fit that completes it, as "stock+fit"."""
    contents = read_r_file(path)
    assessments = list(_search(contents, ()))
    if not assessments:
        held = contents.attribute("class").texts() or contents.names()
        only = f", only {brief(held)}" if held else ""
        raise FileError(
            f"{path} holds no FLStock and no SAM fit{only}. "
            "Save one of those, or write the tables at age as CSV files."
        )
    stocks = _by_name([(names, value) for names, value in assessments if _is_whole(value)])
    fits = _by_name([(names, value) for names, value in assessments if not _is_whole(value)])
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


def _by_name(objects: list[_Nested]) -> dict[str, RObject]:
    """By their own names, with those of the lists around them where that tells them apart."""
    counts = Counter(names[-1:] for names, _ in objects)
    by_name: dict[str, RObject] = {}
    for names, value in objects:
        own_name = names[-1:]  # the one object of an .rds file has none
        name = ".".join(names if counts[own_name] > 1 else own_name)
        if name in by_name:
            name = f"{name}.{len(by_name) + 1}"
        by_name[name] = value
    return by_name


def _search(value: RObject, names: tuple[str, ...]) -> Iterator[_Nested]:
    if is_flstock(value) or is_sam(value):
        yield names, value
    elif len(names) < _DEEPEST:
        item_names = dict(enumerate(value.names()))
        items = [(item_names.get(i) or str(i + 1), item) for i, item in enumerate(value.items)]
        for name, item in (*items, *value.attributes.items()):
            if item.items or item.attributes:
                yield from _search(item, (*names, name))
