"""Noticing that a program has changed: its command, its scripts, and what they can be seen to read."""

import functools
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from paretofish.engine.tracing.copying import as_text
from paretofish.engine.tracing.references import helpers, is_helper, outside_values
from paretofish.errors import InputError, brief
from paretofish.model.program import Program, sealed_error

_SCRIPTS = (".r", ".m", ".py", ".jl", ".sh", ".bat", ".ps1", ".pl", ".cpp", ".stan", ".tpl", ".gms")
_FOUND_BY_NAME = (".m", ".py")  # in these languages, a bare word can mean the file of that name
_QUOTED = (re.compile(r'"([^"\n]{1,250})"'), re.compile(r"'([^'\n]{1,250})'"))
_BARE = re.compile(r"[\w./-]+")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_ENVIRONMENT = (os, os.getenv, os.environ)  # of which each terminal has its own
_LARGE = 1_000_000  # bytes, beyond which a file is not read again while its size and time stay


class FileState(NamedTuple):
    time: int
    size: int
    checksum: str

    def has_replaced(self, earlier: "FileState") -> bool:
        """Whether it was written anew. A log only grows."""
        return self.time > earlier.time and self.size <= earlier.size and self.checksum != earlier.checksum


class Touch(NamedTuple):
    """How a file was at the start of a call, and at its end. It is None while it is missing."""

    before: FileState | None
    after: FileState | None


@dataclass(frozen=True)
class Fingerprint:
    """Checksums by name.

    Attributes
    ----------
    code
        What must stay as it is: the command, scripts, functions, and what the program is said to read.
    data
        The other files that these name.
    values
        Those that a function refers to. One that changes while it runs is its own, such as a counter.
    written
        The files that were among the `data` until the first calls wrote them, as they do a log. The checksum
        is empty if the contents changed.
    """

    code: dict[str, str]
    data: dict[str, str]
    values: dict[str, str] = field(default_factory=dict)
    written: dict[str, str] = field(default_factory=dict)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Fingerprint":
        return cls(**{part: dict(checksums) for part, checksums in stored.items()})

    @classmethod
    def of(cls, program: Program) -> "Fingerprint":
        """It is taken before anything is run, and so is where a sealed program is refused."""
        if program.is_sealed:
            raise sealed_error(program)
        found = cls({}, {})
        if program.function:
            named = found._add_function(program.function)
        else:
            # How Python or R is found differs among machines, and is no part of the model.
            first, *others = program.command
            found.code["the command"] = _checksum(repr([Path(first).stem, *others]))
            if not Path(first).is_absolute() and is_file(program.folder / first):  # a compiled model
                found.code[first] = _contents(program.folder / first)
            named = list(program.command)
            for word, suffix in itertools.product(others, _FOUND_BY_NAME):  # as in `python -m model`
                named += _names_in(word, suffix)
        found._add_files(named, program.folder, program.writes)
        for name in program.reads:
            if not (program.folder / name).exists():
                raise InputError(f"program.reads: {brief(name)} is not in {program.folder}. Check the name.")
            found.code[name] = _contents(program.folder / name)
        return found

    def changed_code(self, now: "Fingerprint") -> list[str]:
        return _differing(self.code, now.code)

    def changed_values(self, now: "Fingerprint") -> list[str]:
        return _differing(self.values, now.values)

    def changes(self, now: "Fingerprint") -> list[str]:
        return self.changed_code(now) + _differing(self.data, now.data) + self.changed_values(now)

    def without_values(self, names: list[str]) -> "Fingerprint":
        return replace(self, values={name: value for name, value in self.values.items() if name not in names})

    def file_states(self, folder: Path) -> dict[str, FileState | None]:
        return {name: _state_of(folder / name) for name in self.data | self.written}

    def outputs(self, now: "Fingerprint", folder: Path) -> dict[str, FileState]:
        """The files that the program names `now`, and has made or written since this was taken."""
        states = {name: _state_of(folder / name) for name in now.data if name not in self.data}
        return {name: state for name, state in states.items() if state}

    def with_written(self, touches: dict[str, Touch]) -> "Fingerprint":
        """After one of the first calls. What was written meanwhile is presumed to be its output."""
        data = dict(self.data)
        written = dict(self.written)
        for name, (before, after) in touches.items():
            if before != after:
                checksum = data.pop(name) if name in data else written[name]
                written[name] = checksum if after and after.checksum == checksum else ""
        return replace(self, data=data, written=written)

    def edited(self, touches: dict[str, Touch], has_succeeded: bool) -> list[str]:
        """The files that someone else has changed. Its own output is written by each call that succeeds."""
        names = []
        for name, (before, after) in touches.items():
            checksum = after.checksum if after else None
            if name in self.data and checksum != self.data[name]:
                names.append(name)
            is_left_alone = has_succeeded and after and before == after
            if name in self.written and is_left_alone and checksum != self.written[name]:
                names.append(name)
        return names

    def digest(self) -> str:
        return _checksum(repr([sorted(part.items()) for part in (self.code, self.data, self.values)]))

    def _add_function(self, function: Any) -> list[str]:
        """It gives the texts that it meets, which may be the names of files."""
        texts: list[str] = []
        values = {} if is_helper(function) else {"the program's own settings": function}
        for number, helper in enumerate(own_functions(function)):
            name = helper.__code__.co_qualname
            if f"the function {name}" in self.code:
                name = f"{name} ({number})"
            self.code[f"the function {name}"] = _checksum(as_text(helper))
            texts += _constants(helper.__code__)
            values |= {f"{key}, which {name} reads": value for key, value in outside_values(helper).items()}
        for name, value in values.items():
            if isinstance(value, str | Path):
                texts.append(str(value))
            if not any(value is environment for environment in _ENVIRONMENT):
                self.values[name] = _checksum(_ADDRESS.sub("", as_text(value)))
        return texts

    def _add_files(self, names: Iterable[str], folder: Path, writes: Iterable[str]) -> None:
        """Those of these names that are files, and all that the scripts among them name in turn."""
        waiting = list(dict.fromkeys(names))
        tried = set(waiting)
        seen = {(folder / name).resolve() for name in writes}
        for name in waiting:
            path = folder / name
            if not is_file(path) or path.resolve() in seen:
                continue
            seen.add(path.resolve())
            if path.suffix.lower() not in _SCRIPTS:
                self.data[name] = _contents(path)
                continue
            self.code[name] = _contents(path)
            for named in _names_in(path.read_text("utf-8", errors="replace"), path.suffix.lower()):
                for other in (named, (Path(name).parent / named).as_posix()):
                    if other not in tried:
                        tried.add(other)
                        waiting.append(other)


