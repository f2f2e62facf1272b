"""What a user should know about a result, as data."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from paretofish.errors import ParetofishWarning


class Severity(StrEnum):
    INFO = "info"  # how the answer was reached, or how to read it
    WARNING = "warning"  # the answer needs a second look


@dataclass(frozen=True)
class Notice:
    """One thing to know about a result. Programs read `kind` and `figures`, since `text` may be reworded.

    Attributes
    ----------
    kind
        A fixed word for what was found, such as "on_bound".
    severity
        "warning" if the answer needs a second look, or else "info".
    text
        The finding in full sentences.
    figures
        The names and numbers that the text tells of, as plain values.
    """

    kind: str
    severity: Severity
    text: str
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return self.text

    @classmethod
    def warning(cls, kind: str, text: str, /, **figures: Any) -> "Notice":
        return cls(kind, Severity.WARNING, text, _plain(figures))

    @classmethod
    def info(cls, kind: str, text: str, /, **figures: Any) -> "Notice":
        return cls(kind, Severity.INFO, text, _plain(figures))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Notice":
        return cls(stored["kind"], Severity(stored["severity"]), stored["text"], stored["figures"])

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"severity": self.severity.value, "figures": dict(self.figures)}


def announce(notices: Iterable[Notice]) -> None:
    """Issue each warning among `notices` as a `ParetofishWarning`."""
    for notice in notices:
        if notice.severity is Severity.WARNING:
            warnings.warn(ParetofishWarning(notice.text, notice), stacklevel=3)


def _plain(figures: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's numbers and arrays become Python's, so that JSON can hold them."""
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in figures.items()}
