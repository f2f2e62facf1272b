"""Variables that are added to states and parameters. They stay at 0, and their slopes are shadow prices."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.arrays import Integers
from paretofish.engine.loop import Loop
from paretofish.model.fields import Values, shaped
from paretofish.model.steps.stepper import Stepper
from paretofish.scenario.cases import Cases


@dataclass(eq=False)
class Nudges:
    """Which to add. The simulator that is given them fills in their places among its variables.

    Attributes
    ----------
    years
        Each state has one in so many of the first years.
    parameters
        Each of their values has one, which holds in all years.
    shocked
        For these, it is added before the shocks.
    plain_starts
        The states whose start does not see the nudges of parameters, each with those that it reads.
    state_entries, parameter_entries
        By name: in the shape (years, ...) of a state, and in that of a parameter.
    """

    years: int
    parameters: Sequence[str]
    shocked: Collection[str] = ()
    plain_starts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    state_entries: dict[str, Integers] = field(default_factory=dict)
    parameter_entries: dict[str, Integers] = field(default_factory=dict)

    def of_parameters(self, loop: Loop, cases: Cases) -> Values:
        """What is to be added to each."""
        added: Values = {}
        for name in self.parameters:
            like = cases.base.first(name)
            entries = loop.extend("variables", like.size)
            self.parameter_entries[name] = entries.reshape(like.shape)
            added |= shaped((loop.read("variables", entry) for entry in entries), {name: like})
        return added

    def after_shocks(self, loop: Loop, cases: Cases, name: str, added: Any, most: float) -> Any:
        """A shock multiplies the nudge too, unless it has taken the value to its maximum."""
        if name not in self.shocked:
            return added
        values = cases.stacked(name)
        usual = cases.base.by_year(name)
        shocks = np.divide(values, usual, out=np.ones(values.shape), where=usual != 0) * (values < most)
        tables = np.moveaxis(shocks.reshape(*shocks.shape[:2], -1), 2, 0)
        return added * shaped(map(loop.data, tables), {name: usual[0]})[name]


class NudgedStepper(Stepper):
    """Adds a nudge to each state at the start of each year, before any rule sees it."""

    def __init__(self, nudges: Nudges, plain: Stepper, parameters: Values) -> None:
        """`plain` is the stepper without any nudge, and the `parameters` have theirs."""
        super().__init__(plain._model, plain._loop, parameters, plain._by_year)
        loop = self._loop
        start = {
            name: (plain if name in nudges.plain_starts else self)._initial(name, stated)
            for name, stated in self._model.state.items()
        }
        self._start: Values = {}
        self._next: Values = {}
        # The years that have no nudges of their own share a spare row.
        next_rows = np.minimum(np.arange(loop.years) + 1, nudges.years)
        for name, value in start.items():
            shape = nudges.years + 1, np.size(value)
            entries = loop.extend("variables", shape[0] * shape[1]).reshape(shape)
            nudges.state_entries[name] = entries[:-1].reshape(nudges.years, *np.shape(value))
            first = shaped((loop.read("variables", entry) for entry in entries[0]), {name: value})
            self._start[name] = value + first[name]
            self._next |= shaped(
                (loop.read("variables", rows) for rows in entries[next_rows].T), {name: value}
            )

    def initial_state(self) -> Values:
        return dict(self._start)

    def advance(self, state: Values, controls: Values) -> tuple[Values, Values]:
        following, series = super().advance(state, controls)
        return {name: value + self._next[name] for name, value in following.items()}, series
