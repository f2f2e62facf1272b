"""Finding what can be imported among the objects of an R file."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from paretofish.importers.r_data import RObject

_DEEPEST = 6  # lists and slots around an object
Names = tuple[str, ...]  # of the lists around an object, and then its own
Nested = tuple[Names, RObject]


def is_r_file(path: Path) -> bool:
    return path.suffix.lower() in (".rds", ".rdata", ".rda") and not path.is_dir()


def objects_within(
    value: RObject, is_wanted: Callable[[RObject], bool], names: Names = ()
) -> Iterator[Nested]:
    """The wanted objects in lists and slots, however they are nested."""
    if is_wanted(value):
        yield names, value
    elif len(names) < _DEEPEST:
        item_names = dict(enumerate(value.names()))
        items = [(item_names.get(i) or str(i + 1), item) for i, item in enumerate(value.items)]
        for name, item in (*items, *value.attributes.items()):
            if item.items or item.attributes:
                yield from objects_within(item, is_wanted, (*names, name))


def by_own_name(objects: list[Nested]) -> dict[str, RObject]:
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
