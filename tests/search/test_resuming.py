"""However a search is interrupted or extended, it ends with the files of an unbroken one."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import paretofish as pf
from paretofish.search.evolution.run import Run
from paretofish.search.execution import checkpoint, tasks
from paretofish.search.execution.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SMALL = {"runs": 2, "generations": 40, "population": 16, "refine": False}
TABLES = ("front.csv", "policies.csv", "convergence.csv")

# Kills a copy of itself before its first, second, ... renaming of a file, to leave every state of the folder.
KILLED_AT_EVERY_STEP = """
import itertools, os, shutil, signal, sys
from pathlib import Path
import paretofish as pf

def solve(folder, **options):
    scenario = pf.load(sys.argv[1], years=int(sys.argv[2]))
    search = {"runs": 2, "generations": eval(sys.argv[3]), "population": 16}
    return pf.solve(scenario, **search | options, output=folder)

def tables(folder):
    return [Path(folder, name).read_bytes() for name in ("front.csv", "policies.csv", "run.json")]

whole = [solve("earlier", runs=1, refine=False), solve("unbroken")]
for step in itertools.count():
    shutil.copytree("earlier", folder := f"killed-{step}")
    if not os.fork():
        renamings = itertools.count()
        sys.addaudithook(
            lambda event, _: event == "os.rename" and next(renamings) == step and signal.raise_signal(9)
        )
        solve(folder, resume=True)
        os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
    left = pf.read(folder)
    assert any(left.front.equals(r.front) and left.policies.equals(r.policies) for r in whole), step
    solve(folder, resume=True)
    assert tables(folder) == tables("unbroken"), step
