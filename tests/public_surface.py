"""Every public name, parameter, command and flag, one a line. Run this file to print them."""

import dataclasses
import importlib
import inspect
import pkgutil

import typer

import paretofish
import paretofish.studies
from paretofish.cli.main import app
from paretofish.scenarios.catalogue import bundled_scenarios


def public_modules():
    studies = (
        importlib.import_module(m.name)
        for m in pkgutil.iter_modules(paretofish.studies.__path__, "paretofish.studies.")
    )
    return [paretofish, *(module for module in studies if hasattr(module, "__all__"))]


def parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            place = (
                position if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
            )
            yield f"{name}({place}: {parameter.replace(annotation=parameter.empty)})"


def members(name, value):
    yield name
    if inspect.isfunction(value):
        yield from parameters(name, value)
    elif inspect.isclass(value):
        # Results are made by our functions, so their constructors are not public; what users build is.
        if value.__name__ in ("Model", "Parameter", "Control", "Series", "Rule", "Scenario", "NSGA2"):
            yield from parameters(name, value)
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        inherited = dir(value.__base__)
        for attribute in sorted({*fields, *vars(value)}):
            if not attribute.startswith("_") and attribute not in inherited:
                yield from members(f"{name}.{attribute}", vars(value).get(attribute))


def surface():
    for module in public_modules():
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = (
                [*option.opts, *option.secondary_opts]
                if option.param_type_name == "option"
                else [option.metavar]
            )
            yield from (f"$ paretofish {name} {flag}{' (required)' * option.required}" for flag in flags)
    yield from (f"scenario {name}" for name in bundled_scenarios())
    yield from dict.fromkeys(
        f"model {model.name} {kind} {name}"
        for model in (paretofish.load(scenario).model for scenario in bundled_scenarios())
        for kind in ("controls", "parameters", "series")
        for name in getattr(model, kind)
    )


if __name__ == "__main__":
    print(*surface(), sep="\n")
