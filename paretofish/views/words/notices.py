"""Notices as a list under an answer."""

from collections.abc import Iterable

from paretofish.notices import Notice
from paretofish.tables.text import wrapped

_IN_VERDICT = ("doubtful", "several_equilibria", "inexact_equilibrium")


def beside_verdict(notices: Iterable[Notice]) -> list[Notice]:
    """Those of a result that its verdict does not tell."""
    return [notice for notice in notices if notice.kind not in _IN_VERDICT]


def take_care(sentences: Iterable[str]) -> str:
    """Empty if there are none."""
    items = [wrapped(f"- {sentence}", "  ") for sentence in dict.fromkeys(sentences)]
    return "\n".join(["Take care:", *items]) if items else ""


def paragraphs(*texts: str) -> str:
    return "\n\n".join(text for text in texts if text)
