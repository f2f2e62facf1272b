"""How a fishery goes on after the years in which its controls are chosen."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Value, apply, where
from paretofish.engine.loop import Loop
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs, Program
from paretofish.model.fields import Values, flattened, shaped
from paretofish.scenario.controls import Plan
from paretofish.scenario.decisions import Decisions
from paretofish.simulation.repair import limited, scheduled

REPEATED_SHARE = 10  # one in so many of the later years repeats for ever
_UNROLLED_VALUES = 500_000  # held at once
_REMNANT = 1e-100
_HUGE = 1e250  # takes any positive number above the remnant


class Continuation:
    """Traces the schedules into `loop`. After its last year, a schedule repeats its cycle.

    A loop reads the same variable for all policies in a year. So where the cycle is itself a variable, the
    loop gets one more variable for each later year, and `unrolled` fills these in.
    """

    def __init__(self, loop: Loop, decisions: Decisions) -> None:
        self._loop = loop
        self._decisions = decisions
        self._first_added = loop.sizes["variables"]
        self._sources: dict[str, Integers] = {}  # by control: the variables to copy, as (cycles, later years)
        self._entries: dict[str, Integers] = {}
        for plan in decisions.plans:
            if decisions.has_open_cycle(plan) and loop.years > len(plan.columns):
                variables = np.array([decisions.source(column) for column in plan.columns])
                cycles = range(1, len(variables) + 1)
                later = [self._source_years(plan, cycle)[len(variables) :] for cycle in cycles]
                self._sources[plan.name] = variables[np.array(later)]
                self._entries[plan.name] = loop.extend("variables", loop.years - len(variables))
        self._period_entry = loop.extend("variables", 1 if self._sources else 0)
        self.added = loop.sizes["variables"] - self._first_added  # variables

    def schedule(self, plan: Plan) -> Value:
        loop = self._loop
        columns = list(plan.columns)
        if plan.name in self._entries:
            chosen = [self._decisions.source(column) for column in columns]
            value = loop.read("variables", [*chosen, *self._entries[plan.name]])
        elif plan.shortest_cycle > 1:
            years = self._source_years(plan, plan.shortest_cycle)
            value = scheduled(loop, self._decisions, [columns[year] for year in years])
        else:
            return scheduled(loop, self._decisions, columns)
        return self._within_limit_on_change(plan.as_stated, value)

    def repeated_years(self, later: int) -> Value:
        """How many of the last of so many later years stand for all further ones: whole cycles."""
        if self._sources:
            period = self._loop.read("variables", self._period_entry[0])
        else:
            period = float(self._period(plan.shortest_cycle for plan in self._decisions.plans))
        whole_cycles = period * np.ceil(later / REPEATED_SHARE / period)
        return np.minimum(whole_cycles, later)

    def runnable(self, program: Program) -> "Program | UnrolledProgram":
        return UnrolledProgram(program, self) if self.added else program

    def unrolled(self, policies: Floats) -> Floats:
        """With the variables that the loop has beyond the policies' own."""
        cycles = self._cycles(policies)
        later = [
            np.take_along_axis(policies, sources[cycles[name] - 1], axis=1)
            for name, sources in self._sources.items()
        ]
        periods = np.broadcast_to(self._period(cycles.values()), len(policies))
        before, after = np.hsplit(policies, [self._first_added])
        return np.ascontiguousarray(np.hstack([before, *later, periods[:, None], after]))

    def folded(self, slopes: Floats, policies: Floats) -> Floats:
        """From slopes by the variables of `unrolled(policies)`, those by the policies' own."""
        own = np.delete(slopes, np.s_[self._first_added : self._first_added + self.added], axis=1)
        cycles = self._cycles(policies)
        rows = np.arange(len(policies))[:, None]
        for name, sources in self._sources.items():
            np.add.at(own, (rows, sources[cycles[name] - 1]), slopes[:, self._entries[name]])
        return np.ascontiguousarray(own)

    def _cycles(self, policies: Floats) -> dict[str, Integers]:
        cycles = {}
        for plan in self._decisions.plans:
            cycles[plan.name] = np.full(len(policies), plan.shortest_cycle)
            if self._decisions.has_open_cycle(plan):
                lengths = policies[:, int(self._decisions.source(plan.cycle_column))]
                cycles[plan.name] = np.clip(np.rint(lengths), 1, len(plan.columns)).astype(np.int64)
        return cycles

    def _period(self, cycles: Iterable[int | Integers]) -> Integers:
        """The years after which all controls are as before, given the cycle of each."""
        period = np.ones((), np.int64)
        for plan, cycle in zip(self._decisions.plans, cycles, strict=True):
            hold = self._hold(plan)
            length = hold * -(-cycle // hold)
            period = np.minimum(np.lcm(period, length), self._loop.years)
        return np.asarray(period)

    def _hold(self, plan: Plan) -> int:
        hold = plan.as_stated.hold
        is_once = hold >= (self._loop.years if plan.rule else len(plan.columns))
        return 1 if is_once else hold

    def _source_years(self, plan: Plan, cycle: int) -> Integers:
        """For each year, the chosen year whose value it has. Each value is kept for all of its `hold`."""
        chosen = len(plan.columns)
        years = np.arange(self._loop.years)
        hold = self._hold(plan)
        end = hold * math.ceil(chosen / hold)
        length = hold * math.ceil(cycle / hold)
        repeated = end - length + (years - end) % length if cycle > 1 else years
        return np.minimum(np.where(years < end, years, repeated), chosen - 1)

    def _within_limit_on_change(self, plan: Plan, value: Value) -> Value:
        """The step from the end of a cycle to its start is the one that no repair has seen."""
        loop = self._loop
        if not plan.change.is_set or loop.years <= len(plan.columns):
            return value
        last = loop.carry(0.0)
        unbounded = replace(plan, lower=-math.inf, upper=math.inf)
        allowed = limited(loop, self._decisions, unbounded, 0.0, value, last)
        value = where(loop.data(np.arange(loop.years) >= len(plan.columns)), allowed, value)
        loop.hand_on(last, value)
        return value


class UnrolledProgram:
    """A `Program` whose loop has the added variables of a `Continuation`."""

    def __init__(self, program: Program, continuation: Continuation) -> None:
        self._program = program
        self._continuation = continuation
        self.work = program.work
        self.replicates = program.replicates

    def run(self, variables: Floats, replicates: range | None = None) -> Outputs:
        size = WIDTH * max(1, _UNROLLED_VALUES // (WIDTH * self._continuation.added))
        blocks = np.split(variables, range(size, len(variables), size))
        runs = [self._program.run(self._continuation.unrolled(block), replicates) for block in blocks]
        if len(runs) == 1:
            return runs[0]
        samples, totals = zip(*runs, strict=True)
        return Outputs(np.concatenate(samples, axis=1), np.concatenate(totals))

    def gradient(self, variables: Floats, weigh: Callable[[Outputs], Floats]) -> Floats:
        slopes = self._program.gradient(self._continuation.unrolled(variables), weigh)
        return self._continuation.folded(slopes, variables)


def without_underflow(state: Values) -> Values:
    """A stock that shrinks for centuries would be rounded to 0, and a catch per fish would be no number."""
    kept = [apply("max", size, apply("min", size * _HUGE, _REMNANT)) for size in flattened(state.values())]
    return shaped(kept, state)
