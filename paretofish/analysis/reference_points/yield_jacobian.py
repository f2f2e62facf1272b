"""How each steady yield answers to each kind of fishing."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points.steady_states import SteadyStates
from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.model.program import refuse_program
from paretofish.model.quantities import as_numbers
from paretofish.model.roles import Kind
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.controls import year_columns
from paretofish.scenario.policies import Policy, policy_table
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec


def yield_jacobian(
    scenario: Scenario | str | Path, policy: Policy | None = None, *, step: float = 0.1
) -> pd.DataFrame:
    """The relative change in each steady yield for a relative change in each control.

    An entry of 0.5 means that 10% more of that control gives 5% more of that yield in the long run. A
    negative entry for a stock's own fishery means that it is fished beyond its maximum sustainable yield.
    Yields are the series whose names end in `_harvest`, in the steady state without trends or noise.

    Parameters
    ----------
    scenario
        A scenario, its bundled name or its file.
    policy
        Constant controls, in any form that `simulate` takes. Those that the scenario fixes may be left out.
    step
        Each control is moved up and down by this share of its value.

    Returns
    -------
    DataFrame
        A row for each yield and a column for each control, without units. A yield of zero has a row of NaN.
        Its notices are in `attrs["notices"]`.

    Examples
    --------
    >>> jacobian = yield_jacobian("central-baltic/status-quo")
    >>> print(jacobian.loc["herring_harvest", "cod_f_multiplier"].round(2))
    1.33
    """
    scenario = load(scenario)
    model = scenario.model
    refuse_program(model, "the yield Jacobian")
    yields = model.roles.series(Kind.HARVEST)
    if not yields:
        raise InputError(f"{model.name} has no yields. Give it a series whose name ends in _harvest.")
    if as_numbers("step", step).shape or not 0 < step <= 1:
        raise InputError(f"step = {brief(step)} is out of range. Give a share above 0 and at most 1.")

    controls = _constant_controls(scenario.spec, {} if policy is None else policy)
    ceilings = [control.ceiling for control in model.controls.values()]
    moves = step * np.diag(controls)
    up = np.minimum(controls + moves, ceilings)
    down = np.minimum(controls - moves, ceilings)
    steady = SteadyStates(scenario.spec)(np.vstack([controls, up, down]))
    if not steady["settled"].all():
        restless = steady.loc[~steady["settled"], list(model.controls)].iloc[0]
        values = ", ".join(f"{name} = {value:g}" for name, value in restless.items())
        raise InputError(
            f"{scenario.name} reaches no steady state under {values}: the stocks cycle, or grow without end. "
            "Try another policy."
        )

    base, raised, lowered = np.split(steady[yields].to_numpy(), [1, 1 + len(controls)])
    yield_changes = (raised - lowered) / np.where(base != 0, base, np.nan)
    control_changes = np.divide(np.diag(up - down), controls, out=np.ones(len(controls)), where=controls != 0)
    slopes = yield_changes / control_changes[:, None]
    table = pd.DataFrame(slopes.T, index=pd.Index(yields, name="yield"), columns=list(model.controls))
    notices = [
        Notice.warning("flag_near_policy", f"At or near this policy, {warning}.", flag=name)
        for name, warning in scenario.spec.flags.items()
        if steady[name].any()
    ]
    return with_notices(table, notices)


def _constant_controls(spec: Spec, policy: Policy) -> Floats:
    table = policy_table(spec, policy)
    if len(table) > 1:
        raise InputError(f"{len(table)} policies were given. Choose one row.")
    values = []
    for name in spec.model.controls:
        path = np.unique(table.filter(year_columns(name, spec.years)))
        if len(path) != 1:
            raise InputError(f"{name} is not the same in every year. Give it one value for a steady state.")
        values.append(path[0])
    return np.array(values, dtype=np.float64)
