"""A scenario as plain data that needs no other file."""

from typing import Any

from paretofish.errors import unknown
from paretofish.language.description import describe, restore
from paretofish.language.model import BundledModel, Model
from paretofish.models.registry import MODULES
from paretofish.scenarios.documents import Document
from paretofish.scenarios.spec import Spec


def store_spec(spec: Spec) -> Document:
    """Defaults are spelled out, so that the scenario stays what it was if a later release changes one."""
    document: dict[str, Any] = dict(spec.document)
    if isinstance(document["model"], Model):
        bundled = isinstance(spec.model, BundledModel)
        document["model"] = spec.model.name if bundled else describe(spec.model)
    defaults = {name: spec.inputs.first(name).tolist() for name in spec.model.parameters}
    document["parameters"] = defaults | document["parameters"]
    return document


def restore_spec(document: Document, trust_code: bool) -> Spec:
    """The stored scenario. It runs stored code only if that is trusted, and never a file that it names."""
    model = document["model"]
    if isinstance(model, str) and model not in MODULES:
        raise unknown("model", model, MODULES)
    return Spec(document | {"model": model if isinstance(model, str) else restore(model, trust_code)})
