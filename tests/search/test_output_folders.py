"""Nothing that goes wrong in an output folder damages the result that it holds."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import paretofish as pf
from paretofish.results.folder import lock_result_folder
from paretofish.search import solve as solving

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")


def solve(folder, **options):
    small = {"runs": 1, "generations": 10, "population": 16, "refine": False}
    return pf.solve(pf.load("food-web/mey-mey", years=3), output=folder, **small | options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    solve(tmp_path)
    return files(tmp_path)


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(solving, "choose_strategy", lambda *arguments: pytest.fail("the search started"))


def test_the_same_search_reuses_its_result(tmp_path, earlier, no_search, capsys):
    solve(tmp_path, progress=True, workers=1)
    assert "reusing" in capsys.readouterr().err
    assert files(tmp_path) == earlier


def test_another_search_needs_force(tmp_path, earlier):
    with pytest.raises(pf.InputError, match=r"runs \(1, not 2\).*--resume to extend it, or --force"):
        solve(tmp_path, runs=2)
    with pytest.raises(pf.InputError, match=r"seed \(1, not 2\).*add --force"):
        solve(tmp_path, seed=2)
    assert files(tmp_path) == earlier
    assert solve(tmp_path, seed=2, force=True).front.equals(solve(None, seed=2).front)


@pytest.mark.parametrize("folder", ["file", "file/inside", "x" * 300])
def test_an_impossible_folder_is_found_before_the_search(tmp_path, no_search, folder):
    (tmp_path / "file").touch()
    with pytest.raises(pf.InputError, match="cannot write to"):
        solve(tmp_path / folder)


def test_a_read_only_folder_is_found_before_the_search(tmp_path, no_search):
    (tmp_path / "checkpoint").mkdir()
    tmp_path.chmod(0o555)
    if os.access(tmp_path, os.W_OK):
        pytest.skip("permissions do not bind this user")
    with pytest.raises(pf.InputError, match="cannot write to"):
        solve(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["fsync", "mkdir"])
def test_a_disk_that_fills_at_any_write_leaves_the_earlier_result(tmp_path, earlier, monkeypatch, call):
    def filling(*arguments, **options):
        if next(calls) >= room and not (call == "mkdir" and Path(arguments[0]).exists()):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments, **options)

    real = getattr(os, call)
    monkeypatch.setattr(os, call, filling)
    for room in itertools.count():  # noqa: B007
        calls = itertools.count()
        try:
            solve(tmp_path, seed=2, force=True)
            break
        except pf.InputError as error:
            assert "No space left" in str(error)
            assert files(tmp_path) == earlier
            assert pf.read(tmp_path).record["settings"]["seed"] == 1
    assert room > 2
    assert pf.read(tmp_path).record["settings"]["seed"] == 2


def test_a_file_held_open_by_excel_loses_nothing(tmp_path, earlier, monkeypatch):
    def replace(path, target):
        if target == tmp_path / "front.csv":
            raise PermissionError(errno.EACCES, "The file is in use")
        return os.replace(path, target)  # noqa: PTH105

    with monkeypatch.context() as patch, pytest.raises(pf.InputError, match=r"Close the file.*--resume"):
        patch.setattr(Path, "replace", replace)
        solve(tmp_path, runs=2, resume=True)
    solve(tmp_path, runs=2, resume=True)
    solve(tmp_path / "unbroken", runs=2)
    assert files(tmp_path) == files(tmp_path / "unbroken")


def test_a_folder_in_use_refuses_a_search_and_a_save(tmp_path, earlier, no_search):
    with lock_result_folder(tmp_path):
        for write in (lambda: solve(tmp_path, force=True), lambda: pf.read(tmp_path).save(tmp_path)):
            with pytest.raises(pf.InputError, match="another run is writing"):
                write()
    assert files(tmp_path) == earlier


@pytest.mark.parametrize("refusal", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_a_file_keeps_runs_apart_and_a_stale_one_is_named(tmp_path, monkeypatch, refusal):
    def flock(*arguments):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    lock = tmp_path / ".paretofish" / "lock"
    with lock_result_folder(tmp_path), pytest.raises(pf.InputError, match="another run is writing"):
        solve(tmp_path)
    lock.write_text("4242\nanother-node\n")
    with pytest.raises(pf.InputError, match="If that run was killed") as caught:
        solve(tmp_path)
    assert str(lock) in str(caught.value)
    lock.unlink()
    assert len(solve(tmp_path).front) > 1


def test_a_disk_that_turns_read_only_is_reported_in_words(tmp_path, earlier, monkeypatch):
    def unlink(path, **options):
        if path.suffix == ".npz":
            raise OSError(errno.EROFS, "Read-only file system")
        os.unlink(path)  # noqa: PTH108

    monkeypatch.setattr(Path, "unlink", unlink)
    with pytest.raises(pf.InputError, match=r"cannot write to .*Read-only file system.*another folder"):
        solve(tmp_path, force=True)


@pytest.mark.slow
def test_a_second_process_is_kept_out(tmp_path, earlier):
    command = [sys.executable, "-m", "paretofish", "solve", "food-web/mey-mey", "--force", "-o", tmp_path]
    with lock_result_folder(tmp_path):
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "another run is writing" in done.stderr
    assert files(tmp_path) == earlier


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stage", ["choose_strategy", "build_result"])
def test_a_search_that_outlives_ctrl_c_writes_nothing_more(tmp_path, earlier, monkeypatch, stage):
    """Compiling and scoring cannot be stopped, and by their end the folder may belong to another run."""

    def interrupted(*arguments):
        lingering.append(threading.current_thread())
        os.kill(os.getpid(), signal.SIGINT)
        left.wait()
        return real(*arguments)

    real, left, lingering = getattr(solving, stage), threading.Event(), []
    monkeypatch.setattr(solving, stage, interrupted)
    monkeypatch.setattr(solving, "_SECONDS_TO_STOP", 0)
    with pytest.raises(KeyboardInterrupt):
        solve(tmp_path, seed=2, force=True)
    checkpoint = files(tmp_path / "checkpoint")
    left.set()
    lingering[0].join()
    assert (files(tmp_path), files(tmp_path / "checkpoint")) == (earlier, checkpoint)
