"""A user's function as source that stands alone, and back. The source holds only what the function reads."""

import builtins
import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

from paretofish.engine.graph import identity
from paretofish.engine.loop import Loop
from paretofish.engine.tracing.contents import digest
from paretofish.engine.tracing.copying import frozen
from paretofish.engine.tracing.references import is_helper, undecorated
from paretofish.engine.tracing.settings import SETTING_BUILTINS, Setting, learn
from paretofish.engine.tracing.tracer import trace
from paretofish.language.sealed import SealedStep
from paretofish.language.source.loading import run_source
from paretofish.language.source.recording import recording
from paretofish.language.source.writer import STEP, Writer
from paretofish.language.steps.calls import Calls
from paretofish.language.steps.error_lines import STORED
from paretofish.language.steps.examination import examined, quiet, seeded, visited

Behaviour = Callable[[Any], Any]  # of a function: what is equal for two that do the same

_OTHER_NAME = "_paretofish_step"  # of the function, in stored source in which the user's code has a `step`
_SOURCE = "_paretofish_source"  # the attribute in which a function that cannot change keeps its source
_MOST_TRIALS = 60  # to find the values that it does not need


def stored_code(function: Any, calls: Callable[[], Calls]) -> dict[str, Any]:
    """Its source, or None if that cannot be had; and a fingerprint, which changes with what it does."""
    if isinstance(function, SealedStep):
        return {"source": function.source, "fingerprint": function.fingerprint}
    source = getattr(function, _SOURCE)[1] if _keeps_source(function) else _source_of(function, calls())
    fingerprint = hashlib.sha256(source.encode()).hexdigest() if source else digest(function)
    return {"source": source, "fingerprint": fingerprint}


def is_fixed(function: Any) -> bool:
    """Whether it needs no copy, to stay as it is."""
    return not is_helper(function) or _keeps_source(function)


def _keeps_source(function: Any) -> bool:
    """A decorator may have copied the attribute to another function, so it names the code too."""
    return hasattr(function, _SOURCE) and getattr(function, _SOURCE)[0] == function.__code__


def fixed(function: Any, calls: Callable[[], Calls]) -> Any:
    """`function` as it is now."""
    if is_fixed(function):
        return function
    copy = frozen(undecorated(function))
    setattr(copy, _SOURCE, (copy.__code__, _source_of(function, calls())))
    return copy


def restore_step(source: str) -> Any:
    """The function of stored source. This runs the code."""
    filename = f"{STORED} {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    known = vars(builtins) | SETTING_BUILTINS
    names = run_source(source, filename, Setting=Setting, learn=learn, __builtins__=known)
    step = names.get(_OTHER_NAME) or names[STEP]
    setattr(step, _SOURCE, (step.__code__, source))
    return step


def _source_of(function: Any, calls: Calls) -> str | None:
    """The function is run, to see what it reads. The source is kept only if it then does the same."""
    examination = examined(function, calls)
    if not examination.sources:
        source = None
        with contextlib.suppress(Exception):  # whatever an object of the user's may raise
            source = _checked_source(quiet(function), calls, is_traced=not examination.obstacle)
        examination.sources.append(source)
    return examination.sources[0]


def _checked_source(function: Any, calls: Calls, is_traced: bool) -> str | None:
    behaviour, sees_every_branch = _behaviour_of(function, calls, is_traced)
    recorded = recording(quiet(function), sees_every_branch)
    # What one set of points reads must serve for another, so the check has points of its own.
    (behaviour if is_traced else _on_points(calls, seed=1))(recorded)
    right = behaviour(function)

    def serves(withheld: list[Any]) -> bool:
        with contextlib.suppress(Exception):
            return bool(behaviour(quiet(restore_step(Writer(recorded, withheld).source))) == right)
        return False

    if not serves([]):
        return None
    names = " ".join([*calls.results, *(name for each in calls.arguments for name in each)])  # no secret
    withheld = _unneeded(Writer(recorded).unnamed_entries, serves, [])
    if sees_every_branch:
        texts = [text for text in Writer(recorded, withheld).texts if text not in names]
        withheld = _unneeded(texts, serves, withheld)
    source = Writer(recorded, withheld).source
    in_python = _on_points(calls, seed=2, may_loop=False)  # as it is examined when it is read back
    return source if not is_traced or in_python(quiet(restore_step(source))) == in_python(function) else None


def _unneeded(values: list[Any], serves: Callable[[list[Any]], bool], known: list[Any]) -> list[Any]:
    """A loop over settings, or `**settings`, fetches values that are then never looked at."""
    found = known.copy()
    waiting = [values] if values else []
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        group = waiting.pop(0)
        if serves([*found, *group]):
            found += group
        elif len(group) > 1:
            waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
    return found


def _behaviour_of(function: Any, calls: Calls, is_traced: bool) -> tuple[Behaviour, bool]:
    """The fullest that the function allows, and whether that covers every branch under any parameters."""
    if not is_traced:
        return _on_points(calls, seed=2), False
    with contextlib.suppress(Exception):
        (behaviour := _on_symbols(calls, everywhere=True))(function)
        return behaviour, True
    return _on_symbols(calls, everywhere=False), False


def _on_symbols(calls: Calls, everywhere: bool) -> Behaviour:
    loop = Loop()
    arguments = calls.symbols(loop, everywhere)
    return lambda function: [
        *map(identity, trace(loop.graph, function, lambda copy: calls.call(copy, arguments, True)))
    ]


def _on_points(calls: Calls, seed: int, may_loop: bool = True) -> Behaviour:
    return lambda function: visited(function, calls, seeded(calls, seed), may_loop)[1].tobytes()
