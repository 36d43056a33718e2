"""Against SciPy's optimizer, on a variance that follows some features, with tails that the model does not expect."""

import numpy as np
import pytest
from scipy.optimize import minimize

from fusion_core.spatial.fisher_scoring import Likelihood, posterior_mode


@pytest.mark.parametrize("seed", range(8))
def test_it_ends_within_a_tenth_of_a_standard_error_of_the_mode(seed):
    random = np.random.default_rng(seed)
    features = random.normal(size=(400, 6)) @ random.normal(size=(6, 6)) / 3
    squares = np.exp(features @ random.normal(size=6)) * random.standard_t(3, 400) ** 2
    information = features.T @ features / 2

    def likelihood_at(point):
        ratio = squares / np.exp(features @ point)
        return Likelihood(-np.sum(features @ point + ratio) / 2, (ratio - 1) @ features / 2, information)

    found = posterior_mode(likelihood_at, np.zeros(6), np.ones(6))
    mode = minimize(lambda point: point @ point / 2 - likelihood_at(point).value, np.zeros(6)).x
    miss = found.point - mode
    assert miss @ (information + np.eye(6)) @ miss < 0.01
    assert np.diff(found.history).min() > 0
