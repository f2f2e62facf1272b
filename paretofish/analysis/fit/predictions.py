"""The replay as a program: values of the unknown parameters go in, and what was observed comes out."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.analysis.fit.observations import DataSet, state_elements
from paretofish.analysis.fit.unknowns import HELD, Unknown
from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Value
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running.program import Program
from paretofish.errors import InputError, brief
from paretofish.model.fields import flattened, shaped
from paretofish.model.model import declared_series, extras
from paretofish.model.quantities import elements
from paretofish.model.steps.stepper import Stepper
from paretofish.scenario.cases import Cases
from paretofish.scenario.rules import Knowledge
from paretofish.scenario.spec import Spec
from paretofish.simulation.managed_year import ManagedYear
from paretofish.simulation.traced import known_parameter


class TracedReplay:
    """The traced year. Points are rows of the variables of `unknowns`, in order; there are `size`."""

    def __init__(self, past: Spec, unknowns: Sequence[Unknown]) -> None:
        self.spec = past
        loop = Loop(past.years)
        self._loop = loop
        cases = Cases(past.inputs)
        by_year = {*past.inputs.yearly, *(unknown.parameter for unknown in unknowns if unknown.is_yearly)}
        parameters = {unknown.parameter: _traced(loop, unknown) for unknown in unknowns}
        for name in past.model.parameters:
            if name not in parameters:
                parameters[name] = known_parameter(loop, name, cases, name in by_year)
        self._stepper_of = functools.partial(Stepper, loop=loop, parameters=parameters, by_year=by_year)
        stepper = self._stepper_of(past.model)
        known = functools.partial(Knowledge, loop, parameters, past.keys.first_year)
        year = ManagedYear(loop, past.model, past.decisions, stepper, lambda _: stepper, cases, known)
        self._state = year.state
        self.state_shapes = {name: np.shape(value) for name, value in year.state.items()}
        self.is_traced = loop.outside is None
        self.size = loop.sizes["variables"]
        self._following = flattened(year.following.values())
        self._values = dict(year.series)
        for name, value in year.state.items():
            self._values |= zip(state_elements(name, np.size(value)), flattened([value]), strict=True)

    def predictor(self, data_sets: Sequence[DataSet]) -> Program:
        """Its samples are the predictions for each observation of each data set, in order."""
        loop = self._without_outputs()
        for data in data_sets:
            entries = np.full((len(data.observes.elements), loop.years), NOWHERE)
            years = data.rows["year"].to_numpy() - self.spec.keys.first_year
            entries[data.rows["element"].to_numpy(), years] = loop.extend("samples", len(years))
            for value, by_year in zip(self._seen_by(data), entries, strict=True):
                if (by_year != NOWHERE).any():
                    loop.put(value, "samples", by_year)
        return reversible(loop) if self.is_traced and self.size else forward(loop)

    def paths(self, series: Sequence[str], points: Floats) -> Floats:
        """These series as (points, series, years)."""
        loop = self._without_outputs()
        for name in series:
            loop.put(self._values[name], "samples", loop.extend("samples", loop.years))
        return run_at(forward(loop), points).reshape(len(points), len(series), loop.years)

    def final_state(self, points: Floats) -> dict[str, Floats]:
        """After the last year, with a first axis of points."""
        loop = self._without_outputs()
        for value in self._following:
            in_last_year = np.append(np.full(loop.years - 1, NOWHERE), loop.extend("samples", 1))
            loop.put(value, "samples", in_last_year)
        samples = run_at(forward(loop), points)
        state = {}
        for name, shape in self.state_shapes.items():
            values, samples = np.hsplit(samples, [math.prod(shape)])
            state[name] = values.reshape(len(points), *shape)
        return state

    def _seen_by(self, data: DataSet) -> list[Value]:
        """Each element of what a data set observes, at its time of the year."""
        name = data.observes.name
        time = data.keys.time
        within_year = extras(self.spec.model).within_year
        is_state = name in self._state and name not in declared_series(self.spec.model)
        if time is None or (time == 0 and is_state and not within_year):
            return [self._values[element] for element in data.observes.elements]
        if not within_year:
            raise InputError(
                f"observations {data.name}: time = {time:g} cannot be used, as {self.spec.model.name} does "
                f"not say what happens to {name} within the year. Leave `time` out; or, in a model of your "
                "own, put out what the survey sees as a series, and observe that."
            )
        model = within_year(time)
        seen = declared_series(model)
        if name not in seen:
            raise InputError(
                f"observations {data.name}: {name} has no value at a time within the year. Leave `time` out, "
                f"or observe one of {brief(list(seen))}."
            )
        controls = {control: self._values[control] for control in model.controls}
        _, series = self._stepper_of(model).advance(self._state, controls)
        return [series[element] for element, _ in elements(name, seen[name].by)]

    def _without_outputs(self) -> Loop:
        return replace(self._loop, outputs=[], sizes=dict(self._loop.sizes))


def run_at(program: Program, points: Floats) -> Floats:
    """The samples at points that may have further columns."""
    return program.run(np.array(points[:, : program.sizes["variables"]], order="C")).samples[0]


def _traced(loop: Loop, unknown: Unknown) -> Any:
    """A parameter as the step sees it, made of the program's variables."""
    entries = loop.extend("variables", len(unknown.variables.start))
    years = len(unknown.base)

    def known(values: Floats) -> Value:
        return values[0] if (values == values[0]).all() else loop.data(values)

    def element(slots: Integers, base: Floats) -> Value:
        is_held = slots == HELD
        if is_held.all():
            return known(base)
        estimate = loop.read("variables", np.where(is_held, NOWHERE, entries[slots]))  # 0 where it is held
        if unknown.is_factor:
            estimate = estimate * known(base)
        return estimate + known(np.where(is_held, base, 0.0))

    values = map(element, unknown.slots.reshape(years, -1).T, unknown.base.reshape(years, -1).T)
    return shaped(values, {"value": unknown.base[0]})["value"]
