"""How far to trust the front of a program. An audit would take simulations, so there is none."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.notices import Notice
from paretofish.results.indicators import hypervolume, shared_scale
from paretofish.scenario.spec import Spec
from paretofish.search.audit import SMALL
from paretofish.search.state import Spending
from paretofish.units import counted

_SMALL_VOLUME = 0.005  # of the hypervolume, which also grows as a true front fills up
_FEWEST = 60  # simulations, and so many for each variable, before a stall is believed
_FEWEST_FOR_VARIABLE = 15


def last_gain(spending: Spending) -> tuple[int, float | None]:
    """The simulations of about the last third of the search, and the share that they gained.

    That is of the hypervolume, or of the only objective. It is None if nothing was feasible before them.
    """
    *earlier, now = spending.course
    earlier = [then for then in earlier if then.simulations <= 2 * now.simulations / 3]
    if not (earlier and len(earlier[-1].costs) and len(now.costs)):
        return now.simulations, None
    then = earlier[-1]
    return now.simulations - then.simulations, max(0.0, _gain(then.costs, now.costs))


def finding_on(spec: Spec, spending: Spending) -> tuple[str, list[Notice]]:
    """The verdict's first sentences, and the doubt that they state, if any."""
    if spending.is_exhaustive and not spec.uncertainty:
        return f"Converged: every possible policy was simulated ({spending.used:,}).", []
    last, gain = last_gain(spending)
    used = counted(spending.used, "simulation")
    variables = len(spec.decisions)
    if gain is None:
        finding = f"{used} cannot show whether the search has settled."
    else:
        subject = "the hypervolume" if len(spec.objectives) > 1 else spec.objectives[0].label
        amount = f"{100 * gain:.2g}%" if 1e-4 <= gain < 0.1 else f"{gain:.0%}"
        if gain < 1e-4:
            amount = "under 0.01%"
        finding = f"of {used}, the search's last {last:,} improved {subject} by {amount}."
    small = _SMALL_VOLUME if len(spec.objectives) > 1 else SMALL
    searched = spending.used - spending.fresh
    is_settled = gain is not None and gain < small
    if is_settled and searched < max(_FEWEST, _FEWEST_FOR_VARIABLE * spending.dimensions):
        is_settled = False
        finding += f" Those are too few to be sure of {counted(variables, 'variable')}."
    if spending.dimensions < variables:
        is_settled = False
        finding += f" Its schedules were lines through {spending.dimensions} of the {variables:,} variables."
    unaudited = "The front of a program is not audited."
    if is_settled:
        return f"Converged, as far as the simulations show: {finding} {unaudited}", []
    text = f"Doubtful: {finding} {unaudited}"
    if not spending.is_exhaustive:
        text += f" To search longer, add --resume --simulations {2 * max(spending.limit, spending.used)}."
    return text, [Notice.warning("doubtful", text, cause="simulations", last_gain=gain)]


def _gain(then: Floats, now: Floats) -> float:
    if now.shape[1] == 1:
        return float((then.min() - now.min()) / (max(abs(then.min()), abs(now.min())) or 1.0))
    scale = shared_scale([now], np.ones(now.shape[1]).tolist())
    return 1 - hypervolume(scale(then)) / hypervolume(scale(now))
