"""The guard on tracing: a user's function is also run as plain Python, and the results are compared."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, identity
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.engine.tracing.copying import fingerprint, frozen, snapshot
from paretofish.engine.tracing.obstacles import Mistake, NeedsPython, Untraceable
from paretofish.engine.tracing.references import COPY_SUFFIX
from paretofish.engine.tracing.settings import NotHeld
from paretofish.engine.tracing.symbols import CHOICE_BY_SYMBOLS, SYMBOL_TEXT
from paretofish.engine.tracing.tracer import trace
from paretofish.errors import InputError, TooLarge
from paretofish.model.steps import code_checks
from paretofish.model.steps.calls import Calls, Run
from paretofish.model.steps.code_checks import STORED, error_at, failing_line, first_line

_TOLERANCE = 1e-9  # relative
_ROUNDING = 1e-13
_NUDGES = np.geomspace(1e-14, 1e-7, 50)  # shares by which inputs are moved, to see what rounding can do
_MOST_LINES = 50_000  # in one call of a function that may loop for ever on a state that it was not made for
_MOST_UNFINISHED = 5
_MOST_KEPT = 64
_SEED = 0  # of the trials

_EXAMINED: dict[str, "Examination"] = {}
_KEEPING = threading.Lock()


class Trials(NamedTuple):
    """The points at which plain Python gave results, and those. No policy need reach a point."""

    points: Floats
    results: Floats


@dataclass
class Examination:
    function: Any
    calls: Calls
    trials: Trials
    obstacle: Exception | None  # why the function may not be traced
    source: str | None = None  # for storing, once it has been looked for. It is empty if there is none

    def difference(self, loop: Loop, values: Sequence[Value]) -> NeedsPython | None:
        """The first that rounding does not explain, between Python and `values` of `calls.symbols(loop)`."""
        points, in_python = self.trials
        if not in_python.size:
            return None
        for value in values:
            loop.put(value, "totals", loop.extend("totals", 1))
        in_program = forward(loop).run(points).totals
        with np.errstate(all="ignore"):
            gaps = np.where(np.isfinite(in_python), abs(in_program - in_python), 0)
            sizes = abs(np.nan_to_num(in_python, posinf=0, neginf=0))
        # What is left after a cancellation is small beside the result's usual size, or beside the others.
        others = np.median(sizes, axis=1, keepdims=True)
        room = _TOLERANCE * (sizes + np.median(sizes, axis=0)) + _ROUNDING * others + np.finfo(float).tiny
        for row in np.flatnonzero(~(gaps <= room).all(axis=1)).tolist():
            wrong = np.flatnonzero(~(gaps[row] <= room[row] + 10 * self._noise(row)))
            if len(wrong):
                return self._as_obstacle(wrong[0], in_python[row, wrong[0]], in_program[row, wrong[0]])
        return None

    def is_matched_by(self, other: Any) -> bool:
        """Whether `other` gives the same results in the same trials. It must have no endless loop."""
        trials = run_trials(silent_copy(other), self.calls, _SEED, may_loop=False)
        return trials.results.tobytes() == self.trials.results.tobytes()

    def _noise(self, row: int) -> Floats:
        """How far results move with the inputs' last digits, as at a threshold. Counts stay whole."""
        point = self.trials.points[row]
        is_count = (point % 1 == 0) & (self.trials.points[:3] % 1 == 0).all(axis=0)

        def visit_nearby(run: Run, random: np.random.Generator) -> None:
            for size in _NUDGES:
                run(point * (1 + np.where(is_count, 0, size * random.standard_normal(len(point)))))

        nearby = run_trials(self.function, replace(self.calls, visit=visit_nearby), seed=row).results
        if not len(nearby):
            return np.zeros(())
        with np.errstate(all="ignore"):
            return np.nan_to_num(abs(nearby - self.trials.results[row]), nan=np.inf).max(axis=0)

    def _as_obstacle(self, column: int, in_python: float, in_program: float) -> NeedsPython:
        name = self.calls.results[min(column, len(self.calls.results) - 1)]
        line = first_line(self.function)
        if np.isnan(in_program) and _has_unset_elements(self.function):
            cause = f"NumPy leaves elements unset where `where=` is false, and {name} uses one"
            raise error_at(line, f"{cause}. Add out=.")
        what = f"a value of {name} that is {in_python:.6g} in plain Python, and {in_program:.6g} otherwise"
        return NeedsPython(what, "Write it with floats, arithmetic, `if` and np.where", line)


