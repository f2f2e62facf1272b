"""The analyses of Kulatska (2019), for cod, herring and sprat in the central Baltic."""

from paretofish.studies.central_baltic.advice import advice_table
from paretofish.studies.central_baltic.evacuation import cylinder_evacuation, jones_evacuation
from paretofish.studies.central_baltic.hindcasts import Hindcast, competition, fit_production, hindcast

__all__ = [
    "Hindcast",
    "advice_table",
    "competition",
    "cylinder_evacuation",
    "fit_production",
    "hindcast",
    "jones_evacuation",
]
