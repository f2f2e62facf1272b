import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import paretofish as pf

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
