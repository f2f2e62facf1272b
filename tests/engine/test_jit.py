"""The disk cache, on a tiny kernel in a copy of the package, whose files can be changed."""

import ast
import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import paretofish as pf
from paretofish.engine import jit
from paretofish.engine.jit import kernel

PACKAGE = Path(pf.__file__).parent
FACTOR = "from paretofish.engine.jit import inline\n\n@inline\ndef factor():\n    return {}\n"
TINY = """from paretofish.engine.jit import kernel
from paretofish.factor import factor

@kernel
def scaled(x):
    return x * factor()

@kernel
def unused(x):
    return x
"""
CALL = "from paretofish.tiny import scaled; print(scaled(10), len(scaled.stats.cache_hits))"


class Install:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "paretofish"
        shutil.copytree(PACKAGE, folder / "paretofish", ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "factor.py").write_text(FACTOR.format(2))
        (self.package / "tiny.py").write_text(TINY)

    def start(self, **variables):
        homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(self.folder / "home"))
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", CALL],
            cwd=self.folder,
            env=environment | homes | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, **variables):
        """The kernel's answer, and whether it came from the cache."""
        output, self.notices = self.start(**variables).communicate()
        assert output, self.notices
        return tuple(map(int, output.split()))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_an_edit_to_a_helper_in_another_file_is_noticed(install):
    assert [install.run(), install.run()] == [(20, False), (20, True)]
    helper = install.package / "factor.py"
    earlier = helper.stat()
    helper.write_text(FACTOR.format(3))
    os.utime(helper, ns=(earlier.st_atime_ns, earlier.st_mtime_ns))
    assert install.run() == (30, False)


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended(install):
    install.run()
    (file,) = install.package.glob("__pycache__/*.nbc")
    whole = file.read_bytes()
    for damaged in (b"", whole[:1000], whole[:500] + bytes(100) + whole[600:]):
        file.write_bytes(damaged)
        assert install.run() == (20, False)
    assert install.run() == (20, True)


@pytest.mark.slow
def test_processes_that_fill_the_cache_together_leave_it_whole(install):
    processes = [install.start() for _ in range(3)]
    assert [process.communicate()[0].split()[0] for process in processes] == ["20"] * 3
    assert install.run() == (20, True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not find its cache folder by HOME")
def test_a_read_only_install_runs_with_or_without_a_home(install):
    # A file in place of a folder stops even an administrator, whom permissions do not.
    (install.package / "__pycache__").touch()
    assert [install.run(), install.run(), install.notices] == [(20, False), (20, True), ""]
    shutil.rmtree(install.folder / "home")
    (install.folder / "home").touch()
    assert install.run() == (20, False)
    assert install.notices.count("Set NUMBA_CACHE_DIR") == 1
    elsewhere = {"NUMBA_CACHE_DIR": str(install.folder / "elsewhere")}
    assert [install.run(**elsewhere), install.run(**elsewhere)] == [(20, False), (20, True)]


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Where kernels that are made from now on keep their code."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    jit._warn_uncached.cache_clear()
    return tmp_path / "cache"


@pytest.mark.parametrize("missing", ["class", "attribute"])
def test_without_numbas_private_parts_its_own_cache_serves(folder, monkeypatch, missing):
    if missing == "class":
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        monkeypatch.setattr(caching, "FunctionCache", lambda function: object())
    assert kernel(doubled)(2) == 4
    assert list(folder.rglob("*.nbi"))
    again = kernel(doubled)
    assert (again(3), len(again.stats.cache_hits)) == (6, 1)


def test_a_folder_that_fails_after_the_import_costs_only_a_compilation(folder):
    compiled = kernel(doubled)
    shutil.rmtree(folder)
    folder.touch()
    with pytest.warns(pf.ParetofishWarning, match="NUMBA_CACHE_DIR"):
        assert compiled(2) == 4
    assert jit.cached_bytes("a", compiled, lambda: b"made", doubled) == b"made"


def test_remembered_bytes_are_made_again_if_their_file_is_damaged(folder):
    def recall(fresh):
        return jit.cached_bytes("a", compiled, lambda: fresh, doubled)

    compiled = kernel(doubled)
    assert [recall(b"first"), recall(b"second")] == [b"first", b"first"]
    (file,) = folder.rglob("program.*")
    whole = file.read_bytes()
    for damaged in (b"", whole[:20], whole[:-1], whole[:-1] + b"!"):
        file.write_bytes(damaged)
        assert [recall(b"mended"), recall(b"unused")] == [b"mended", b"mended"]


@functools.cache
def statements(path):
    return ast.parse(path.read_bytes()).body


def imported_files(path, found):
    """Every module of the package that `path` reaches by imports at its top, by Python's own parser."""
    if path not in found:
        found.add(path)
        for node in statements(path):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                for name in (prefix[:-1], prefix + alias.name):
                    if (file := PACKAGE.parent / f"{name.replace('.', '/')}.py").is_file():
                        imported_files(file, found)
    return found


def test_the_stamp_covers_every_source_that_a_kernel_can_reach(monkeypatch):
    compiled = [
        path for path in PACKAGE.rglob("*.py") if re.search(rb"jit import .*kernel", path.read_bytes())
    ]
    reachable = {path: imported_files(path, set()) for path in compiled}
    hashed, read_bytes = set(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: hashed.add(path) or read_bytes(path))
    assert compiled
    for path, files in reachable.items():
        hashed.clear()
        jit._source_stamp.__wrapped__(path)
        assert files - hashed == set(), path
