"""The guard on tracing: a user's function is also run as plain Python, and the results are compared."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, identity
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.engine.tracing.contents import contents, digest
from paretofish.engine.tracing.copying import frozen
from paretofish.engine.tracing.obstacles import NeedsPython, Untraceable
from paretofish.engine.tracing.references import COPY, undecorated
from paretofish.engine.tracing.settings import NotHeld
from paretofish.engine.tracing.tracer import Mistake, trace
from paretofish.errors import InputError
from paretofish.language.steps import code_checks
from paretofish.language.steps.calls import Calls
from paretofish.language.steps.code_checks import check_powers
from paretofish.language.steps.error_lines import STORED, at_line, first_line, place_of

_TOLERANCE = 1e-9  # relative
_ROUNDING = 1e-13
_NUDGES = np.geomspace(1e-14, 1e-7, 50)  # shares by which inputs are moved, to see what rounding can do
_MOST_LINES = 50_000  # in one call of a function that may loop for ever on a state that it was not made for
_MOST_UNFINISHED = 5
_MOST_KEPT = 64

_EXAMINED: dict[str, "Examination"] = {}
_KEEPING = threading.Lock()


@dataclass
class Examination:
    """`obstacle` is why the function may not be traced. `results` are Python's, at each of `points`."""

    function: Any
    calls: Calls
    obstacle: Exception | None
    points: Floats
    results: Floats
    sources: list[str | None] = field(default_factory=list)  # its source, once that has been worked out

    def difference(self, loop: Loop, values: Sequence[Value]) -> NeedsPython | None:
        """The first that rounding does not explain, between Python and `values` of `calls.symbols(loop)`."""
        if not self.results.size:
            return None
        for value in values:
            loop.put(value, "totals", loop.extend("totals", 1))
        found = forward(loop).run(self.points).totals
        with np.errstate(all="ignore"):
            gaps = np.where(np.isfinite(self.results), abs(found - self.results), 0)
            sizes = abs(np.nan_to_num(self.results, posinf=0, neginf=0))
        # What is left after a cancellation is small beside the result's usual size, or beside the others.
        others = np.median(sizes, axis=1, keepdims=True)
        room = _TOLERANCE * (sizes + np.median(sizes, axis=0)) + _ROUNDING * others + np.finfo(float).tiny
        for row in np.flatnonzero(~(gaps <= room).all(axis=1)).tolist():
            wrong = np.flatnonzero(~(gaps[row] <= room[row] + 10 * self._noise(row)))
            if len(wrong):
                return self._described(wrong[0], self.results[row, wrong[0]], found[row, wrong[0]])
        return None

    def _noise(self, row: int) -> Floats:
        """How far results move with the inputs' last digits, as at a threshold. Counts stay whole."""
        point = self.points[row]
        random = np.random.default_rng(row)
        is_count = (point % 1 == 0) & (self.points[:3] % 1 == 0).all(axis=0)
        nudges = np.where(is_count, 0, _NUDGES[:, None] * random.standard_normal((len(_NUDGES), len(point))))
        _, results = visited(self.function, self.calls, lambda run: [*map(run, point * (1 + nudges))], True)
        with np.errstate(all="ignore"):
            moves = np.nan_to_num(abs(results - self.results[row]), nan=np.inf) if len(results) else [0.0]
        return np.max(moves, axis=0)

    def _described(self, column: int, right: float, found: float) -> NeedsPython:
        name = self.calls.results[min(column, len(self.calls.results) - 1)]
        place = first_line(self.function)
        what = f"a value of {name} that is {right:.6g} in plain Python, and {found:.6g} otherwise"
        if np.isnan(found) and _has_unset_elements(self.function):
            raise at_line(
                place, f"NumPy leaves elements unset where `where=` is false, and {name} uses one. Add out=."
            )
        return NeedsPython(what, "Write it with floats, arithmetic, `if` and np.where", place)


def examined(function: Any, calls: Calls) -> Examination:
    """Refuses a function whose results depend on more than its arguments. The same one is tried only once."""
    key = f"{first_line(function)} {digest(function)} {calls.key}"
    found = _EXAMINED.get(key) or _examined(quiet(function), calls)
    with _KEEPING:
        _EXAMINED[key] = found
        if len(_EXAMINED) > _MOST_KEPT:
            del _EXAMINED[next(iter(_EXAMINED))]
    return found


def quiet(function: Any) -> Any:
    """A copy for trials, which the user does not see."""
    return frozen(undecorated(function), print=_nothing, breakpoint=_nothing)


def visited(
    function: Any, calls: Calls, visit: Callable[[Any], Any], may_loop: bool
) -> tuple[Floats, Floats]:
    """The points at which plain Python gives results, and those. No policy need reach a point."""
    points: list[Floats] = []
    results: list[Floats] = []
    unfinished: list[Floats] = []

    def run(point: Floats) -> Floats | None:
        if len(unfinished) >= _MOST_UNFINISHED:
            return None
        try:
            with _lines_run(_MOST_LINES) if may_loop else contextlib.nullcontext():
                results.append(calls.on_numbers(function, point))
        except NotHeld:
            return None
        except InputError as error:
            raise at_line(
                place_of(error) if place_of(error)[1] else first_line(function), str(error)
            ) from None
        except _TooLong:
            unfinished.append(point)
            return None
        except Exception:
            return None
        points.append(point)
        return results[-1]

    visit(run)
    return np.array(points), np.array(results)


def seeded(calls: Calls, seed: int) -> Callable[[Any], None]:
    return lambda run: calls.visit(run, np.random.default_rng(seed))


