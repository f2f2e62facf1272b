"""A surplus-production model whose answers can be worked out by hand."""

import paretofish as pf


def step(state, control, p, out):
    out.biomass, out.catch = state.biomass, control.u * state.biomass
    out.profit, out.index = p.price * out.catch, p.survey[0] * state.biomass + p.survey[1]
    state.biomass += p.r * state.biomass * (1 - state.biomass / p.K) - out.catch


MODEL = pf.Model(
    step,
    state={"biomass": 500},
    controls={"u": (0, 0.6)},
    series={"biomass": "t", "catch": "t", "profit": "EUR", "index": ""},
    parameters={
        "r": pf.Parameter(0.5, min=0, max=2),
        "K": pf.Parameter(1000, "t", positive=True),
        "price": 2,
        "survey": [0.01, 1],
        "blim": 300,
    },
)


def scenario(**keys):
    return pf.Scenario(MODEL, **{"years": 12, "maximise": ["npv", "biomass_min"]} | keys)


def by_hand(rate, years=12, r=0.5, K=1000, biomass=500):
    """Biomass and catch by year. `rate` is a number, or a function of the biomasses and rates so far."""
    biomasses, rates = [], []
    for _ in range(years):
        biomasses.append(biomass)
        rates.append(rate(biomasses, rates) if callable(rate) else rate)
        biomass += r * biomass * (1 - biomass / K) - rates[-1] * biomass
    return biomasses, [u * b for u, b in zip(rates, biomasses, strict=True)]
