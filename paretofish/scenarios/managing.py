"""One year of a managed fishery: what is observed, what is decided, what is done, and what follows."""

from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, apply
from paretofish.engine.loop import Loop
from paretofish.language.model import Forecast, Model
from paretofish.language.steps import Stepper, Values, flattened, shaped
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.steering import interpolated, limited, scheduled


class ManagedYear:
    """Traces the year into `loop`, and has its controls and `series`, its `state` and the `following` one.

    Parameters
    ----------
    truth, believed
        What advances the fishery; and, for a model, what advances it as a forecaster would, without noise.
    errors
        Factors (replicates, years, controls, 2) on what is observed, and on what is done.
    """

    def __init__(
        self,
        loop: Loop,
        model: Model,
        decisions: Decisions,
        truth: Stepper,
        believed: Callable[[Model], Stepper],
        errors: Floats,
    ) -> None:
        self._loop, self._model, self._decisions = loop, model, decisions
        self._truth, self._believed, self._initial = truth, believed, truth.initial_state()
        self._errors = {plan.name: errors[:, :, c] for c, plan in enumerate(decisions.plans)}
        self._before = {
            p.name: np.float64(p.lower if np.isnan(p.previous) else p.previous) for p in decisions.plans
        }
        self._last_set, self._last_done = self._carried(self._before), self._carried(self._before)
        self.state = self._carried(self._initial)
        self._remembered: Values = {}
        self._forecast_states: dict[str, Values] = {}
        plans = decisions.plans
        self._scheduled = {p.name: scheduled(loop, decisions, p.columns) for p in plans if not p.observes}
        chosen = {p.name: self._ruled(p) if p.observes else self._scheduled[p.name] for p in plans}
        done = {plan.name: self._done(plan, chosen[plan.name]) for plan in plans}
        self.following, self.series = truth.advance(self.state, done)
        self._hand_on(self.state, self.following)
        self._hand_on(self._last_set, chosen)
        self._hand_on(self._last_done, done)
        self._hand_on(self._remembered, self.series)
        for plan in plans:
            if plan.forecast:
                self._hand_on(self._forecast_states[plan.name], self._projected(plan, plan.forecast, chosen))

    def _ruled(self, plan: Plan) -> Value:
        loop, decisions = self._loop, self._decisions
        if plan.forecast:
            observed, wanted = self._advised(plan, plan.forecast)
        else:
            observed = self._observed(plan) * self._factor(self._errors[plan.name][..., 0])
            wanted = interpolated(loop, decisions, plan, observed)
        return limited(loop, decisions, plan, observed, wanted, self._last_set[plan.name])

    def _observed(self, plan: Plan) -> Value:
        """Where the year that a rule looks at has not been fished, it gets a dry run."""
        assert plan.observes
        if not plan.lag:
            return self._truth.advance(self.state, self._last_done)[1][plan.observes]
        if plan.observes not in self._remembered:
            dry = self._truth.advance(self._initial, self._before)[1]
            self._remembered[plan.observes] = self._loop.carry(dry[plan.observes])
        return self._remembered[plan.observes]

    def _advised(self, plan: Plan, forecast: Forecast) -> tuple[Value, Value]:
        """From the stock as it was forecast a year ago: its SSB, and the catch at the rule's F."""
        error = self._factor(self._errors[plan.name][:, :1, 0])  # year 1 has an estimate, and no forecast
        start = self._believed(self._model).initial_state() | {
            forecast.estimated: self._initial[forecast.estimated] * error
        }
        state = self._forecast_states[plan.name] = self._carried(start)
        expected = self._last_set | self._scheduled
        ssb = self._believed(self._model).advance(state, expected)[1][forecast.observes]
        expected[forecast.rate] = interpolated(self._loop, self._decisions, plan, ssb)
        controls = {name: expected[name] for name in forecast.model.controls}
        return ssb, self._believed(forecast.model).advance(state, controls)[1][forecast.taken]

    def _projected(self, plan: Plan, forecast: Forecast, chosen: Values) -> Values:
        """This year's estimate, carried through the year under what has been set for it."""
        error = self._factor(
            np.roll(self._errors[plan.name][..., 0], -1, axis=1)
        )  # that of the advice's year
        estimate = self.state | {name: self._forecast_states[plan.name][name] for name in forecast.unseen}
        estimate[forecast.estimated] = estimate[forecast.estimated] * error
        return self._believed(self._model).advance(estimate, chosen)[0]

    def _done(self, plan: Plan, chosen: Value) -> Value:
        about, errors = self._model.controls[plan.name], self._errors[plan.name][..., 1]
        value = apply("min", chosen * self._factor(errors), about.ceiling)
        ends = np.outer([about.min, about.max, plan.lower, plan.upper], [errors.min(), errors.max()])
        self._loop.graph.ranges[value.index] = float(ends.min()), float(ends.max())
        return value

    def _factor(self, factors: Floats) -> Value:
        return 1.0 if (factors == 1).all() else self._loop.data(factors)

    def _carried(self, initial: Values) -> Values:
        return shaped([self._loop.carry(value) for value in flattened(initial.values())], initial)

    def _hand_on(self, carried: Values, following: Values) -> None:
        values = flattened(following[name] for name in carried)
        for leaf, value in zip(flattened(carried.values()), values, strict=True):
            self._loop.hand_on(leaf, value)
