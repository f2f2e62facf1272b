"""What a search has found."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.search.audit import Audit
from paretofish.search.evolution.population import Members, join_rows, take
from paretofish.search.fronts import best_rows, thin
from paretofish.search.refinement.ends import Doubts
from paretofish.search.run import Run

Group = tuple[Members, list[str]]  # policies, and what found each


class Findings(NamedTuple):
    members: Members  # the front or, if nothing is feasible, the nearest policy
    found_by: list[str]
    runs: list[Run]
    seed_fronts: list[Members]  # each run's best, scored as `members` are
    merged: Members  # the front before refinement
    doubts: Doubts = Doubts()
    is_rugged: bool = False  # whether the runs went on, because other local optima came to light
    idle: tuple[str, ...] = ()  # free controls that change nothing
    audits: tuple[Audit, ...] = ()  # the last is of `members`
    scores: pd.DataFrame | None = None  # on the fresh replicates, if the search has needed them
    is_undecided: bool = False  # whether more replicates might make the nearest policy feasible
    replicates: dict[str, int] | None = None  # that each stage used

    @property
    def is_feasible(self) -> bool:
        return bool(self.members.violation[0] == 0)

    def of(self, group: Group) -> "Findings":
        return self._replace(members=group[0], found_by=group[1], scores=None)

    def keeping(self, rows: np.ndarray) -> "Findings":
        return self._replace(members=take(self.members, rows), found_by=[self.found_by[row] for row in rows])


def named(members: Members, name: str) -> Group:
    return members, [name] * len(members.x)


def merge(groups: list[Group], size: int, earlier: Floats | None = None) -> Group:
    """The front of all, in about `size` rows. For `earlier`, see `thin`."""
    members = [group for group, _ in groups]
    names = [name for _, names in groups for name in names]
    rows = best_rows(members)
    rows = rows[thin(np.vstack([group.costs for group in members])[rows], size, earlier)]
    return join_rows(members, rows), [names[row] for row in rows.tolist()]
