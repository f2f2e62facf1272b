"""`equilibrium`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json, print_with_notices, say_where
from paretofish.errors import InputError, brief
from paretofish.tables.sets import write_files

Players = Annotated[
    list[str] | None,
    o.option(
        "--player",
        metavar="OBJECTIVE=CONTROL,...",
        help="A player: what it pursues, and the controls that it sets. Give two or more.",
    ),
]
Folder = Annotated[Path | None, o.option("--output", "-o", metavar="DIR", help="The folder to write to.")]


def equilibrium(
    scenario: o.ScenarioName,
    players: Players = None,
    output: Folder = None,
    changes: o.Changes = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """Find where the fisheries end up without cooperation, and what that costs.

    Each player sets its own controls for its own objective, given those of the others. The folder gets that
    Nash equilibrium as a result, the front that cooperation could reach in cooperation/, and front.png.

    \b
    Examples:
      paretofish equilibrium stocks/two-fleets -o nash \\
          --player north_npv=north_effort --player south_npv=south_effort
      paretofish pick nash/cooperation --status-quo nash
    """
    owned = _players(players or [])
    from paretofish.analysis.equilibrium.nash import solve_game
    from paretofish.search.settings import Settings
    from paretofish.views.plots.fronts import plot_fronts
    from paretofish.views.plots.saving import figure_bytes

    settings = Settings(Settings.runs if runs is None else runs, Settings.seed if seed is None else seed)
    game = o.load_changed(scenario, changes)
    result, front = solve_game(game, owned, settings, output, force, workers, progress=True)
    if json:
        print_json(result.to_dict() | {"policies": result.policies})
    else:
        print_with_notices(result)
    if output:
        write_files(output, {"front.png": figure_bytes(plot_fronts(front, status_quo=result))})
        say_where(output)


def _players(texts: list[str]) -> dict[str, list[str]]:
    owned: dict[str, list[str]] = {}
    for text in texts:
        objective, equals, controls = (part.strip() for part in text.partition("="))
        if not (objective and equals):
            raise InputError(f"--player {brief(text)} is not understood. Write OBJECTIVE=CONTROL,CONTROL.")
        if objective in owned:
            raise InputError(f"--player gives {objective} twice. List its controls once, between commas.")
        owned[objective] = [name.strip() for name in controls.split(",") if name.strip()]
    return owned