def examine(function: Any, calls: Calls) -> Examination:
    """Refuses a function whose results depend on more than its arguments. The same one is tried only once."""
    key = f"{first_line(function)} {fingerprint(function)} {calls.key}"
    examination = _EXAMINED.get(key) or _examine(silent_copy(function), calls)
    with _KEEPING:
        _EXAMINED[key] = examination
        if len(_EXAMINED) > _MOST_KEPT:
            del _EXAMINED[next(iter(_EXAMINED))]
    return examination


def silent_copy(function: Any) -> Any:
    """A copy for trials, which the user does not see."""
    return frozen(function, print=_do_nothing, breakpoint=_do_nothing)


def run_trials(function: Any, calls: Calls, seed: int, may_loop: bool = True) -> Trials:
    """Run it as plain Python. If it `may_loop` for ever, its lines are counted, which is slower."""
    points: list[Floats] = []
    results: list[Floats] = []
    unfinished: list[Floats] = []

    def run(point: Floats) -> Floats | None:
        if len(unfinished) >= _MOST_UNFINISHED:
            return None
        try:
            with _lines_run(_MOST_LINES) if may_loop else contextlib.nullcontext():
                results.append(calls.on_numbers(function, point))
        except _TooLong:
            unfinished.append(point)
            return None
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, NotHeld):
                raise error_at(failing_line(error, function), str(error)) from None
            return None
        points.append(point)
        return results[-1]

    calls.visit(run, np.random.default_rng(seed))
    return Trials(np.array(points), np.array(results))


def _examine(function: Any, calls: Calls) -> Examination:
    code_checks.check_no_random_draws(function)
    # The code in a result cannot be mended, so it is refused only for a difference that the trial finds.
    is_stored = first_line(function).file.startswith(STORED)
    forbidden_reads = []
    if not is_stored:
        forbidden_reads = list(code_checks.reads_of_clock_or_files(function))
        code_checks.check_no_caret_powers(function)
    memory = _MemoryWatch(function, calls.noun, is_lenient=is_stored)
    loop = Loop()
    call = functools.partial(memory.call_traced, calls.on_symbols(calls.symbols(loop)))
    obstacle: Exception | None = None
    if not is_stored or calls.can_run_untraced:
        obstacle = code_checks.reliance_on_python(function)
    values: list[Value] = []
    watching: Any = _lines_run() if forbidden_reads else contextlib.nullcontext()
    with watching as lines_run:
        try:
            if not obstacle:
                values = trace(loop.graph, function, call)
        except _Remembers as error:
            raise error.args[0] from None
        except TooLarge as error:
            raise error_at(failing_line(error, function), str(error)) from None
        except Exception as error:
            obstacle = error
    for line, message in forbidden_reads:
        if obstacle or line in lines_run:  # a trace runs every line that any policy can reach
            raise error_at(line, message)
    copy = silent_copy(function)
    trials = memory.run_twice(copy, lambda: run_trials(copy, calls, _SEED, may_loop=bool(obstacle)))
    if isinstance(obstacle, Mistake) and len(trials.points):  # Python has no such error: symbols caused it
        cause = obstacle.__cause__ or obstacle
        obstacle = Untraceable(CHOICE_BY_SYMBOLS).with_traceback(cause.__traceback__)
    examination = Examination(copy, calls, trials, obstacle)
    examination.obstacle = obstacle or examination.difference(loop, values)
    if examination.obstacle:
        memory.refuse_any_change()
    elif not _are_same(values, trace(loop.graph, function, call)):
        raise _unsteady(function, calls.noun)
    return examination


class _Remembers(BaseException):
    """Carries an error past the tracer, which would try another way."""