def _differing(earlier: dict[str, str], now: dict[str, str]) -> list[str]:
    return [name for name, checksum in earlier.items() if now.get(name) != checksum]


def _state_of(path: Path) -> FileState | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return FileState(status.st_mtime_ns, status.st_size, _contents(path))


def is_file(path: str | Path) -> bool:
    """Any text may be asked about. `Path.is_file` raises for one that is too long to be a name."""
    return os.path.isfile(path)  # noqa: PTH113


def own_functions(function: Any) -> list[Any]:
    """The user's functions that a callable reaches, be it a function, a method, an object or a partial."""
    called = type(function).__call__
    return helpers(lambda: (function, called))[1:]


def _constants(code: CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _constants(constant)
        elif isinstance(constant, str):
            yield constant


@functools.lru_cache(maxsize=256)
def _names_in(script: str, suffix: str) -> list[str]:
    """All that could be a file's name, also in parts, as in `file.path("data", "catch.csv")`."""
    names = []
    for line, pattern in itertools.product(script.splitlines(), _QUOTED):
        quoted = pattern.findall(line)
        for count in (1, 2, 3):
            names += ["/".join(quoted[first : first + count]) for first in range(len(quoted) - count + 1)]
    words = _BARE.findall(script)
    if suffix in (".sh", ".bat", ".ps1"):
        names += words
    if suffix in _FOUND_BY_NAME:
        names += [word.replace(".", "/") + suffix for word in words]
        names += [part + suffix for word in words for part in re.findall(r"\w+", word)]
    return list(dict.fromkeys(names))


def _contents(path: Path) -> str:
    """The checksum of a file, or of all the files in a folder."""
    try:
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file())
            return _checksum(repr([(file.relative_to(path).as_posix(), _contents(file)) for file in files]))
        status = path.stat()
        if status.st_size > _LARGE:
            return _of_large_file(path, status.st_size, status.st_mtime_ns)
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    except OSError:
        return "unreadable"


@functools.lru_cache(maxsize=1024)
def _of_large_file(path: Path, size: int, time: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
