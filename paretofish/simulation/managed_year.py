"""One year of a managed fishery: what is observed, what is decided, what is done, and what follows."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Node, Value, apply, substitute_leaves
from paretofish.engine.loop import Loop
from paretofish.model.fields import Values, flattened
from paretofish.model.model import Forecast, Model
from paretofish.model.steps.stepper import Stepper, carried, hand_on
from paretofish.scenario.cases import Cases
from paretofish.scenario.controls import Plan
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.rules import Knowledge
from paretofish.simulation.continuation import Continuation
from paretofish.simulation.repair import limited, scheduled

_NO_ERROR = np.ones((1, 1))


@dataclass(eq=False)
class ManagedYear:
    """Traces the year into `loop`, and has its controls and `series`, its `state` and the `following` one.

    Parameters
    ----------
    truth
        What advances the fishery.
    forecaster
        For a model, gives what advances it as a forecast would, without noise.
    cases
        They give the errors of observation and of implementation.
    known
        Gives what a rule may use beside its observations.
    yearly
        The true values of the parameters that vary by year, if some may be drawn.
    """

    loop: Loop
    model: Model
    decisions: Decisions
    truth: Stepper
    forecaster: Callable[[Model], Stepper]
    cases: Cases
    known: Callable[[], Knowledge]
    yearly: Values = field(default_factory=dict)

    def __post_init__(self) -> None:
        loop = self.loop
        plans = self.decisions.plans

        # What is carried from one year to the next.
        self._initial = self.truth.initial_state()
        self._before = {plan.name: _before_year_1(plan) for plan in plans}
        self._last_set = carried(loop, self._before)
        self._last_done = carried(loop, self._before)
        self.state = carried(loop, self._initial)
        self._remembered: Values = {}  # last year's series, for the rules that observe them
        self._forecast_states: dict[str, Values] = {}

        # The manager chooses, the fleets do nearly that, and the stocks answer.
        self.continuation = Continuation(loop, self.decisions)
        self._scheduled = {plan.name: self.continuation.schedule(plan) for plan in plans if not plan.rule}
        chosen = {plan.name: self._ruled(plan) if plan.rule else self._scheduled[plan.name] for plan in plans}
        done = {plan.name: self._done(plan, chosen[plan.name]) for plan in plans}
        self.following, self.series = self.truth.advance(self.state, done)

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
        return limited(self.loop, self.decisions, plan, observed, wanted, self._last_set[plan.name])

    def _wanted(self, plan: Plan, seen: Values) -> Value:
        assert plan.rule
        settings = {
            key: scheduled(self.loop, self.decisions, [column])
            for key, column in zip(plan.rule.settings, plan.columns, strict=True)
        }
        return plan.rule.value(settings, seen, self.known())

    def _observed(self, series: str, lag: int) -> Value:
        """Where the year that a rule looks at has not been fished, it gets a dry run."""
        if not lag:
            _, dry_run = self.truth.advance(self.state, self._last_done)
            return dry_run[series]
        if series not in self._remembered:
            _, dry_run = self.truth.advance(self._initial, self._before)
            self._remembered[series] = self.loop.carry(self._without_foresight(dry_run[series]))
        return self._remembered[series]

    def _without_foresight(self, value: Value) -> Value:
        """The year before the first cannot have had the first year's draws: it has the scenario's values."""
        usual = flattened(self.known().parameters[name] for name in self.yearly)
        replacements = {}
        for drawn, nominal in zip(flattened(self.yearly.values()), usual, strict=True):
            if isinstance(drawn, Node) and drawn is not nominal:
                replacements[drawn.index] = nominal if isinstance(nominal, Node) else self.loop.data(nominal)
        return substitute_leaves(value, replacements)

    def _advised(self, plan: Plan, forecast: Forecast) -> tuple[Value, Value]:
        """From the stock as it was forecast a year ago: its SSB, and the catch at the rule's F."""
        errors = self._observation_errors(forecast.observes)
        error = self._factor(errors[:, :1])  # year 1 has an estimate, and no forecast
        start = dict(self.forecaster(self.model).initial_state())
        start[forecast.estimated] = self._initial[forecast.estimated] * error
        state = carried(self.loop, start)
        self._forecast_states[plan.name] = state
        expected = self._last_set | self._scheduled
        _, outlook = self.forecaster(self.model).advance(state, expected)
        ssb = outlook[forecast.observes]
        expected[forecast.rate] = self._wanted(plan, {forecast.observes: ssb})
        controls = {name: expected[name] for name in forecast.model.controls}
        _, at_rules_f = self.forecaster(forecast.model).advance(state, controls)
        return ssb, at_rules_f[forecast.taken]

    def _projected(self, plan: Plan, forecast: Forecast, chosen: Values) -> Values:
        """This year's estimate, carried through the year under what has been set for it."""
        errors = self._observation_errors(forecast.observes)
        error = self._factor(np.roll(errors, -1, axis=1))  # that of the advice's year
        estimate = self.state | {name: self._forecast_states[plan.name][name] for name in forecast.unseen}
        estimate[forecast.estimated] = estimate[forecast.estimated] * error
        following, _ = self.forecaster(self.model).advance(estimate, chosen)
        return following

    def _done(self, plan: Plan, chosen: Value) -> Value:
        control = self.model.controls[plan.name]
        errors = self.cases.implementation_errors.get(plan.name, _NO_ERROR)
        value = apply("min", chosen * self._factor(errors), control.ceiling)
        if not isinstance(value, Node):  # a rule may come to a plain number
            return self.loop.data(value)
        # Knowing its range lets the engine use a short polynomial for its exponential.
        ends = np.outer([control.min, control.max, plan.lower, plan.upper], [errors.min(), errors.max()])
        self.loop.graph.ranges[value.index] = float(ends.min()), float(ends.max())
        return value

    def _observation_errors(self, series: str) -> Floats:
        return self.cases.observation_errors.get(series, _NO_ERROR)

    def _factor(self, factors: Floats) -> Value:
        return 1.0 if (factors == 1).all() else self.loop.data(factors)


def _before_year_1(plan: Plan) -> np.float64:
    return np.float64(plan.lower if np.isnan(plan.change.previous) else plan.change.previous)
