"""A stock by age that costs nothing to fish. Its nets catch the young, so it is best fished in pulses."""

import numpy as np

import paretofish as pf

WEIGHT = np.array([0.2, 0.5, 1, 1.7, 2.6, 3.7, 4.9, 6.5])
MATURE = np.array([0, 0.13, 0.36, 0.83, 0.94, 0.96, 0.96, 0.98])
SELECTED = 1 / (1 + np.exp(-2 * np.arange(-1, 7)))


def step(state, control, p, out):
    f = control.effort * SELECTED
    survivors = state.n * np.exp(-f - p.mortality)
    out.ssb = state.n @ (WEIGHT * MATURE)
    out.fleet_profit = 1.5 * WEIGHT @ ((state.n - survivors) * f / (f + p.mortality))
    recruits = 1.7 * out.ssb / (1 + out.ssb / 300)
    state.n = np.concatenate(([recruits], survivors[:6], [survivors[6] + survivors[7]]))


MODEL = pf.Model(
    step,
    state={"n": np.array([200.0, 150, 100, 50, 20, 8, 3, 1])},
    parameters={"mortality": 0.2, "discount_rate": 0.05},
    controls={"effort": (0, 2)},
    series={"ssb": "t", "fleet_profit": "EUR"},
)


def scenario(**keys):
    return pf.Scenario(MODEL, **{"years": 40, "maximise": ["fleet_npv"]} | keys)
