import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga3 import HyperplaneNormalization
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from paretofish.search.evolution.pymoo_runs import _Normalisation


@given(st.integers(1, 4), st.integers(1, 12), st.integers(0, 1000), st.booleans())
def test_nsga3_is_scaled_just_as_pymoo_scales_it(objectives, size, seed, has_ties):
    ours, theirs = _Normalisation(objectives), HyperplaneNormalization(objectives)
    for costs in np.random.default_rng(seed).uniform(0, 3, (4, size, objectives)):
        costs = costs.round() if has_ties else costs
        front = find_non_dominated(costs) if objectives > 1 else costs.argmin(axis=0)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            for each in (ours, theirs):
                each.update(costs, nds=front)
        np.testing.assert_array_equal(ours.ideal_point, theirs.ideal_point)
        np.testing.assert_array_equal(ours.nadir_point, theirs.nadir_point)
