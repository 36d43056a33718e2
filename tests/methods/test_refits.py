"""A warm refit, and folds held out with its parameters, against a whole new fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, stations

CASES = [("ok", {}), ("uk", {}), ("uk", {"steps": "separate"}), ("dcm", {"most_pixels": 50}), ("rkml", {})]


def fitted(method, options, known):
    study = document(GROUND, SATELLITE, days=5, method=method, **{method: options})
    noisy = image(5, 0.5) + np.random.default_rng(0).normal(0, 0.2, (5, 6, 8))
    return analysis(study, Stations=known, Satellite=noisy).fit()


@pytest.mark.parametrize(("method", "options"), CASES)
def test_a_refit_forgets_a_spoilt_site_as_a_new_fit_does(method, options):
    known = stations(20, 5)
    fit = fitted(method, options, known.assign(value=known.value + 4 * (known.site == "S3")))
    held = fit.inputs.reference.site == "S3"
    readings = fit.inputs.reference.take(held)
    # A second fold, which the refit has seen, calls for the closed form.
    folds = np.select([held, fit.inputs.reference.site == "S4"], [0, 1], -1)
    closed = fit.hold_out(folds, rest=fit.inputs.without(held))
    warm = closed.fit.predict_readings(readings)
    cold = fitted(method, options, known[known.site != "S3"]).predict_readings(readings)
    assert np.abs((warm.mean - cold.mean) / np.sqrt(cold.variance)).max() < 0.15
    assert_allclose(np.sqrt(warm.variance), np.sqrt(cold.variance), rtol=0.05)
    assert_allclose(closed.mean[held], warm.mean, atol=1e-6)
    assert_allclose(closed.variance[held], warm.variance, rtol=0.02)
    assert np.isnan(closed.mean[folds < 0]).all()


@pytest.mark.parametrize(
    ("options", "exact"),
    [({"variogram": HELD}, True), ({"variogram": HELD, "anisotropy": True}, False), ({}, False)],
)
def test_the_quick_score_is_exact_only_when_nothing_is_fitted(options, exact):
    assert fitted("uk", options, stations(10, 5)).hold_out_is_exact is exact
