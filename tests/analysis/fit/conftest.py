import numpy as np
import pandas as pd
import pytest

import paretofish as pf

CATCHES = np.r_[np.linspace(20, 170, 12), np.full(4, 130), np.linspace(60, 50, 14)]


def surplus(state, control, p, out):
    out.biomass = state.biomass
    state.biomass = max(1e-3, state.biomass * (1 + p.r * (1 - state.biomass / p.K)) - control.catch)


def straight(state, control, p, out):
    out.y = out.z = p.a + p.b * control.x


class Production:
    """Schaefer's model, with a plain version of it to simulate data and to check against."""

    truth = {"r": 0.5, "K": 1000.0, "cpue_catchability": 0.01}  # noqa: RUF012
    index = {"cpue": {"series": "biomass", "catchability": True}}  # noqa: RUF012

    def __init__(self):
        parameters = {"r": pf.Parameter(0.3, min=0), "K": pf.Parameter(1500, "t", positive=True), "price": 2}
        model = pf.Model(
            surplus,
            state={"biomass": "K"},
            parameters=parameters,
            controls={"catch": (0, 200)},
            series={"biomass": "t"},
        )
        self.scenario = pf.Scenario(model, years=10, maximise=["catch_total", "biomass_min"])

    @staticmethod
    def biomass(r, capacity, first=None):
        path = [capacity if first is None else first]
        for catch in CATCHES:
            path.append(max(1e-3, path[-1] * (1 + r * (1 - path[-1] / capacity)) - catch))
        return np.array(path)

    def data(self, seed=1, sd=0.1, first=None):
        index = 0.01 * self.biomass(0.5, 1000, first)[:-1] * np.random.default_rng(seed).lognormal(0, sd, 30)
        return pd.DataFrame({"year": 1990 + np.arange(30), "catch": CATCHES, "cpue": index})

    def fit(self, data=None, **options):
        options = {"estimate": ["r", "K"], "observations": self.index} | options
        return pf.fit(
            options.pop("scenario", self.scenario), self.data() if data is None else data, **options
        )


@pytest.fixture(scope="session")
def production():
    return Production()


@pytest.fixture(scope="session")
def line():
    """A straight line, for which all that a fit gives is known in closed form; and twelve points about it."""
    model = pf.Model(
        straight, state={}, parameters={"a": 1, "b": 1}, controls={"x": (0, 20)}, series={"y": "", "z": ""}
    )
    x = np.arange(12.0)
    y = 3 + 0.5 * x + np.random.default_rng(2).normal(0, 0.4, 12)
    return pf.Scenario(model, years=12), pd.DataFrame({"year": 2001 + np.arange(12), "x": x, "y": y})
