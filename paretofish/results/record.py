"""How a front was made and how far it can be trusted: what `run.json` holds beside the scenario."""

import functools
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from pydantic import TypeAdapter

from paretofish.notices import Notice

ALL = "robust_all"  # two of the columns that `robustness` adds to a front
REGRET = "regret"


class Status(StrEnum):
    CONVERGED = "converged"  # the audit, or a program's last simulations, found only small gains
    DOUBTFUL = "doubtful"


@dataclass(frozen=True)
class Hypervolumes:
    """The scale of a search's hypervolumes, and those of its front before and after refinement."""

    best: list[float]
    worst: list[float]
    reference: float
    merged: float
    final: float
    seed_shares: list[float] | None = None


@dataclass(frozen=True)
class Region:
    """The worlds that lie within some limits, and how one policy fares in them."""

    limits: dict[str, tuple[float | None, float | None]]  # above the first, and at most the second
    worlds: int
    fails: float  # the share of them in which the policy fails
    of_failures: float  # their share of all its failures


@dataclass(frozen=True)
class RobustnessRecord:
    """What `robustness` added to a front. It has files of its own, so that front.csv stays as it is."""

    columns: dict[str, tuple[str, str]]  # the label and the unit of each
    replicates: int
    worlds: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of what differs between them
    requirements: list[str] = field(default_factory=list)  # in words
    policy: int | None = None  # the one whose failure the regions explain
    regions: list[Region] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # a record without a `policy` has only these sentences


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """Each field is a key of `Result.record`, unless it is None."""

    settings: dict[str, Any]
    seeds: list[int] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    identity: dict[str, str] = field(default_factory=dict)  # hashes of the inputs
    stopped: str = ""
    status: Status = Status.DOUBTFUL
    gap: float | None = None
    verdict: str
    audit: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)  # the texts of the notices that follow the verdict
    notices: list[Notice] = field(default_factory=list)
    evaluations_not_finite: int = 0
    hypervolume: Hypervolumes | None = None
    replicates: dict[str, int] | None = None
    simulations: dict[str, Any] | None = None  # of a program
    equilibrium: dict[str, Any] | None = None
    robustness: RobustnessRecord | None = None

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "RunRecord":
        return _converter().validate_python(stored if "notices" in stored else _upgraded(stored))

    def to_dict(self) -> dict[str, Any]:
        return dict(_converter().dump_python(self, mode="json", exclude_none=True))


@functools.cache
def _converter() -> TypeAdapter[RunRecord]:
    return TypeAdapter(RunRecord)


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """Read a status and notices from the sentences of a record that was stored without them.

    The sentences below are those that were stored, and must not follow any rewording.
    """
    verdict = stored["verdict"]
    is_doubtful = "may not have settled" in verdict or "No exact equilibrium" in verdict
    status = stored.get("status", Status.DOUBTFUL if is_doubtful else Status.CONVERGED)
    notices = []
    if status == Status.DOUBTFUL and "equilibrium" not in stored:
        notices.append(Notice.warning("doubtful", verdict))
    for sentence in [*re.split(r"(?<=\.) ", verdict), *stored.get("notes", [])]:
        if " affects no objective or constraint " in sentence:
            notices.append(Notice.info("idle_control", sentence, control=sentence.split()[0]))
        elif " bound of its search range" in sentence:
            notices.append(Notice.info("on_bound", sentence))
        elif " met several local optima" in sentence:
            notices.append(Notice.info("local_optima", sentence))
        elif sentence.startswith("No exact equilibrium"):
            notices.append(Notice.warning("inexact_equilibrium", sentence))
        elif sentence.startswith("There are several equilibria"):
            notices.append(Notice.warning("several_equilibria", sentence))
    return stored | {"status": status, "notices": notices}
