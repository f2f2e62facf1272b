"""Solving from wherever a user's script may do it."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import paretofish as pf

SCRIPT = """
import paretofish as pf

def front(seed):
    scenario = pf.load("food-web/mey-mey", years=3)
    return pf.solve(scenario, seed=seed, runs=3, generations=30, population=16, workers=2).front.to_csv()
"""
UNGUARDED = f"{SCRIPT}\nprint(front(1) + front(2))"
POOLED = f"""{SCRIPT}
if __name__ == "__main__":
    import multiprocessing, sys
    front(1)  # so that a fork inherits a process that has run threads
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        print("".join(pool.map(front, [1, 2])))
"""


def front(seed, workers=1):
    scenario = pf.load("food-web/mey-mey", years=3)
    return pf.solve(
        scenario, seed=seed, runs=3, generations=30, population=16, workers=workers
    ).front.to_csv()


@pytest.fixture(scope="module")
def expected():
    return front(1) + front(2)


def test_inside_the_users_own_threads(expected):
    with ThreadPoolExecutor(2) as pool:
        assert "".join(pool.map(front, [1, 2], [3, 2])) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "method"),
    [(UNGUARDED, ""), (POOLED, "spawn"), (POOLED, "fork")],
    ids=["no guard", "spawn", "fork"],
)
def test_in_a_script(tmp_path, expected, script, method):
    if method == "fork" and sys.platform != "linux":
        pytest.skip("forking is safe only on Linux")
    (tmp_path / "study.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "study.py", method], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout.split() == expected.split(), done.stderr
