"""The coastal trap-net fleet, and the anglers who fish what it leaves for the Tornionjoki.

After Holma and co-authors, "Managing Northern Baltic salmon fisheries under social-ecological complexity",
article III of M. Holma's doctoral thesis, University of Helsinki.
"""

from paretofish.language.fields import Fields
from paretofish.language.model import BundledModel, Extras
from paretofish.models import river
from paretofish.models.biology.fixed_survival import spawn_and_age
from paretofish.models.trapnet import CONTROLS, SERIES, coastal_parameters, fish_coast, staying_at_sea


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    spawners = river.fish_river(state, fish_coast(state.salmon, control.salmon_effort, p, out), p, out)
    spawn_and_age(state.salmon, spawners, staying_at_sea(p), p, out)
    out.total_benefit = out.salmon_profit + out.angler_benefit


MODEL = BundledModel(
    _year,
    Extras(check=river.check_days),
    name="anglers",
    parameters={
        **coastal_parameters(alpha=42.12, beta=0.000374, smolt_capacity=2_408_000),  # assessed in 2012
        **river.PARAMETERS,
    },
    state={"salmon": "salmon_initial", **river.STATE},
    controls=CONTROLS,
    series=SERIES | river.SERIES,
    shown=("salmon_harvest", "rod_harvest", "salmon_profit", "angler_benefit", "smolt_capacity_share"),
)
