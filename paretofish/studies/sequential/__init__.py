"""The analyses of Kulmala et al. (2008), for scenarios of the model `sequential`.

They maximise the present value of `planner_benefit` over an infinite horizon, whatever the scenario's
objectives, and keep each effort within the scenario's bounds. A fishery fixed at 0 stays shut.
"""

from paretofish.studies.sequential.feedback import FeedbackPolicy, feedback_policy
from paretofish.studies.sequential.plots import plot_bands, plot_cost_map
from paretofish.studies.sequential.stationary import cost_map, steady_states

__all__ = ["FeedbackPolicy", "cost_map", "feedback_policy", "plot_bands", "plot_cost_map", "steady_states"]
