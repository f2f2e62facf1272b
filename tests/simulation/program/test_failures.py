"""A program that fails, and what is left running."""

import shlex
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.limits import WORST
from tests.programs import (
    FAMILY,
    KEYS,
    NAMES,
    family_in,
    fishery,
    is_alive,
    of_function,
    of_script,
    runs_in,
    traced,
    wait_until,
)

POLICY = {"north_f": 0.2, "south_f": 0.1}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The inputs of failed calls are kept among the temporary files."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        (
            "print('no such stock'); sys.exit(3)",
            r"(?s)exited with status 3.*last lines were:\n    no such stock",
        ),
        ("os.kill(os.getpid(), 9)", "as after signal 9"),
        ("sys.exit()", "It wrote no OUT.csv"),
        ("input()", "EOFError"),
        ("out = []", "OUT.csv is empty"),
        ("del out[3]", "OUT.csv has no row for run 1 in year 3"),
        ("out.append(out[2])", "OUT.csv has 2 rows for run 1 in year 2"),
        (
            "out.append([1, 7, 1, 1, 1])",
            "OUT.csv, line 8, column 'year': 7 was not asked for. The input has 1 to 6",
        ),
        ("out.append([2, 1, 1, 1, 1])", "column 'run': 2 was not asked for"),
        ("out[0][2] = 'biomas'", "has no column 'biomass'. Did you mean 'biomas'"),
        ("out[2][2] = 'NA'", "line 3, column 'biomass': the value is missing"),
        ("out[2][2] = 'Inf'", "line 3, column 'biomass': 'Inf' is not a number"),
        ("out[2][2] = '1+2i'", "line 3, column 'biomass': '1\\+2i' is not a number"),
    ],
)
def test_a_failure_gets_one_clear_message(trouble, message, tmp_path):
    with pytest.raises(pf.ProgramError, match=message) as caught:
        pf.simulate(of_script(tmp_path, trouble), POLICY)
    assert pd.read_csv(caught.value.input_file)["north_f"].tolist() == [0.2] * 6


def test_the_message_has_a_command_that_fails_again(tmp_path):
    with pytest.raises(pf.ProgramError) as caught:
        pf.simulate(of_script(tmp_path, "sys.exit(int(20 * rows[0]['north_f']))"), POLICY)
    words = shlex.split(str(caught.value).splitlines()[-1])
    assert subprocess.run(words, cwd=tmp_path, check=False).returncode == 4


def test_only_the_end_of_huge_output_is_kept_and_made_harmless(tmp_path):
    trouble = "sys.stdout.buffer.write(b'x' * 30_000_000 + b'\\n\\x1b[2J\\xff end'); sys.exit(1)"
    with pytest.raises(pf.ProgramError) as caught:
        pf.simulate(of_script(tmp_path, trouble), POLICY)
    assert "\\x1b[2J\ufffd end" in str(caught.value)
    assert len(str(caught.value)) < 1500


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["no-such-program"], "'no-such-program' is not on the PATH"),
        (["Rscript model.R"], "Give each word apart"),
        (["fishery.toml"], "is not executable"),
    ],
)
def test_a_missing_program_is_named(command, message, tmp_path):
    of_script(tmp_path)
    with pytest.raises(pf.InputError, match=message):
        pf.simulate(pf.Scenario(pf.Program(command, folder=tmp_path, **NAMES), **KEYS), POLICY)


def test_no_shell_reads_the_words(tmp_path):
    of_script(tmp_path, "assert sys.argv[1] == '$HOME; touch made > *'")
    program = pf.Program([sys.executable, "fishery.py", "$HOME; touch made > *"], folder=tmp_path, **NAMES)
    pf.simulate(pf.Scenario(program, **KEYS), POLICY)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda plans: plans["nothing"], r"(?s)It raised KeyError.*KeyError: 'nothing'"),
        (lambda plans: sys.exit(1), "It raised SystemExit"),
        (lambda plans: None, "it is None, and not a DataFrame"),
        (lambda plans: fishery(plans).assign(biomass=np.inf), "column 'biomass': inf is too large"),
        (lambda plans: fishery(plans).drop(columns="year"), "has no column 'year'"),
    ],
)
def test_a_function_fails_in_the_same_way(function, message):
    with pytest.raises(pf.ProgramError, match=message):
        pf.simulate(of_function(function), POLICY)


