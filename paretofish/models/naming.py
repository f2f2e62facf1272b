"""The names that a user gives to the parts of a bundled model, and the names that follow from them."""

import re
from collections.abc import Collection, Iterable
from typing import TypeVar

from paretofish.errors import InputError, brief

T = TypeVar("T")


def check_name(table: str, name: str, taken: Collection[str]) -> None:
    if not re.fullmatch(r"[^\W\d_]\w*", name) or name != name.lower():
        raise InputError(
            f"{table}: {brief(name)} cannot be a name. Use small letters, digits and underscores."
        )
    if name in taken:
        raise InputError(f"{table}: the name {name} is taken. Choose another.")


def distinct(items: Iterable[tuple[str, T]], owners: str) -> dict[str, T]:
    named: dict[str, T] = {}
    for name, item in items:
        if name in named:
            raise InputError(f"two {owners} both give rise to the name {name}. Rename one.")
        named[name] = item
    return named
