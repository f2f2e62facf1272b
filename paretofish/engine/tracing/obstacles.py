"""What stands in the way of tracing."""

from typing import NamedTuple

from paretofish.engine.graph import Node


class SourceLine(NamedTuple):
    file: str
    number: int


class Untraceable(Exception):
    """What a function does depends on its inputs in a way that no straight-line program can follow."""

    def __init__(self, what: str, remedy: str = "Write it with arithmetic, `if` and np.where") -> None:
        super().__init__(what)
        self.remedy = remedy


class NeedsPython(Untraceable):
    """What it does depends on Python's own types or errors, so compiling it would change its meaning too."""

    def __init__(self, what: str, remedy: str, line: SourceLine | None = None) -> None:
        super().__init__(what, remedy)
        self.line = line


class Mistake(Exception):
    """Whatever its inputs, the function raises the error that caused this one."""


class Undecided(BaseException):
    """Python needs the truth of a symbol. No `except Exception` on the way may swallow this."""

    def __init__(self, condition: Node) -> None:
        self.condition = condition
