"""`list` and `show`."""

from paretofish.cli import options as o
from paretofish.cli.output import print_json
from paretofish.scenario.catalogue import bundled_scenarios, bundled_text
from paretofish.tables.text import wrapped


def list_scenarios(json: o.Json = False) -> None:
    """List the bundled scenarios.

    Any of these names can stand where a command takes a SCENARIO.
    """
    scenarios = {name: bundled_text(name, "description") for name in bundled_scenarios()}
    if json:
        print_json([{"name": name, "description": description} for name, description in scenarios.items()])
        return
    width = max(map(len, scenarios), default=0)
    for name, description in scenarios.items():
        print(wrapped(f"{name:{width}}  {description}", " " * (width + 2)))


def show(scenario: o.ScenarioName, changes: o.Changes = None) -> None:
    """Print a complete, commented scenario, ready to edit.

    \b
    Example:
      paretofish show food-web/mey-mey > mine.toml
    """
    from paretofish.scenario.template import template

    print(template(o.load_changed(scenario, changes).spec), end="")
