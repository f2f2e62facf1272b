"""What a search has found so far, and what it gives at its end."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.scenario.spec import Spec
from paretofish.search.audit import Audit
from paretofish.search.evolution.run import Run
from paretofish.search.fronts import Members, best_rows, join_rows, thin


class Labelled(NamedTuple):
    """Policies, and the stage of the search that found each."""

    members: Members
    found_by: list[str]


class Reached(NamedTuple):
    simulations: int
    costs: Floats  # of the feasible front after those


class Spending(NamedTuple):
    """What the search of a program did with its simulations."""

    limit: int
    used: int
    fresh: int  # of those used, on the fresh replicates
    dimensions: int  # in which it searched at last: at most as many as there are variables
    is_exhaustive: bool  # whether no policy is left to try
    course: list[Reached]  # after each batch


class SearchState(NamedTuple):
    members: Members  # the front or, if nothing is feasible, the nearest policy
    found_by: list[str]
    runs: list[Run]
    seed_fronts: list[Members]  # each run's best, scored as `members` are
    merged: Members  # the front before refinement
    disagreement: float = 0.0  # for this and the next, see `Ends`
    is_improving: bool = False
    is_multimodal: bool = False  # whether the runs went on, because other local optima came to light
    idle_controls: tuple[str, ...] = ()  # that change nothing
    audits: tuple[Audit, ...] = ()  # the last is of `members`
    scores: pd.DataFrame | None = None  # on the fresh replicates, if the search has needed them
    is_undecided: bool = False  # whether more replicates might make the nearest policy feasible
    replicates: dict[str, int] | None = None  # that each stage used
    spending: Spending | None = None
    policies: pd.DataFrame | None = None  # as a table, if they have cycles that their variables do not tell

    @classmethod
    def of_one_policy(cls, policy: Members, found_by: str) -> "SearchState":
        return cls(policy, [found_by], runs=[], seed_fronts=[], merged=policy)

    @property
    def is_feasible(self) -> bool:
        return bool(self.members.violation[0] == 0)

    @property
    def is_finite(self) -> bool:
        """If not, every policy that was tried gave a value that is not finite."""
        return bool(np.isfinite(self.members.violation[0]))

    def table(self, spec: Spec) -> pd.DataFrame:
        """The `members` as a complete table of policies."""
        return spec.decisions.table(self.members.x) if self.policies is None else self.policies

    def with_front(self, front: Labelled) -> "SearchState":
        return self._replace(members=front.members, found_by=front.found_by, scores=None)

    def take(self, rows: np.ndarray) -> "SearchState":
        return self._replace(members=self.members.take(rows), found_by=[self.found_by[row] for row in rows])


def labelled(members: Members, stage: str = "refinement") -> Labelled:
    return Labelled(members, [stage] * members.size)


def merge(groups: list[Labelled], size: int, earlier: Floats | None = None) -> Labelled:
    """The front of all, in about `size` rows. For `earlier`, see `thin`."""
    members = [group.members for group in groups]
    stages = [stage for group in groups for stage in group.found_by]
    costs = np.vstack([group.members.costs for group in groups])
    rows = best_rows(members)
    rows = rows[thin(costs[rows], size, earlier)]
    return Labelled(join_rows(members, rows), [stages[row] for row in rows.tolist()])
