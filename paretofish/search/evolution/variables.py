"""The variables of a user's pymoo Problem, as `NSGA2` searches them."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.language.quantities import as_numbers


class Variables:
    """Real, whole or true-or-false, between finite bounds. The search holds them all as floats."""

    def __init__(self, problem: Any) -> None:
        if getattr(problem, "vars", None) is not None:
            raise InputError(
                "NSGA2 cannot search named `vars`. Give the problem n_var, xl, xu and a vtype of float, int "
                "or bool; for mixed kinds, use pymoo's MixedVariableGA."
            )
        self.kind = _kind(problem.vtype)
        self.are_whole = self.kind is not float
        bounds = [problem.xl, problem.xu]
        if self.kind is bool:
            bounds = [np.full(problem.n_var, end) if b is None else b for end, b in enumerate(bounds)]
        try:
            bounds = [np.broadcast_to(as_numbers("bounds", each), problem.n_var) for each in bounds]
        except ValueError:
            raise InputError(
                "NSGA2 needs variables with finite bounds. Set the problem's n_var, xl and xu."
            ) from None
        self.lower, self.upper = np.array(bounds).clip(*(0, 1) if self.kind is bool else (-np.inf, np.inf))
        if self.are_whole:
            self.lower = np.ceil(self.lower)
            self.upper = np.floor(self.upper)
        for v in np.flatnonzero(self.lower > self.upper):
            raise InputError(
                f"no {'whole ' * self.are_whole}number lies between xl[{v}] = {bounds[0][v]:g} and "
                f"xu[{v}] = {bounds[1][v]:g}. Change the problem's bounds."
            )

    def typed(self, x: Floats) -> np.ndarray:
        """As the problem takes them."""
        return x.astype(self.kind, copy=False)

    def first_generation(self, size: int, given: Any, random: np.random.Generator) -> Floats:
        """The `given` rows, if any, topped up with random ones."""
        x = random.uniform(self.lower, self.upper + self.are_whole, size=(size, len(self.lower)))
        x = np.floor(x) if self.are_whole else x
        if given is not None:
            given = np.atleast_2d(as_numbers("sampling", _as_digits(given) if self.kind is bool else given))
            if given.shape[1:] != x.shape[1:] or len(given) > size:
                raise InputError(
                    f"sampling has shape {given.shape}. Give at most {size} rows of {x.shape[1]} values."
                )
            x[: len(given)] = (given.round() if self.are_whole else given).clip(self.lower, self.upper)
            if moved := (x[: len(given)] != given).any(axis=1).sum():
                allowed = "whole numbers within the bounds" if self.are_whole else "the bounds"
                warn(f"{moved} of the {len(given)} rows of sampling were moved to {allowed}.")
        return x


def _as_digits(given: Any) -> Any:
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        return given  # `as_numbers` says what is wrong with it


def _kind(vtype: Any) -> type:
    try:
        return {"f": float, "i": int, "u": int, "b": bool}[np.dtype(vtype).kind]  # None is float
    except (KeyError, TypeError, ValueError):
        raise InputError(f"NSGA2 cannot search vtype = {brief(vtype)}. Give float, int or bool.") from None