class _MemoryWatch:
    """Watches what a function changes outside itself. It may keep a log, or fill a cache of constants."""

    def __init__(self, function: Any, noun: str, is_lenient: bool) -> None:
        self._function = function
        self._is_lenient = is_lenient
        self._noun = noun
        self._writes = code_checks.outside_changes(function)  # as its source shows
        self._changed: list[str] = []  # as running it has shown
        self._logs = self._writes.keys() - code_checks.outside_reads(function)
        # What it leaves in a library's module, such as in os.environ, cannot be watched.
        if unwatched := (self._writes.keys() & code_checks.installed_modules(function)) - self._logs:
            raise self._error(min(unwatched))

    def call_traced(self, call: Callable[[Any], list[Value]], copy: Any) -> list[Value]:
        before = self._snapshot(copy)
        values = call(copy)
        after = self._snapshot(copy)
        new_texts = self._note_changes(before, after)
        if new_texts and not self._is_lenient:
            is_cache = _are_same(values, call(copy)) and after == self._snapshot(copy)
            if not is_cache or any(SYMBOL_TEXT in text for text in new_texts):
                raise _Remembers(self._error(self._changed[0]))
        return values

    def run_twice(self, copy: Any, run: Callable[[], Trials]) -> Trials:
        before = self._snapshot(copy)
        trials = run()
        after = self._snapshot(copy)
        has_changed = bool(self._note_changes(before, after))
        is_same = np.array_equal(trials.results, run().results, equal_nan=True)
        if not is_same or (after != self._snapshot(copy) and not self._is_lenient):
            if has_changed:
                raise self._error(self._changed[0])
            if not _has_unset_elements(copy):
                raise _unsteady(copy, self._noun)
        return trials

    def refuse_any_change(self) -> None:
        """Unless it is traced, a cache cannot be told from a memory, nor can every branch be seen."""
        if names := [name for name in (*self._changed, *self._writes) if name not in self._logs]:
            raise self._error(names[0])

    def _snapshot(self, copy: Any) -> dict[Any, str]:
        texts = snapshot(copy).items()
        return {(code, name): text for (code, name), text in texts if name.split(".")[0] not in self._logs}

    def _note_changes(self, before: dict[Any, str], after: dict[Any, str]) -> list[str]:
        """Gives the new values, as text."""
        changes = {name: text for (code, name), text in after.items() if before.get((code, name)) != text}
        self._changed += sorted(changes, key=lambda name: name not in self._writes)  # those with a line first
        return list(changes.values())

    def _error(self, name: str) -> InputError:
        return error_at(
            self._writes.get(name) or first_line(self._function),
            f"the {self._noun} changes {name}, which lies outside it, and so may give other results each "
            "time that it is called. Keep what lasts from year to year in the state, and pass other values "
            "as arguments.",
        )


def _are_same(values: Sequence[Value], others: Sequence[Value]) -> bool:
    return list(map(identity, values)) == list(map(identity, others))


def _unsteady(function: Any, noun: str) -> InputError:
    return error_at(
        first_line(function),
        f"the {noun} gives other results each time that it is called. Keep what changes in the state, "
        "and for random numbers use a parameter with [uncertainty.shocks].",
    )


def _has_unset_elements(function: Any) -> bool:
    """Whether it has a call with `where=`, and without `out=`. Python keeps a call's keywords as a tuple."""
    helpers = code_checks.own_functions(function)
    constants = [value for helper in helpers for value in helper.__code__.co_consts]
    return any(isinstance(names, tuple) and "where" in names and "out" not in names for names in constants)


class _TooLong(BaseException):
    """No `except Exception` of the user's may swallow this."""


@contextlib.contextmanager
def _lines_run(most: float = np.inf) -> Iterator[set[tuple[str, int]]]:
    """Gathers the lines that this thread runs, and stops it after the `most`."""
    lines: set[tuple[str, int]] = set()
    count = 0

    def note(frame: Any, event: str, argument: Any) -> Any:
        nonlocal count
        if not str(frame.f_globals.get("__name__")).endswith(COPY_SUFFIX):  # only the user's own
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


def _do_nothing(*arguments: Any, **options: Any) -> None:
    pass
