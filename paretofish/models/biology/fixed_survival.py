"""The salmon life cycle of Holma and co-authors, in which fishing acts on the stock through eggs alone.

Survival at sea leaves out the homing share of the class being entered, and that share is applied to the
class again to form the run. This is odd biology, but the published figures rest on it.
"""

import numpy as np

from paretofish.models.biology.salmon import SEA, SEA_CLASSES, SMOLTS, advance_river, eggs_laid
from paretofish.models.inputs import Inputs
from paretofish.models.quantities import Parameter, share
from paretofish.numerics.jit import inline
from paretofish.numerics.program import Floats
from paretofish.numerics.views import View

INITIAL = (175.6e6, 175.6e6, 175.6e6, 175.6e6, 1192500, 107100, 59730, 22375, 5774, 2340)

# `run` is scratch: the fish of each sea class that are still on their way to spawn this year.
STATE = {"salmon": "salmon_initial", "run": np.zeros(SEA_CLASSES)}


def survival_at_sea(*, postsmolt: float, adult: float) -> dict[str, Parameter]:
    return {
        "postsmolt_survival": share(postsmolt, "Smolts that survive their first year at sea"),
        "salmon_adult_survival": share(adult, "Older fish that survive natural causes for a year"),
    }


def natural_survival(inputs: Inputs) -> Floats:
    """Survival of natural causes (years, sea classes) on the way into each class."""
    adults = [inputs.by_year("salmon_adult_survival")] * (SEA_CLASSES - 1)
    return np.column_stack([inputs.by_year("postsmolt_survival"), *adults])


@inline
def spawn_and_age(state: View, p: View, out: View) -> None:
    """What is left of the run spawns, and every class moves on; at sea, by the model's `sea_survival`."""
    salmon, spawners, eggs = state.salmon, 0.0, 0.0
    for k in range(SEA_CLASSES - 1, -1, -1):
        spawners += state.run[k]
        eggs += eggs_laid(state.run[k], k, p)
        salmon[SEA + k] = p.sea_survival[k] * salmon[SEA + k - 1]
    out.salmon_spawners, out.salmon_smolts = spawners, salmon[SMOLTS]
    advance_river(salmon, eggs, p)
