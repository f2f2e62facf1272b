"""Which search suits a scenario."""

from paretofish.arrays import Floats
from paretofish.scenarios.spec import Spec
from paretofish.search.campaign import Campaign
from paretofish.search.job import Job, View
from paretofish.search.risk.campaign import RiskCampaign
from paretofish.search.risk.replicates import smooth_job
from paretofish.search.settings import Settings
from paretofish.search.tasks import Tasks


def campaign_for(spec: Spec, settings: Settings, given: Floats, tasks: Tasks) -> Campaign:
    """`given` holds the policies of a warm start."""
    if spec.uncertainty and len(spec.decisions):
        return RiskCampaign(smooth_job(spec, settings.seed), settings, given, tasks)
    # With nothing to search, the one policy is judged where it is reported.
    view = View(is_fresh=not len(spec.decisions))
    return Campaign(Job(spec, settings.seed, view), settings, given, tasks)