print(step)
"""


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def solve(folder, **options):
    return pf.solve(pf.load("food-web/mey-mey", years=5), output=folder, **SMALL | options)


def stored_generations(folder):
    stored = (Checkpoint(folder).get(path.stem) for path in folder.glob("checkpoint/run-*.npz"))
    return [Run.from_arrays(arrays).generation for arrays in stored]


@pytest.fixture
def command():
    started = []

    def start(*arguments):
        words = [sys.executable, "-m", "paretofish", "solve", *map(str, arguments)]
        started.append(subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "stages",
    [
        [{"runs": 1}, {"runs": 3}],
        [{"generations": 1}, {"generations": 25}, {"generations": 37}, {"generations": 90}],
        [{"generations": None}, {"generations": 1500}],
        [{"generations": 30}, {"generations": None}],
        [{"generations": 90, "runs": 3}, {"generations": 30}],
        [{}, {"refine": True}],
        [{"algorithm": "pymoo-nsga2", "generations": n} for n in (3, 6)],
    ],
    ids=["runs", "generations", "past the stop", "to the stop", "shorter", "refinement", "pymoo"],
)
def test_an_extended_result_equals_an_unbroken_one(tmp_path, stages):
    for stage in stages:
        solve(tmp_path / "extended", resume=True, **stage)
    solve(tmp_path / "unbroken", **stages[-1])
    assert tables(tmp_path / "extended") == tables(tmp_path / "unbroken")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["food-web/mey-mey", "food-web/joint"])
def test_a_search_that_switches_early_gives_the_same_bytes_on_any_workers_and_when_extended(tmp_path, name):
    scenario = pf.load(name, years=20)
    result = pf.solve(scenario, runs=3, workers=1, output=tmp_path / "one")
    assert result.convergence["generation"].max() < 100  # no run may stall so soon
    for runs in (2, 3):
        pf.solve(scenario, runs=runs, workers=3, output=tmp_path / "three", resume=True)
    assert tables(tmp_path / "one") == tables(tmp_path / "three")


def test_extending_repeats_no_work(tmp_path, monkeypatch):
    def advance(problem, settings, number, start, seconds):
        starts[number] = getattr(start, "generation", 0)
        return advance_run(problem, settings, number, start, 1e3)

    starts, advance_run = {}, tasks.advance_run
    solve(tmp_path)
    monkeypatch.setattr(tasks, "advance_run", advance)
    solve(tmp_path, resume=True, runs=3, generations=50)
    assert starts == {1: 40, 2: 40, 3: 0}


@pytest.mark.parametrize("finished", [True, False])
def test_the_checkpoint_of_another_search_is_refused(tmp_path, finished):
    scenario = solve(tmp_path).scenario
    if not finished:
        (tmp_path / "run.json").unlink()
    with pytest.raises(pf.InputError, match="another scenario"):
        pf.solve(scenario.replace(parameters={"seal_capacity": 1e4}), output=tmp_path, resume=True, **SMALL)
    with pytest.raises(pf.InputError, match=r"seed \(1, not 2\)"):
        solve(tmp_path, resume=True, seed=2)


def test_a_damaged_checkpoint_costs_only_time(tmp_path):
    solve(tmp_path / "damaged")
    os.truncate(tmp_path / "damaged" / "checkpoint" / "run-1.npz", 500)
    with pytest.warns(pf.ParetofishWarning, match="run-1.npz is damaged"):
        solve(tmp_path / "damaged", resume=True, generations=50)
    solve(tmp_path / "unbroken", generations=50)
    assert tables(tmp_path / "damaged") == tables(tmp_path / "unbroken")


def test_a_change_to_any_byte_of_a_checkpoint_is_noticed_or_harmless(tmp_path):
    arrays, path = {"a": np.arange(3.0), "b": np.ones((2, 2))}, tmp_path / "checkpoint" / "run.npz"
    Checkpoint(tmp_path).put("run", arrays)
    whole = path.read_bytes()
    for position in range(len(whole)):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x41]) + whole[position + 1 :])
        if (stored := Checkpoint(tmp_path).get("run")) is not None:
            np.testing.assert_equal(stored, arrays)


def test_a_checkpoint_is_never_unpickled(tmp_path):
    (tmp_path / "checkpoint").mkdir()
    np.savez(tmp_path / "checkpoint" / "run.npz", a=np.array([{}]), contents=["a"])
    assert Checkpoint(tmp_path).get("run") is None


@posix
def test_ctrl_c_writes_the_work_that_was_not_yet_due(tmp_path, monkeypatch):
    def put(self, name, arrays):
        keep(self, name, arrays)
        if name == "run-2":
            os.kill(os.getpid(), signal.SIGINT)

    keep = Checkpoint.put
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "_SECONDS_BETWEEN_WRITES", 1e6)
        patch.setattr(Checkpoint, "put", put)
        solve(tmp_path, runs=500, workers=1)
    assert (tmp_path / "checkpoint" / "run-2.npz").exists()
    with pytest.raises(pf.InputError, match="has not finished"):
        pf.read(tmp_path)


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    "search", ["food-web/mey-mey 2 30", "food-web/mey-mey 6 None", "food-web/joint 6 None"]
)
def test_a_kill_at_any_write_leaves_a_whole_result_and_resumes(tmp_path, search):
    done = subprocess.run(
        [sys.executable, "-c", KILLED_AT_EVERY_STEP, *search.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 12


@posix
@pytest.mark.slow
def test_the_command_resumes_after_kills_and_ctrl_c(tmp_path, command):
    folder, options = tmp_path / "broken", ["--runs=2", "--population=16", "--generations=1000000"]
    search = ("food-web/mey-mey", "--set=years=5", "-o", folder)
    moments = [
        (signal.SIGKILL, lambda: (folder / "checkpoint" / "search.json").exists()),
        (signal.SIGKILL, lambda: sum(stored_generations(folder)) > done),
        (signal.SIGINT, lambda: sum(stored_generations(folder)) > done),
        (signal.SIGTERM, lambda: sum(stored_generations(folder)) > done),
    ]
    for stop, has_come in moments:
        done = sum(stored_generations(folder))
        process = command(*search, *options)
        wait_until(has_come, process)
        process.send_signal(stop)
        assert process.wait(timeout=60) == (130 if stop == signal.SIGINT else -stop)
        assert not (folder / "front.csv").exists()
        options = ["--resume"]
    end = max(stored_generations(folder)) + 10  # however far this machine has come
    assert command(*search, "--resume", f"--generations={end}").wait() == 0
    solve(tmp_path / "unbroken", generations=end, refine=True)
    assert tables(folder) == tables(tmp_path / "unbroken")


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    "search",
    [
        ["food-web/mey-mey", "--algorithm=pymoo-nsga2"],
        ["food-web/rules-uncertain", "--population=20000"],  # one generation takes many seconds
    ],
)
def test_ctrl_c_stops_work_that_would_not_pause_by_itself(tmp_path, command, search):
    solve(None)  # so that the command has nothing to compile
    process = command(*search, "--generations=1000000", "-o", tmp_path)
    wait_until(Checkpoint(tmp_path).manifest, process)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=120) == 130
    assert process.stderr.read().endswith("\nInterrupted. The work so far is kept: add --resume to go on.\n")