def _examined(function: Any, calls: Calls) -> Examination:
    code_checks.check_chance(function)
    # The code in a result cannot be mended, so it is refused only for a difference that the trial finds.
    is_stored = first_line(function)[0].startswith(STORED)
    uses = [] if is_stored else list(code_checks.uses_of_the_world(function))
    if not is_stored:
        check_powers(function)
    memory = _Memory(function, calls.noun, is_lenient=is_stored)
    loop = Loop()
    arguments = calls.symbols(loop)
    call = functools.partial(memory.traced, lambda copy: calls.call(copy, arguments, True))
    obstacle: Exception | None = None
    if not is_stored or calls.noun == "step":  # which can run as plain Python
        obstacle = code_checks.reliance_on_python(function)
    values: list[Value] = []
    watching: Any = _lines_run() if uses else contextlib.nullcontext()
    with watching as lines:
        try:
            if not obstacle:
                values = trace(loop.graph, function, call)
        except _Remembers as error:
            raise error.args[0] from None
        except Exception as error:
            obstacle = error
    for use in uses:
        if obstacle or use.place in lines:
            raise at_line(*use)
    copy = quiet(function)
    points, results = memory.plain(copy, lambda: visited(copy, calls, seeded(calls, 0), bool(obstacle)))
    if isinstance(obstacle, Mistake) and len(points):  # Python has no such error, so the symbols caused it
        cause = obstacle.__cause__ or obstacle
        obstacle = Untraceable("a choice of elements by simulated values").with_traceback(cause.__traceback__)
    found = Examination(copy, calls, obstacle, points, results)
    found.obstacle = obstacle or found.difference(loop, values)
    if found.obstacle:
        memory.refuse_any()
    elif [*map(identity, values)] != [*map(identity, trace(loop.graph, function, call))]:
        raise _unsteady(function, calls.noun)
    return found


class _Remembers(BaseException):
    """Carries an error past the tracer, which would try another way."""


class _Memory:
    """Watches what a function changes outside itself. It may keep a log, or fill a cache of constants."""

    def __init__(self, function: Any, noun: str, is_lenient: bool) -> None:
        self._function = function
        self._is_lenient = is_lenient
        self._noun = noun
        self._logs = code_checks.only_written(function)
        self._writes = code_checks.writes(function)
        self._changed: list[str] = []
        # What it leaves in a library's module, such as in os.environ, cannot be watched.
        if unwatched := (self._writes.keys() & code_checks.libraries(function)) - self._logs:
            raise self._error(min(unwatched))

    def traced(self, call: Callable[[Any], list[Value]], copy: Any) -> list[Value]:
        before = self._contents(copy)
        values = call(copy)
        changes = self._changes(before, after := self._contents(copy))
        if changes and not self._is_lenient:
            is_same = [*map(identity, values)] == [*map(identity, call(copy))] and after == self._contents(
                copy
            )
            if not is_same or any("<simulated value>" in each for each in changes):
                raise _Remembers(self._error(self._changed[0]))
        return values

    def plain(self, copy: Any, visit: Callable[[], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        before = self._contents(copy)
        points, results = visit()
        changes = self._changes(before, after := self._contents(copy))
        is_same = np.array_equal(results, visit()[1], equal_nan=True)
        if not is_same or (after != self._contents(copy) and not self._is_lenient):
            if changes:
                raise self._error(self._changed[0])
            if not _has_unset_elements(copy):
                raise _unsteady(copy, self._noun)
        return points, results

    def refuse_any(self) -> None:
        """Unless it is traced, a cache cannot be told from a memory, nor can every branch be seen."""
        if names := [name for name in (*self._changed, *self._writes) if name not in self._logs]:
            raise self._error(names[0])

    def _contents(self, copy: Any) -> dict[Any, str]:
        return {key: value for key, value in contents(copy).items() if key[1].split(".")[0] not in self._logs}

    def _changes(self, before: dict[Any, str], after: dict[Any, str]) -> list[str]:
        changes = {name: value for (code, name), value in after.items() if before.get((code, name)) != value}
        self._changed += sorted(changes, key=lambda name: name not in self._writes)
        return list(changes.values())

    def _error(self, name: str) -> InputError:
        return code_checks.memory_error(
            self._noun, name, self._writes.get(name) or first_line(self._function)
        )


def _unsteady(function: Any, noun: str) -> InputError:
    return at_line(
        first_line(function),
        f"the {noun} gives other results each time that it is called. Keep what changes in the state, "
        "and for random numbers use a parameter with [uncertainty.shocks].",
    )


def _has_unset_elements(function: Any) -> bool:
    """Whether it has a call with `where=`, and without `out=`."""
    constants = (each for helper in code_checks.own_functions(function) for each in helper.__code__.co_consts)
    return any(isinstance(each, tuple) and "where" in each and "out" not in each for each in constants)


class _TooLong(BaseException):
    """No `except Exception` of the user's may swallow this."""


@contextlib.contextmanager
def _lines_run(most: float = np.inf) -> Iterator[set[tuple[str, int]]]:
    """Gathers the lines that this thread runs, and stops it after the `most`."""
    lines: set[tuple[str, int]] = set()
    count = 0

    def note(frame: Any, event: str, argument: Any) -> Any:
        nonlocal count
        if not str(frame.f_globals.get("__name__")).endswith(COPY):  # only the user's own
            return None
        lines.add((frame.f_code.co_filename, frame.f_lineno))
        count += 1
        if count > most:
            raise _TooLong
        return note

    earlier = sys.gettrace()
    sys.settrace(note)
    try:
        yield lines
    finally:
        sys.settrace(earlier)


def _nothing(*arguments: Any, **options: Any) -> None:
    pass
