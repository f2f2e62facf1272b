"""A user's function as source that stands alone, and back. The source holds only what the function reads."""

import builtins
import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import paretofish
from paretofish.engine.graph import identity
from paretofish.engine.loop import Loop
from paretofish.engine.tracing.copying import frozen
from paretofish.engine.tracing.fingerprints import fingerprint
from paretofish.engine.tracing.references import is_helper
from paretofish.engine.tracing.settings import SETTING_BUILTINS, Setting, learn
from paretofish.engine.tracing.tracer import trace
from paretofish.model.sealed import SealedStep
from paretofish.model.source.loading import run_source
from paretofish.model.source.recording import recording
from paretofish.model.source.writer import OTHER_STEP, STEP, Writer
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.error_lines import STORED
from paretofish.model.steps.examination import examine, run_trials, silent_copy

Behaviour = Callable[[Any], Any]  # of a function: what is equal for two that do the same

_SOURCE = "_paretofish_source"  # the attribute in which a fixed function keeps its code and its source
_MOST_TRIALS = 60  # to find the values that it does not need


def stored_code(function: Any, calls: Callable[[], Calls]) -> dict[str, Any]:
    """Its source, or None if that cannot be had; and a fingerprint, which changes with what it does."""
    if isinstance(function, SealedStep):
        return {"source": function.source, "fingerprint": function.fingerprint}
    if _keeps_source(function):
        _, source = getattr(function, _SOURCE)
    else:
        source = _source_of(function, calls())
    checksum = hashlib.sha256(source.encode()).hexdigest() if source else fingerprint(function)
    return {"source": source, "fingerprint": checksum}


def is_fixed(function: Any) -> bool:
    """Whether it needs no copy, to stay as it is."""
    return not is_helper(function) or _keeps_source(function)


def _keeps_source(function: Any) -> bool:
    """A decorator may have copied the attribute to another function, so the code must match too."""
    code, _ = getattr(function, _SOURCE, (None, None))
    return code is not None and code == function.__code__


def fixed_function(function: Any, calls: Callable[[], Calls]) -> Any:
    """`function` as it is now."""
    if is_fixed(function):
        return function
    copy = frozen(function)
    setattr(copy, _SOURCE, (copy.__code__, _source_of(function, calls())))
    return copy


def restore_step(source: str) -> Any:
    """The function of stored source. This runs the code."""
    filename = f"{STORED} {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    own_builtins = vars(builtins) | SETTING_BUILTINS | {"__import__": _import}
    names = run_source(source, filename, Setting=Setting, learn=learn, __builtins__=own_builtins)
    step = names.get(OTHER_STEP) or names[STEP]
    setattr(step, _SOURCE, (step.__code__, source))
    return step


def _import(name: str, scope: Any = None, local: Any = None, members: Any = (), level: int = 0) -> Any:
    """Stored source takes a public class of ours from the module that held it then, which may have moved."""
    if name.startswith("paretofish.") and members and set(members) <= set(dir(paretofish)):
        return paretofish
    return __import__(name, scope, local, members, level)


def _source_of(function: Any, calls: Calls) -> str | None:
    examination = examine(function, calls)
    if examination.source is None:
        try:
            examination.source = _checked_source(silent_copy(function), calls, not examination.obstacle)
        except Exception:  # whatever an object of the user's may raise
            examination.source = ""
    return examination.source or None


def _checked_source(function: Any, calls: Calls, is_traced: bool) -> str:
    """The function is run, to see what it reads. The source is kept only if it then does the same."""
    behaviour, sees_every_branch = _fullest_behaviour(function, calls, is_traced)
    recorded = recording(silent_copy(function), sees_every_branch)
    if is_traced:
        behaviour(recorded)
    else:  # what one set of points reads must serve for another, so these are not the points of the check
        run_trials(recorded, calls, seed=1)
    expected = behaviour(function)

    def works_without(withheld: list[Any]) -> bool:
        with contextlib.suppress(Exception):
            return bool(behaviour(silent_copy(restore_step(Writer(recorded, withheld).source))) == expected)
        return False

    if not works_without([]):
        return ""
    withheld = _unneeded(Writer(recorded).unnamed_entries, works_without, [])
    if sees_every_branch:
        # A text that is part of one of the model's names is no secret, and need not be tried.
        names = " ".join([*calls.results, *(name for argument in calls.arguments for name in argument)])
        texts = [text for text in Writer(recorded, withheld).texts if text not in names]
        withheld = _unneeded(texts, works_without, withheld)
    source = Writer(recorded, withheld).source
    in_python = _on_points(calls, may_loop=False)  # as it is examined when it is read back
    if is_traced and in_python(silent_copy(restore_step(source))) != in_python(function):
        return ""
    return source


def _unneeded(values: list[Any], works_without: Callable[[list[Any]], bool], so_far: list[Any]) -> list[Any]:
    """A loop over settings, or `**settings`, fetches values that are never used. Halving finds them."""
    unneeded = so_far.copy()
    waiting = [values] if values else []
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        group = waiting.pop(0)
        if works_without([*unneeded, *group]):
            unneeded += group
        elif len(group) > 1:
            waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
    return unneeded


def _fullest_behaviour(function: Any, calls: Calls, is_traced: bool) -> tuple[Behaviour, bool]:
    """The fullest that the function allows, and whether that covers every branch under any parameters."""
    if not is_traced:
        return _on_points(calls, may_loop=True), False
    behaviour = _on_symbols(calls, everywhere=True)
    try:
        behaviour(function)
    except Exception:  # it needs some parameter as a plain number
        return _on_symbols(calls, everywhere=False), False
    return behaviour, True


def _on_symbols(calls: Calls, everywhere: bool) -> Behaviour:
    loop = Loop()
    call = calls.on_symbols(calls.symbols(loop, everywhere))
    return lambda function: [identity(value) for value in trace(loop.graph, function, call)]


def _on_points(calls: Calls, may_loop: bool) -> Behaviour:
    return lambda function: run_trials(function, calls, seed=2, may_loop=may_loop).results.tobytes()
