import paretofish as pf


def year(state, control, p, out):
    out.harvest, out.biomass = control.share * state.biomass, state.biomass
    state.biomass = (state.biomass - out.harvest) * p.growth


model = pf.Model(
    year,
    state={"biomass": 100.0},
    parameters={"growth": pf.Parameter(1.2, "factor", min=0)},
    controls={"share": (0, 0.5)},
    series={"harvest": "t", "biomass": "t"},
)
