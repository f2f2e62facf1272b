"""Clark's (1976) fishery, whose optima are known."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

import paretofish as pf

QUICK = {"runs": 2, "workers": 1}


def step(state, control, p, out):
    escapement = state.fish * (1 - control.rate)
    out.biomass = state.fish
    out.harvest = state.fish - escapement
    out.fleet_profit = p.price * out.harvest - 200 * np.log(state.fish / escapement)
    state.fish = escapement + p.growth * escapement * (1 - escapement / 1000)


MODEL = pf.Model(
    step,
    state={"fish": 800},
    parameters={"growth": 0.5, "price": 1.0, "discount_rate": 0.05},
    controls={"rate": (0, 0.9)},
    series={"biomass": "t", "harvest": "t", "fleet_profit": "EUR"},
)


def scenario(**keys):
    return pf.Scenario(MODEL, **{"years": 30, "maximise": ["fleet_npv"]} | keys)


def by_hand(rates, prices=None, growth=0.5):
    """Each series under these rates, from the step as plain Python."""
    state = SimpleNamespace(fish=800.0)
    years = []
    for rate, price in zip(rates, prices or [1] * len(rates), strict=True):
        years.append(SimpleNamespace())
        step(state, SimpleNamespace(rate=rate), SimpleNamespace(growth=growth, price=price), years[-1])
    return SimpleNamespace(**{name: np.array([vars(out)[name] for out in years]) for name in MODEL.series})


def repeated(schedule, cycle, years):
    """A schedule whose last `cycle` values go on."""
    return np.concatenate([schedule, np.resize(schedule[-cycle:], years - len(schedule))])


def present_value(profits, rate):
    return np.asarray(profits) @ (1 + rate) ** -np.arange(len(profits))


def golden_rule_npv(rate, growth=0.5):
    def grown(s):
        return s + growth * s * (1 - s / 1000)

    def profit(x, s):
        return x - s - 200 * np.log(x / s)

    def imbalance(s):
        return (1 + growth * (1 - s / 500)) * (1 - 200 / grown(s)) - (1 + rate) * (1 - 200 / s)

    escapement = brentq(imbalance, 201, 800, xtol=1e-12)
    return profit(800, escapement) + profit(grown(escapement), escapement) / rate
