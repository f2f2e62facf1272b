import matplotlib.pyplot as plt
import pytest

import paretofish as pf


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def rules():
    return pf.solve(pf.load("food-web/rules", years=12), runs=1, generations=3, refine=False)


@pytest.fixture(scope="session")
def uncertain_rules():
    draws = {"replicates": 20, "fresh_replicates": 40}
    scenario = pf.load("food-web/rules-uncertain", years=12, uncertainty=draws)
    return pf.solve(scenario, runs=1, generations=3, refine=False)
