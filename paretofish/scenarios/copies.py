"""A copy of a scenario's values, which refuses a change that would be lost.

`values = scenario.parameters; values["x"] = 1` edits a copy that the user holds, and is fine.
`scenario.parameters["x"] = 1` edits one that nobody holds. As in pandas, the count of references tells which.
"""

import sys
from typing import Any

from paretofish.errors import InputError, brief


class Unchangeable(InputError, TypeError, AttributeError):
    """Also the errors that Python raises for an item, or an attribute, that cannot be set."""

    def __init__(self, change: str) -> None:
        super().__init__(f"a scenario cannot be changed in place. Use scenario.replace({change}).")


_UNHELD: dict[str, int] = {}  # in each method, the references to a copy that nobody holds


class ParameterValues(dict[str, Any]):
    def __setitem__(self, name: str, value: Any) -> None:
        _check("item", sys.getrefcount(self), f"{brief(name)}: ...")
        super().__setitem__(name, value)

    def update(self, *others: Any, **values: Any) -> None:
        _check("update", sys.getrefcount(self), "...")
        super().update(*others, **values)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _check(method: str, references: int, change: str) -> None:
    if references <= _UNHELD.get(method, 0):
        raise Unchangeable(f"parameters={{{change}}}")
    _UNHELD.setdefault(method, references)


ParameterValues()["trial"] = 0  # the counts depend on the version of Python, so these two take them
ParameterValues().update(trial=0)
