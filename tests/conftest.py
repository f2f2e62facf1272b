import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import paretofish as pf
from paretofish.simulation.scoring import score

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public ICES data, which are not part of the project, in ../shared/data")
    return folder


@pytest.fixture(scope="session", autouse=True)
def hear_ctrl_c():
    """A background job starts with Ctrl-C ignored, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def pairings(tmp_path_factory):
    """A folder with a short comparison of three food-web scenarios. Tests must not change it."""
    folder = tmp_path_factory.mktemp("pairings")
    scenarios = [pf.load(f"food-web/{name}", years=15) for name in ("joint", "mey-mey", "mh-mh")]
    pf.compare(scenarios, runs=3, output=folder)
    return folder


@pytest.fixture(scope="session")
def front_of():
    """Makes a result whose front is just the policies given, by column."""

    def make(scenario, **columns):
        shell = pf.solve(scenario, runs=1, generations=2, population=8, refine=False)
        table = pd.DataFrame(columns, dtype=float)
        table = table.set_axis(pd.Index(np.arange(1, len(table) + 1), name="policy"))
        front = score(scenario.spec, table).assign(found_by="seed 1")
        return replace(shell, front=front.reset_index(), policies=table.reset_index())

    return make
