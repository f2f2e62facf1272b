"""Finding the assessments among the objects of an R file."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from paretofish.assessments.formats.flstock import completes, has_biology, is_flstock, read_flstock
from paretofish.assessments.formats.sam import is_sam, read_sam
from paretofish.assessments.formats.source import Source
from paretofish.assessments.r_data.objects import RObject
from paretofish.assessments.r_data.parser import read_r_file
from paretofish.errors import InputError, brief

_DEEPEST = 6  # lists and slots around an assessment
_MOST_PAIRS = 10_000  # of a stock and a fit


def stocks_in_r_file(path: Path) -> dict[str, Callable[[], Source]]:
    """How to read each FLStock and SAM fit, by name. The one object of an `.rds` file has none.

    An FLStock of inputs is joined with each fit that completes it, as "stock+fit".
    """
    contents = read_r_file(path)
    found = list(_search(contents, ()))
    if not found:
        kind = contents.attribute("class").texts() or contents.names()
        raise InputError(
            f"{path} holds no FLStock and no SAM fit{f', only {brief(kind)}' if kind else ''}. "
            "Save one of those, or write the tables at age as CSV files."
        )
    # Fits of other FLR packages have estimates too, but no biology.
    whole = [(at, thing) for at, thing in found if is_sam(thing) or has_biology(thing)]
    fits = _named([(at, thing) for at, thing in found if not (is_sam(thing) or has_biology(thing))])
    if len(whole) * len(fits) > _MOST_PAIRS:
        raise InputError(
            f"{path} holds {len(whole)} stocks and {len(fits)} fits. Save the one that you want."
        )
    stocks: dict[str, Callable[[], Source]] = {}
    for name, thing in (_named(whole) or fits).items():
        own_fits = {key: fit for key, fit in fits.items() if has_biology(thing) and completes(fit, thing)}
        for key, fit in own_fits.items():
            stocks[f"{name}+{key}"] = partial(read_flstock, name, path, thing, fit)
        if not own_fits:
            stocks[name] = partial(read_sam if is_sam(thing) else read_flstock, name, path, thing)
    return stocks


def _named(found: list[tuple[tuple[str, ...], RObject]]) -> dict[str, RObject]:
    """By their own names, with those of the lists around them where that tells them apart."""
    counts = Counter(at[-1:] for at, _ in found)
    named: dict[str, RObject] = {}
    for at, thing in found:
        name = ".".join(at if counts[at[-1:]] > 1 else at[-1:])
        named[f"{name}.{len(named) + 1}" if name in named else name] = thing
    return named


def _search(thing: RObject, at: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], RObject]]:
    if is_flstock(thing) or is_sam(thing):
        yield at, thing
    elif len(at) < _DEEPEST:
        names = dict(enumerate(thing.names()))
        inside = [(names.get(i) or str(i + 1), item) for i, item in enumerate(thing.items)]
        for name, item in (*inside, *thing.attributes.items()):
            if item.items or item.attributes:
                yield from _search(item, (*at, name))
