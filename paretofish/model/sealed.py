"""Code in a result that may not be run."""

from typing import Any

from paretofish.errors import InputError


class SealedStep:
    """Stands in for the step, or a rule, of a result that was read without trusting its code."""

    def __init__(self, source: str | None, fingerprint: str) -> None:
        self.source = source
        self.fingerprint = fingerprint

    def __call__(self, *views: Any) -> None:
        if self.source is None:
            raise InputError(
                "this result's model or rule was typed at a prompt or uses objects that cannot be stored, so "
                "its code is not in the result. Simulate the policy on your own scenario instead."
            )
        raise InputError(
            "this result holds its model or a rule as Python code, in run.json, and simulating would run it. "
            "If you trust its author, add --trust-code (in Python: pf.read(folder, trust_code=True))."
        )


def check_unsealed(*functions: Any) -> None:
    for function in functions:
        if isinstance(function, SealedStep):
            function()  # raises the error that says why it may not run