def crashing(plans):
    if (plans["north_f"] > 0.5).any():
        raise ArithmeticError
    return fishery(plans)


def leaving_gaps(plans):
    return fishery(plans).assign(biomass=lambda table: table["biomass"].where(plans["north_f"] <= 0.5))


@pytest.mark.parametrize("function", [crashing, leaving_gaps])
@pytest.mark.parametrize("keys", [{}, {"uncertainty": {"replicates": 3, "shocks": {"growth": {"sd": 0.2}}}}])
def test_one_bad_policy_loses_no_others_of_its_batch(function, keys):
    policies = np.column_stack([np.linspace(0, 0.4, 40), np.full(40, 0.1)])
    policies[[7, 30], 0] = 0.55, 0.56
    with pytest.warns(pf.ParetofishWarning) as told:
        costs = of_function(function, **keys).problem().evaluate(policies)
    assert "failed for 2 of 40 policies" in str(told[0].message)
    expected = traced(**keys).problem().evaluate(policies)
    expected[[7, 30]] = WORST
    np.testing.assert_allclose(costs, expected, rtol=1e-12)


def test_quick_failures_do_not_end_the_work_while_a_slow_call_may_succeed(monkeypatch):
    monkeypatch.setattr("paretofish.simulation.program.simulations.usable_cores", lambda: 2)
    failures = threading.Semaphore(0)

    def slow_or_crashing(plans):
        if (plans["north_f"] > 0.5).any():
            failures.release()
            raise ArithmeticError
        for _ in range(8):
            failures.acquire(timeout=60)
        time.sleep(0.2)
        return fishery(plans)

    policies = np.column_stack([[0.1, *np.linspace(0.51, 0.6, 12)], np.zeros(13)])
    with pytest.warns(pf.ParetofishWarning):
        costs = of_function(slow_or_crashing).problem().evaluate(policies)
    assert (costs[:, 0] == WORST).sum() == 12


@pytest.mark.slow
def test_a_time_limit_ends_the_whole_family(tmp_path):
    with pytest.raises(pf.ProgramError, match="did not end within 3 s"):
        pf.simulate(of_script(tmp_path, FAMILY, "timeout = 3"), POLICY)
    assert len(family_in(tmp_path)) == 3
    wait_until(lambda: not any(map(is_alive, family_in(tmp_path))), 10)


