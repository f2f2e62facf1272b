"""Clark's (1976) fishery, whose optima are known."""

import numpy as np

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
