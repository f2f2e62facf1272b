"""From decision variables to each year's controls: schedules, harvest rules and limits on change."""

from typing import Any

import numpy as np

from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, load, store, where
from paretofish.numerics.program import NONE, Floats, Program, Workspace


@inline
def settle(program: Program, slots: Floats, unit: bool) -> None:
    """Bring each variable within reach of the one it follows, and round the whole ones.

    With `unit`, the variables come as positions in [0, 1] within their allowed ranges. That turns limits on
    change into a box, which is what a gradient search needs.
    """
    for v in range(len(program.variables)):
        variable = program.variables[v]
        if not (unit or variable.whole or variable.follows != NONE):
            continue
        low, high = variable.lower, variable.upper
        if variable.follows != NONE:
            low, high = _reach(variable, load(slots, variable.follows))
        value = load(slots, v)
        if unit:
            value = low + value * (high - low)
        if variable.whole:
            value, low, high = np.rint(value), np.ceil(low), np.floor(high)
        store(slots, v, min(high, max(low, value)))


@inline
def decide(program: Program, work: Workspace, replicate: int, year: int) -> None:
    """Write this year's controls into the paths."""
    last_year, this_year = year * program.rows, (year + 1) * program.rows
    for c in range(len(program.controls)):
        control = program.controls[c]
        if control.observes == NONE:
            value = load(work.slots, program.schedule[year, c])
        else:
            observed = load(work.paths, last_year + control.observes) * program.errors[replicate, year, c, 0]
            value = _apply_rule(program, work.slots, c, observed)
            if year > 0 or not np.isnan(control.previous):
                low, high = _reach(control, load(work.decided, c))
                value = min(high, max(low, value))
            store(work.decided, c, value)
        store(work.paths, this_year + c, min(control.ceiling, value * program.errors[replicate, year, c, 1]))


@inline
def _reach(limits: Any, last: Lanes) -> tuple[Lanes, Lanes]:
    change = limits.absolute_change + limits.relative_change * abs(last)
    low = min(limits.upper, max(limits.lower, last - change))
    return low, max(low, min(limits.upper, last + change))


@inline
def _apply_rule(program: Program, slots: Floats, c: int, observed: Lanes) -> Lanes:
    """Interpolate between the rule's knots; it is flat beyond the first and the last."""
    x0, y0 = load(slots, program.knots[c, 0, 0]), load(slots, program.knots[c, 0, 1])
    value = y0
    for k in range(1, program.controls[c].knots):
        x1, y1 = max(x0, load(slots, program.knots[c, k, 0])), load(slots, program.knots[c, k, 1])
        between = y0 + (y1 - y0) * (observed - x0) / (x1 - x0)
        value = where(observed >= x1, y1, where(observed > x0, between, value))
        x0, y0 = x1, y1
    return value
