"""A copy of a scenario's values, which refuses a change that would be lost.

`values = scenario.parameters; values["x"] = 1` edits a copy that the user holds, and is fine.
`scenario.parameters["x"] = 1` edits one that nobody holds. As in pandas, the count of references tells which.
"""

import sys
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, warn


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


class ParameterArray(np.ndarray):
    """One parameter's values. It only warns, since programs may rely on being free to write to a copy."""

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_unheld("element", sys.getrefcount(self)) and self.base is None:
            warn(f"This change is lost: {Unchangeable('parameters={...}')}")
        super().__setitem__(index, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array  # what is worked out from it is plain

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)


def parameter_copy(values: np.ndarray) -> ParameterArray | float:
    return values.view(ParameterArray).copy() if values.ndim else float(values)


def _check(method: str, references: int, change: str) -> None:
    if _is_unheld(method, references):
        raise Unchangeable(f"parameters={{{change}}}")


def _is_unheld(method: str, references: int) -> bool:
    is_unheld = references <= _UNHELD.get(method, 0)
    _UNHELD.setdefault(method, references)
    return is_unheld


ParameterValues()["trial"] = 0  # the counts depend on the version of Python, so these three take them
ParameterValues().update(trial=0)
ParameterArray(1)[0] = 0
