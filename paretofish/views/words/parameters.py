"""Parameters in words."""

import re

from paretofish.model.model import Model
from paretofish.model.starts import with_starts
from paretofish.units import in_words

_LONGEST_GLOSS = 42  # what an axis has room for


def parameter_words(model: Model, name: str) -> tuple[str, str]:
    """A parameter in words, and its unit.

    `name` may also be one of an array's values, as `weight_3`; or `price.factor` or `price.sd`. Any other
    name is a user's own label, and stays as it is.
    """
    model = with_starts(model, [name])
    spellings = {key.lower(): key for key in model.parameters} | {key: key for key in model.parameters}
    if name in spellings:
        name = spellings[name]
        parameter = model.parameters[name]
        if len(name) > 2:
            return in_words(name), parameter.unit
        # A symbol must not come first, where a capital would turn it into another.
        gloss = parameter.description if 0 < len(parameter.description) < _LONGEST_GLOSS else "parameter"
        return f"{gloss} {name}", parameter.unit
    match = re.fullmatch(r"(.+)(?:\.(factor|sd)|_(\d+))", name)
    if not match or match[1] not in spellings:
        return name, ""
    whole, setting, element = match.groups()
    words, unit = parameter_words(model, whole)
    if setting == "factor":
        return words, "times its own value"
    if setting == "sd":
        return f"sd of the shocks to {words}", ""
    if int(element) in model.parameters[spellings[whole]].ages:
        return f"{words} at age {element}", unit
    return f"{words}, value {element}", unit