@pytest.mark.slow
def test_a_policy_that_hangs_loses_no_others(tmp_path):
    trouble = "time.sleep(300 * any(row['north_f'] > 0.5 for row in rows))"
    problem = pf.load(of_script(tmp_path, trouble, "timeout = 3\nbatch = 4")).problem()
    with pytest.warns(pf.ParetofishWarning) as told:
        costs = problem.evaluate(np.array([[0.1, 0.1], [0.55, 0.1], [0.2, 0.1], [0.3, 0.1]]))[0]
    assert "did not end within 3 s" in str(told[0].message)
    assert (costs[:, 0] == WORST).tolist() == [False, True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_process_and_no_temporary_file(number, tmp_path, scratch):
    words = ["solve", of_script(tmp_path, FAMILY), "-o", tmp_path / "out", "--workers", "2"]
    with subprocess.Popen([sys.executable, "-m", "paretofish", *words], stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: len(family_in(tmp_path)) == 6, 300)
        finally:
            process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    wait_until(lambda: not any(map(is_alive, family_in(tmp_path))), 20)
    wait_until(lambda: not any(scratch.glob("paretofish-*")), 20)


@pytest.mark.slow
def test_a_search_goes_on_past_a_few_failures_and_tells_of_them(tmp_path):
    with pytest.warns(pf.ParetofishWarning):
        result = pf.solve(of_function(crashing), simulations=40, output=tmp_path / "out")
    (notice,) = (notice for notice in result.notices if notice.kind == "program_failed")
    assert 0 < notice.figures["failed"] < 20
    assert (result.policies["north_f_1"] <= 0.5).all()
    with pytest.raises(ArithmeticError):
        crashing(pd.read_csv(notice.figures["input_file"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("replicates", [1, 2])
def test_the_repeats_after_a_crash_stay_within_the_limit(workers, replicates, tmp_path):
    runs = []

    def counting(plans):
        runs.append(plans["run"].nunique())
        # Only a call that policies share is repeated, and an earlier crash would prevent such a call.
        has_shared = max(runs) > replicates
        if has_shared and (plans["north_f"] * 1000 % 4 > 3).any():
            raise ArithmeticError
        return fishery(plans)

    noise = {"uncertainty": {"replicates": 2, "fresh_replicates": 2}} if replicates > 1 else {}
    for limit in (30, 33):
        result = pf.solve(of_function(counting, **noise), simulations=limit, workers=workers, output=tmp_path)
        assert sum(runs) <= replicates * result.record["simulations"]["used"] <= replicates * limit
    assert any("Finding the policies to blame took" in notice.text for notice in result.notices)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_crash_in_the_first_call_causes_no_repeats():
    runs = []

    def crashing_first(plans):
        runs.append(plans["run"].nunique())
        if len(runs) == 1:
            raise ArithmeticError
        return fishery(plans)

    result = pf.solve(of_function(crashing_first), simulations=20, workers=1)
    (notice,) = (notice for notice in result.notices if notice.kind == "program_failed")
    assert set(runs) == {1}
    assert "Finding the policies to blame" not in notice.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_failure_at_the_end_of_a_search_is_not_tried_again(tmp_path):
    scenario = of_script(tmp_path, "assert len(open('calls.txt').readlines()) != 5", "batch = 1")
    for limit in (5, 7):
        pf.solve(scenario, simulations=limit, output=tmp_path / "out", workers=1)
    assert len(runs_in(tmp_path)) == len(set(runs_in(tmp_path))) == 7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_status_quo_that_fails_is_named():
    with pytest.raises(pf.ProgramError, match="status quo: the program crashing failed"):
        pf.compare([of_function(crashing)], status_quo=POLICY | {"north_f": 0.55}, simulations=5)


@pytest.mark.slow
def test_a_program_that_always_fails_is_given_up_soon_and_may_be_mended(tmp_path):
    with pytest.raises(pf.ProgramError, match="failed for every policy that was tried"):
        pf.solve(of_script(tmp_path, "sys.exit(1)"), simulations=30, output=tmp_path / "out", workers=1)
    assert len(runs_in(tmp_path)) == 8
    assert not pf.solve(of_script(tmp_path), simulations=20, output=tmp_path / "out").front.empty


@pytest.mark.slow
def test_failures_from_outside_are_tried_again(tmp_path, monkeypatch):
    trouble = "assert len(open('calls.txt').readlines()) <= int(os.environ['LICENCES'])"
    scenario = of_script(tmp_path, trouble, "batch = 1")
    monkeypatch.setenv("LICENCES", "12")
    with pytest.raises(pf.ProgramError, match="failed for the last 30 policies in a row"):
        pf.solve(scenario, simulations=50, output=tmp_path / "out", workers=1)
    monkeypatch.setenv("LICENCES", "1000")
    result = pf.solve(scenario, simulations=20, output=tmp_path / "out", resume=True)
    assert "program_failed" not in [notice.kind for notice in result.notices]
    assert len(runs_in(tmp_path)) <= 42 + 8
