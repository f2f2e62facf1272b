"""The keys of a scenario and their types."""
# ruff: noqa: RUF012  (pydantic copies mutable defaults)

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, SkipValidation

from paretofish.limits import LIMITS
from paretofish.model.rule import Rule
from paretofish.scenario.comparisons import text_with_years
from paretofish.tables.keys import Keys, validate

WIDEST_SPREAD = 5


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def constraint_texts(stated: Any) -> Any:
    """One constraint or a list of them, as a list in which `{ when, years }` has become its text."""
    stated = [stated] if isinstance(stated, str | dict) else stated
    return [constraint_text(item) for item in stated] if isinstance(stated, list) else stated


def constraint_text(stated: Any) -> Any:
    """For example "ssb >= 500 in years 10 to 30" for a table. Anything else stays as it is."""
    if not isinstance(stated, dict):
        return stated
    keys = validate(ConditionKeys, stated, "require")
    return text_with_years(keys.when, keys.years)


Names = Annotated[list[str], BeforeValidator(_listed)]
Spread = Annotated[float, Field(ge=0, le=WIDEST_SPREAD)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Replicates = Annotated[int, Field(ge=1, le=LIMITS["replicates"])]


def _as_table(key: str) -> BeforeValidator:
    """Lets a table be given as the value of its main key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


class Range(Keys):
    min: float
    max: float


LevelOrRange = float | dict[str, float]  # a number, or { min, max }


class ControlKeys(Keys):
    """A key of several forms is checked where it is read into a `Plan`, which can say more of a mistake."""

    min: float | None = None
    max: float | None = None
    fixed: SkipValidation[float | list[float] | dict[str, Any] | None] = None
    hold: SkipValidation[int | Literal["all"]] = 1
    cycle: Annotated[int, Field(ge=1)] | None = None
    integer: bool = False
    max_change: SkipValidation[float | str | dict[str, float | str] | None] = None
    previous: float | None = None
    lapse: SkipValidation[float | Literal["closure", "trigger"] | None] = None
    rule: SkipValidation[str | InstanceOf[Rule] | None] = None
    observes: Names | None = None
    lag: Literal[0, 1] = 1
    target: SkipValidation[LevelOrRange | None] = None
    trigger: SkipValidation[LevelOrRange | None] = None
    limit: SkipValidation[LevelOrRange | None] = None
    points: Annotated[list[float], Field(min_length=2, max_length=100)] | None = None
    functions: Annotated[int, Field(ge=1, le=50)] = 2
    basis: Literal["gaussian", "cubic"] = "gaussian"
    centre: SkipValidation[LevelOrRange | dict[str, LevelOrRange] | None] = None
    radius: SkipValidation[LevelOrRange | dict[str, LevelOrRange] | None] = None
    span: Pair | None = None


class Shock(Keys):
    sd: Spread
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0


class Distribution(Keys):
    uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None


class Correlation(Keys):
    between: Annotated[list[str], Field(min_length=2)]
    value: Any  # one number or a matrix, which is checked against `between`


class UncertaintyKeys(Keys):
    replicates: Replicates = 500
    fresh_replicates: Replicates = 5000
    shocks: dict[str, Shock] = {}
    correlation: Correlation | None = None
    observation_error: dict[str, Annotated[Shock, _as_table("sd")]] = {}
    implementation_error: dict[str, Annotated[Shock, _as_table("sd")]] = {}
    resample: Names = []
    parameters: dict[str, Distribution] = {}
    draws: dict[str, Annotated[list[float], Field(min_length=1)]] = {}


class ConditionKeys(Keys):
    when: str
    years: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None


class RiskKeys(ConditionKeys):
    kind: Literal["prob1", "prob2", "prob3"] = "prob3"


class FormulaKeys(Keys):
    formula: str
    unit: str | None = None
    label: str = ""


class OwnParameterKeys(Keys):
    value: float
    unit: str = ""
    description: str = ""
    min: float | None = None
    max: float | None = None


class AddedKeys(Keys):
    """What a scenario adds to its model."""

    own_parameters: dict[str, Annotated[OwnParameterKeys, _as_table("value")]] = {}
    series: dict[str, Annotated[FormulaKeys, _as_table("formula")]] = {}


class ScenarioKeys(AddedKeys):
    model: Any
    name: str = "scenario"
    title: str = ""
    description: str = ""
    years: Annotated[int, Field(ge=1, le=LIMITS["years"])]
    first_year: Annotated[int, Field(ge=-10_000, le=100_000)] = 1
    tail_years: Annotated[int, Field(ge=0, le=LIMITS["years"])] = 0
    endless: bool = False
    steady_years: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    maximise: Names = []
    minimise: Names = []
    require: Names = []  # as `constraint_texts` gives them
    report: Names = []
    parameters: dict[str, Any] = {}
    controls: dict[str, ControlKeys] = {}
    risks: dict[str, Annotated[RiskKeys, _as_table("when")]] = {}
    conditions: dict[str, Annotated[ConditionKeys, _as_table("when")]] = {}
    metrics: dict[str, Annotated[FormulaKeys, _as_table("formula")]] = {}
    uncertainty: UncertaintyKeys | None = None
