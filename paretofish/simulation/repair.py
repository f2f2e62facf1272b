"""Keeping policies, and what rules want, within bounds, limits on change and whole numbers."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, apply, where
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running.program import Program
from paretofish.scenario.controls import ChangeLimit, Plan, Point
from paretofish.scenario.decisions import VARIABLE, Decisions


def scheduled(loop: Loop, decisions: Decisions, columns: Iterable[Point]) -> Value:
    """A value from a column for each year, or from one for all. The last holds through any tail."""
    sources: list[Any] = [decisions.source(column) for column in columns]
    sources += sources[-1:] * (loop.years - len(sources))
    return loop.read("variables", sources) if isinstance(sources[0], int) else loop.data(sources)


def limited(
    loop: Loop, decisions: Decisions, plan: Plan, observed: Value, value: Value, last: Value
) -> Value:
    """What a rule sets, when it wants `value` and had set `last`."""
    years = np.arange(loop.years)
    low = plan.lower
    high = plan.upper
    limit = plan.change
    if limit.is_set:
        lapses = loop.data((years == 0) & math.isnan(limit.previous))
        if limit.reopens:
            lapses = where(last == 0, 1.0, lapses)
        if limit.lapses_below is not None:
            lapses = where(observed < scheduled(loop, decisions, [limit.lapses_below]), 1.0, lapses)
        low, high = _reach(last, low, high, limit, lapses)
    value = _rounded(value, low, high) if plan.integer else _within(value, low, high)
    if plan.hold == 1:
        return value
    return where(loop.data(years % plan.hold == 0), value, last)


def _reach(last: Value, lower: Value, upper: Value, limit: ChangeLimit, lapses: Value) -> tuple[Value, Value]:
    """The lowest and the highest value that can follow `last`."""
    rise = limit.rise_from(last)
    low = _within(last - limit.fall_from(last), lower, upper)
    return where(lapses, lower, low), where(lapses, upper, _within(last + rise, low, upper))


def _limit_of(fields: Any) -> ChangeLimit:
    """That of all the decision variables at once, from their fields."""
    return ChangeLimit(
        fields["absolute_rise"], fields["relative_rise"], fields["absolute_fall"], fields["relative_fall"]
    )


def _rounded(value: Value, low: Value, high: Value) -> Value:
    return _within(np.rint(value), np.ceil(low), np.floor(high))


def _within(value: Value, low: Value, high: Value) -> Value:
    return apply("min", apply("max", value, low), high)


class PolicyRepair:
    """Brings each variable within reach of the one that it follows, and rounds the whole ones.

    With `unit`, the variables come as positions in [0, 1] within their allowed ranges. That turns limits on
    change into a box, which is what a gradient search needs.
    """

    def __init__(self, decisions: Decisions, unit: bool = False) -> None:
        self._variables = decisions.variables
        self._unit = unit
        self._is_plain = not (self._variables["follows"].any() or self._variables["whole"].any())
        self._lower = self._variables["lower"].copy()
        self._upper = self._variables["upper"].copy()
        self.bounds = (self._lower, self._upper)
        self._width = self._upper - self._lower

    def __call__(self, x: Floats) -> Floats:
        if not self._is_plain:
            return self._forward.run(x).totals
        return np.minimum(self._lower + x * self._width, self._upper) if self._unit else x

    def gradient(self, x: Floats, slopes_at: Callable[[Floats], Floats]) -> Floats:
        """The gradient in `x` of a function whose gradient in the repaired variables `slopes_at` gives."""
        if self._is_plain:
            return slopes_at(self(x)) * self._width if self._unit else slopes_at(x)
        return self._reversible.gradient(x, lambda run: slopes_at(run.totals)[None])

    def positions(self, x: Floats) -> Floats:
        """Of repaired variables, each one's place in its allowed range."""
        limit = _limit_of(self._variables)
        last = np.roll(x, 1, axis=1)
        is_limited = self._variables["follows"] & ~(self._variables["reopens"] & (last == 0))
        low = np.clip(last - np.where(is_limited, limit.fall_from(last), np.inf), *self.bounds)
        high = np.clip(last + np.where(is_limited, limit.rise_from(last), np.inf), *self.bounds)
        widths = np.where(high > low, high - low, 1.0)
        return np.ascontiguousarray(np.clip((x - low) / widths, 0, 1))

    @functools.cached_property
    def _forward(self) -> Program:
        return forward(self._loop())

    @functools.cached_property
    def _reversible(self) -> Program:
        return reversible(self._loop())

    def _loop(self) -> Loop:
        """It takes a variable in each round, where a model takes a year."""
        count = len(self._variables)
        loop = Loop(count)
        fields = {name: loop.data(self._variables[name]) for name in VARIABLE.names or ()}
        value = loop.read("variables", loop.extend("variables", count))
        last = loop.carry(0.0)
        lapses = where(fields["follows"], where(fields["reopens"], last == 0, 0.0), 1.0)
        low, high = _reach(last, fields["lower"], fields["upper"], _limit_of(fields), lapses)
        if self._unit:
            value = low + value * (high - low)
        repaired = _within(value, low, high)
        if self._variables["whole"].any():
            repaired = where(fields["whole"], _rounded(value, low, high), repaired)
        # A variable that is neither limited nor whole may lie outside its bounds.
        value = repaired if self._unit else where(fields["follows"] + fields["whole"], repaired, value)
        loop.hand_on(last, value)
        loop.put(value, "totals", loop.extend("totals", count))
        return loop
