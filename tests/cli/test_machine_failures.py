"""When the machine fails, the user gets one line with a remedy."""

import errno
import os
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numba
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.engine.running.program import Program

POLICY = {"salmon_effort": 1e4, "herring_f": 0.1}
SIMULATE = ["simulate", "food-web/mey-mey", *(f"--control={name}={value}" for name, value in POLICY.items())]


def failing_with(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (MemoryError(), "fewer replicates"),
        (ImportError("libarrow.so: failed to map segment from shared object"), "more memory"),
        (OSError(errno.ENOSPC, "No space left on device", "/scratch/x"), "Free some space"),
        (OSError(errno.EMFILE, "Too many open files"), "limit on open files"),
        (OSError(errno.EIO, "Input/output error"), "Check that the disk is there"),
    ],
)
def test_a_command_ends_with_one_line(monkeypatch, error, remedy):
    monkeypatch.setattr(Program, "run", failing_with(error))
    done = CliRunner().invoke(app, SIMULATE, catch_exceptions=False)
    assert (done.exit_code, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("Error: ")
    assert remedy in done.stderr


def test_in_python_a_lack_of_memory_is_our_error_and_still_a_memory_error(monkeypatch):
    monkeypatch.setattr(Program, "run", failing_with(MemoryError()))
    for call in (lambda: pf.simulate("food-web/mey-mey", POLICY), lambda: pf.solve("food-web/mey-mey")):
        with pytest.raises(pf.ParetofishError, match="memory ran out") as caught:
            call()
        assert isinstance(caught.value, MemoryError)


def test_so_is_a_lack_of_threads(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", failing_with(RuntimeError("can't start new thread")))
    with pytest.raises(pf.ParetofishError, match=r"can't start new thread.*workers"):
        pf.solve("food-web/mey-mey")


def test_paths_under_uncertainty_are_held_once(monkeypatch):
    noise = {"fresh_replicates": 1000, "implementation_error": {"herring_f": 0.1}}
    scenario = pf.load("food-web/mey-mey", uncertainty=noise)
    whole = pf.simulate(scenario, POLICY)
    monkeypatch.setattr("paretofish.simulation.paths._PATH_VALUES", 10_000)
    tracemalloc.start()
    try:
        assert pf.simulate(scenario, POLICY).equals(whole)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * 8 * 1000 * scenario.years * whole.shape[1] / 3  # each series has three columns


def test_with_numba_switched_off_the_message_names_the_switch(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    for call in (pf.simulate, pf.solve, lambda name: pf.load(name).problem().evaluate([[0.0] * 100])):
        with pytest.raises(pf.ParetofishError, match=r"NUMBA_DISABLE_JIT.*debug=True"):
            call("food-web/mey-mey")


def command(*arguments, **options):
    line = [sys.executable, "-m", "paretofish", *arguments]
    return subprocess.run(line, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.slow
def test_a_command_says_so_too():
    done = command(*SIMULATE, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["list"], SIMULATE])
def test_output_redirected_to_a_full_disk(arguments):
    with Path("/dev/full").open("w") as full:
        done = command(*arguments, stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Free some space" in done.stderr
