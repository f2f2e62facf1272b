"""One year of a managed fishery: what is observed, what is decided, what is done, and what follows."""

from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Node, Value, apply, substitute_leaves
from paretofish.engine.loop import Loop
from paretofish.language.fields import Values, flattened
from paretofish.language.model import Forecast, Model
from paretofish.language.steps.stepper import Stepper, carried, hand_on
from paretofish.scenarios.cases import Cases
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.rules.shape import Knowledge
from paretofish.scenarios.steering import limited, scheduled

_NO_ERROR = np.ones((1, 1))


class ManagedYear:
    """Traces the year into `loop`, and has its controls and `series`, its `state` and the `following` one.

    Parameters
    ----------
    truth, believed
        What advances the fishery; and, for a model, what advances it as a forecaster would, without noise.
    cases
        They give the errors of observation and of implementation.
    known
        Gives what a rule may use beside its observations.
    yearly
        The true values of the parameters that vary by year, if some may be drawn.
    """

    def __init__(
        self,
        loop: Loop,
        model: Model,
        decisions: Decisions,
        truth: Stepper,
        believed: Callable[[Model], Stepper],
        cases: Cases,
        known: Callable[[], Knowledge],
        yearly: Values | None = None,
    ) -> None:
        self._yearly = yearly or {}
        self._loop = loop
        self._model = model
        self._decisions = decisions
        self._known = known
        self._truth = truth
        self._believed = believed
        self._initial = truth.initial_state()
        self._cases = cases
        self._before = {
            p.name: np.float64(p.lower if np.isnan(p.change.previous) else p.change.previous)
            for p in decisions.plans
        }
        self._last_set = carried(self._loop, self._before)
        self._last_done = carried(self._loop, self._before)
        self.state = carried(self._loop, self._initial)
        self._remembered: Values = {}
        self._forecast_states: dict[str, Values] = {}
        plans = decisions.plans
        self._scheduled = {p.name: scheduled(loop, decisions, p.columns) for p in plans if not p.rule}
        chosen = {p.name: self._ruled(p) if p.rule else self._scheduled[p.name] for p in plans}
        done = {plan.name: self._done(plan, chosen[plan.name]) for plan in plans}
        self.following, self.series = truth.advance(self.state, done)
        hand_on(loop, self.state, self.following)
        hand_on(loop, self._last_set, chosen)
        hand_on(loop, self._last_done, done)
        hand_on(loop, self._remembered, self.series)
        for plan in plans:
            if plan.forecast:
                hand_on(loop, self._forecast_states[plan.name], self._projected(plan, plan.forecast, chosen))

    def _ruled(self, plan: Plan) -> Value:
        if plan.forecast:
            observed, wanted = self._advised(plan, plan.forecast)
        else:
            seen = {
                series: self._observed(series, plan.lag) * self._factor(self._observation_errors(series))
                for series in plan.observes
            }
            observed = next(iter(seen.values()), 0.0)
            wanted = self._wanted(plan, seen)
        return limited(self._loop, self._decisions, plan, observed, wanted, self._last_set[plan.name])

    def _wanted(self, plan: Plan, seen: Values) -> Value:
        assert plan.rule
        settings = {
            key: scheduled(self._loop, self._decisions, [column])
            for key, column in zip(plan.rule.settings, plan.columns, strict=True)
        }
        return plan.rule.value(settings, seen, self._known())

    def _observed(self, series: str, lag: int) -> Value:
        """Where the year that a rule looks at has not been fished, it gets a dry run."""
        if not lag:
            return self._truth.advance(self.state, self._last_done)[1][series]
        if series not in self._remembered:
            dry = self._truth.advance(self._initial, self._before)[1]
            self._remembered[series] = self._loop.carry(self._without_foresight(dry[series]))
        return self._remembered[series]

    def _without_foresight(self, value: Value) -> Value:
        """The year before the first cannot have had the first year's draws: it has the scenario's values."""
        usual = flattened(self._known().parameters[name] for name in self._yearly)
        others = {
            drawn.index: plain if isinstance(plain, Node) else self._loop.data(plain)
            for drawn, plain in zip(flattened(self._yearly.values()), usual, strict=True)
            if isinstance(drawn, Node) and drawn is not plain
        }
        return substitute_leaves(value, others)

    def _advised(self, plan: Plan, forecast: Forecast) -> tuple[Value, Value]:
        """From the stock as it was forecast a year ago: its SSB, and the catch at the rule's F."""
        errors = self._observation_errors(forecast.observes)
        error = self._factor(errors[:, :1])  # year 1 has an estimate, and no forecast
        start = self._believed(self._model).initial_state() | {
            forecast.estimated: self._initial[forecast.estimated] * error
        }
        state = self._forecast_states[plan.name] = carried(self._loop, start)
        expected = self._last_set | self._scheduled
        ssb = self._believed(self._model).advance(state, expected)[1][forecast.observes]
        expected[forecast.rate] = self._wanted(plan, {forecast.observes: ssb})
        controls = {name: expected[name] for name in forecast.model.controls}
        return ssb, self._believed(forecast.model).advance(state, controls)[1][forecast.taken]

    def _projected(self, plan: Plan, forecast: Forecast, chosen: Values) -> Values:
        """This year's estimate, carried through the year under what has been set for it."""
        errors = self._observation_errors(forecast.observes)
        error = self._factor(np.roll(errors, -1, axis=1))  # that of the advice's year
        estimate = self.state | {name: self._forecast_states[plan.name][name] for name in forecast.unseen}
        estimate[forecast.estimated] = estimate[forecast.estimated] * error
        return self._believed(self._model).advance(estimate, chosen)[0]

    def _done(self, plan: Plan, chosen: Value) -> Value:
        about = self._model.controls[plan.name]
        errors = self._cases.implementation_errors.get(plan.name, _NO_ERROR)
        value = apply("min", chosen * self._factor(errors), about.ceiling)
        if not isinstance(value, Node):  # a rule may come to a plain number
            return self._loop.data(value)
        ends = np.outer([about.min, about.max, plan.lower, plan.upper], [errors.min(), errors.max()])
        self._loop.graph.ranges[value.index] = float(ends.min()), float(ends.max())
        return value

    def _observation_errors(self, series: str) -> Floats:
        return self._cases.observation_errors.get(series, _NO_ERROR)

    def _factor(self, factors: Floats) -> Value:
        return 1.0 if (factors == 1).all() else self._loop.data(factors)
