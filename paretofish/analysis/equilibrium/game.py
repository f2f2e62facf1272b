"""Who sets which control, for which objective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec

Players = Mapping[str, str | Sequence[str]]


class Player(NamedTuple):
    metric: Metric
    sign: float  # -1 if it maximises
    controls: list[str]
    variables: np.ndarray  # of bool: which of the decision variables are its own


def checked_game(scenario: Scenario, assignment: Players) -> tuple[Scenario, list[Player]]:
    """The scenario with just the players' objectives, and the players in the order of those."""
    with error_context("players"):
        owned = _checked_controls(scenario.spec, assignment)
        scenario = _with_objectives(scenario, list(owned))
    spec = scenario.spec
    control_of_variable = np.repeat(spec.decisions.free, np.diff(spec.decisions.blocks))
    players = []
    for metric, sign in zip(spec.objectives, spec.signs, strict=True):
        controls = owned[metric.name]
        players.append(Player(metric, sign, controls, np.isin(control_of_variable, controls)))
    return scenario, players


def best_response_problem(spec: Spec, player: Player, x: Floats) -> Spec:
    """The problem of one player, while the others keep to the policy `x`."""
    held = spec.decisions.table(x[None]).iloc[0].to_dict()
    plans = []
    for plan in spec.decisions.plans:
        fixed = {column: (held[column], held[column]) for column in plan.columns}
        plans.append(plan if plan.name in player.controls else replace(plan, columns=fixed))
    return spec.with_objectives([player.metric], [player.sign]).with_plans(plans)


def _checked_controls(spec: Spec, players: Players) -> dict[str, list[str]]:
    if not isinstance(players, Mapping) or len(players) < 2:
        raise InputError(
            f"{brief(players)} is not a game. Give two or more players, each an objective with its controls: "
            '--player OBJECTIVE=CONTROL,... (in Python: {"objective": ["control", ...]}).'
        )
    owned = {}
    owner_of: dict[str, str] = {}
    for objective, controls in players.items():
        spec.metrics[str(objective)]  # raises if there is no such metric
        names: list[Any] = list(controls) if isinstance(controls, list | tuple | set) else [controls]
        for name in names:
            if not isinstance(name, str) or name not in spec.model.controls:
                raise InputError(f"{objective}: {unknown('control', name, spec.model.controls)}")
            if owner_of.setdefault(name, objective) != objective:
                raise InputError(f"{name} is given to both {owner_of[name]} and {objective}. Give it to one.")
        if set(names).isdisjoint(spec.decisions.free):
            cause = f"the scenario fixes {', '.join(names)}" if names else "it has no control"
            raise InputError(f"{objective} has nothing to choose, as {cause}. Give it a free control.")
        owned[objective] = [name for name in spec.model.controls if name in names]
    if strays := [name for name in spec.decisions.free if name not in owner_of]:
        raise InputError(f"no player has {', '.join(strays)}. Give each free control to a player, or fix it.")
    return owned


def _with_objectives(scenario: Scenario, names: list[str]) -> Scenario:
    spec = scenario.spec
    if set(names) == set(scenario.objectives):
        return scenario
    for name in names:
        if name not in scenario.objectives and spec.metrics[name].statistic != statistics.NPV:
            raise InputError(
                f"it is not known whether a player wants {name} high or low. "
                "Put it under `maximise` or `minimise` in the scenario."
            )
    others = [name for name in scenario.objectives if name not in names]
    return scenario.replace(
        maximise=[name for name in names if name not in spec.keys.minimise],
        minimise=[name for name in names if name in spec.keys.minimise],
        report=list(dict.fromkeys([*spec.keys.report, *others])),
    )
