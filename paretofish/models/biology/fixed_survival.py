"""The salmon life cycle of Holma and co-authors, in which fishing acts on the stock through eggs alone.

Survival at sea leaves out the homing share of the class being entered, and that share is applied to the
class again to form the run. This is odd biology, but the published figures rest on it.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.language.fields import Fields
from paretofish.language.quantities import Parameter, share
from paretofish.models.biology.salmon import SEA, SMOLTS, advance_river

INITIAL = (175.6e6, 175.6e6, 175.6e6, 175.6e6, 1192500, 107100, 59730, 22375, 5774, 2340)


def survival_at_sea(*, postsmolt: float, adult: float) -> dict[str, Parameter]:
    return {
        "postsmolt_survival": share(postsmolt, "Smolts that survive their first year at sea"),
        "salmon_adult_survival": share(adult, "Older fish that survive natural causes for a year"),
    }


def spawn_and_age(salmon: Floats, spawners: Floats, staying: Floats, p: Fields, out: Fields) -> None:
    """Move every class on. `staying` is the share, on the way into each sea class, not homing or fished."""
    out.salmon_spawners = spawners.sum()
    out.salmon_smolts = salmon[SMOLTS]
    natural = np.array([p.postsmolt_survival] + [p.salmon_adult_survival] * 4)
    salmon[SEA:] = staying * natural * salmon[SMOLTS:-1]
    advance_river(salmon, spawners, p)
