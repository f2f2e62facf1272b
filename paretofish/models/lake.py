"""A town that releases phosphorus into a shallow lake, which can tip into a lasting turbid state.

After Quinn, Reed and Keller (2017), Environmental Modelling & Software 92:125-141, and Carpenter, Ludwig and
Brock (1999).
"""

from typing import Any

import numpy as np

from paretofish.errors import InputError
from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel, Extras
from paretofish.model.quantities import Control, Inputs, Parameter, Series, amount, discount_rate

_NEWTON_STEPS = 30


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    power = state.phosphorus**p.recycling_steepness
    recycled = power / (1 + power)
    out.phosphorus_before = state.phosphorus
    out.phosphorus = (1 - p.loss_rate) * state.phosphorus + recycled + control.release + p.inflow
    out.critical_level = state.critical_level
    out.benefit = p.release_value * control.release
    out.release_change = control.release - state.last_release
    state.phosphorus = out.phosphorus
    state.last_release = control.release


def _critical_level(p: Fields) -> Any:
    """Where recycling first equals loss. In logarithms their ratio is concave, so Newton cannot overshoot."""
    q = p.recycling_steepness
    log_loss = np.log(p.loss_rate)
    log_level = log_loss / (q - 1)
    for _ in range(_NEWTON_STEPS):
        power = np.exp(q * log_level)
        log_level -= ((q - 1) * log_level - np.log1p(power) - log_loss) / (q - 1 - q * power / (1 + power))
    return np.exp(log_level)


def _check(inputs: Inputs) -> None:
    loss = float(inputs.first("loss_rate"))
    q = float(inputs.first("recycling_steepness"))
    most = (q - 1) ** (1 - 1 / q) / q
    if loss >= most:
        raise InputError(
            f"with recycling_steepness = {q:g} and loss_rate = {loss:g} the lake cannot tip, so it has no "
            f"critical level. Give a loss_rate below {most:.4g}."
        )


MODEL = BundledModel(
    _year,
    Extras(check=_check),
    name="lake",
    parameters={
        "discount_rate": discount_rate(1 / 0.98 - 1),
        "loss_rate": Parameter(0.42, "per year", "b: outflow and burial", max=1, positive=True, yearly=False),
        "recycling_steepness": Parameter(
            2, "exponent", "q: how sharply release from the sediment sets in", min=1.1, yearly=False
        ),
        "inflow": amount(0.03, "per year", "The mean natural inflow"),
        "release_value": amount(0.4, "per unit", "The town's benefit from a release"),
        "phosphorus_initial": amount(0, "", "In the lake at the start"),
    },
    state={"phosphorus": "phosphorus_initial", "critical_level": _critical_level, "last_release": 0},
    controls={"release": Control(0.01, 0.1)},
    series={
        "phosphorus": "",
        "phosphorus_before": Series("", "phosphorus before the release"),
        "critical_level": Series("", "the critical level"),
        "benefit": Series("", "town's benefit"),
        "release_change": Series("", "change in release"),
    },
    shown=("phosphorus", "benefit"),
)
