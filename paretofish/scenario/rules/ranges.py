"""The values that a series can be expected to take, so that a rule on it needs no scale from the user."""

import math
from collections.abc import Mapping

import numpy as np

from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.errors import InputError
from paretofish.model.fields import shaped
from paretofish.model.inputs import Inputs
from paretofish.model.model import Model
from paretofish.model.steps.stepper import Stepper, carried, hand_on
from paretofish.scenario.rules.shape import Bounds

_LEVELS = np.array([0.0, 0.05, 0.2, 0.5, 1.0])  # places in a control's range
_MIXTURES = 27
_ROOM = 0.2  # for what noise and changing controls add


def series_range(model: Model, inputs: Inputs, controls: Mapping[str, Bounds], series: str) -> Bounds:
    """In round numbers, from 0 to a little beyond what it reaches under constant policies."""
    lower, upper = np.array([*controls.values()]).T
    mixed = np.random.default_rng(0).choice(_LEVELS, (_MIXTURES, len(controls)))
    places = np.vstack([np.repeat(_LEVELS[:, None], len(controls), axis=1), mixed])
    values = forward(_loop(model, inputs, series)).run(lower + places * (upper - lower)).samples
    values = values[np.isfinite(values)]
    if not values.any():
        raise InputError(
            f"{series} is 0, or not a number, under every constant policy that was tried, so it gives a rule "
            "no scale. Give `centre` and `radius`, each as { min, max }."
        )
    low = (1 + _ROOM) * values.min(initial=0)
    high = (1 + _ROOM) * values.max(initial=0)
    decimals = 1 - math.floor(math.log10(high - low))
    return round(float(low), decimals) + 0.0, round(float(high), decimals)


def _loop(model: Model, inputs: Inputs, series: str) -> Loop:
    loop = Loop(inputs.years)
    parameters = dict(inputs.constant)
    for name, values in inputs.yearly.items():
        parameters |= shaped(map(loop.data, values.reshape(inputs.years, -1).T), {name: values[0]})
    stepper = Stepper(model, loop, parameters, inputs.yearly)
    state = carried(loop, stepper.initial_state())
    controls = {name: loop.read("variables", loop.extend("variables", 1)) for name in model.controls}
    following, all_series = stepper.advance(state, controls)
    hand_on(loop, state, following)
    loop.put(all_series[series], "samples", loop.extend("samples", inputs.years))
    return loop
