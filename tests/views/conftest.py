"""Views are tested on small stored results. `python tests/views/stored/solve.py` writes them again."""

from pathlib import Path

import pytest

import paretofish as pf

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="session")
def rules():
    return pf.read(STORED / "rules")


@pytest.fixture(scope="session")
def uncertain_rules():
    """It has three objectives."""
    return pf.read(STORED / "uncertain_rules")


@pytest.fixture(scope="session")
def season():
    return pf.read(STORED / "season")


@pytest.fixture(scope="session")
def mixed_fishery():
    """Each fleet holds one effort throughout."""
    return pf.read(STORED / "mixed_fishery")
