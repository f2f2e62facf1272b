import hashlib
import textwrap

import numpy as np
import pytest

import paretofish as pf
from paretofish.model.source.loading import run_source

IMPORTS = (
    "import collections, contextlib, copy, dataclasses, datetime, enum, functools, itertools, math, "
    "numbers, os, "
    "time, types; import numpy as np, pandas as pd; from scipy import special, stats\n"
)


class Pond:
    """A step that is `body`, in a file that starts with `top`. It finds its values as `n`, `s` and `u`."""

    def __init__(self, body, top="", years=6, **keys):
        head = "def step(state, control, p, out):\n    n, s, u = state.n, state.s, control.u\n"
        self.source = f"{IMPORTS}{top}\n{head}{textwrap.indent(body, '    ')}\n"
        self.names = run_source(self.source, f"<pond {hashlib.sha256(self.source.encode()).hexdigest()[:8]}>")
        self.model = pf.Model(
            self.names["step"],
            state={"n": [4.0, 3.0, 2.0, 1.0], "s": 0.7},
            parameters={"m": 0.2, "w": np.array([0.5, 1.0, 2.0, 3.0])},
            controls={"u": (0, 1)},
            series={"y": ""},
        )
        self.scenario = pf.Scenario(self.model, years=years, maximise="y_total", **keys)
        self.policy = {"u": np.resize([0.9, 0.1, 0.03, 0.55, 0.97, 0.3], years).tolist()}

    def simulated(self, debug=False):
        return pf.simulate(self.scenario, self.policy, debug=debug)["y"].to_numpy()

    def solved(self):
        return pf.solve(self.scenario, runs=1, generations=2, population=8, refine=False, workers=1)

    def line_of(self, text):
        return next(at for at, line in enumerate(self.source.splitlines(), 1) if text in line)


@pytest.fixture
def pond():
    return Pond
