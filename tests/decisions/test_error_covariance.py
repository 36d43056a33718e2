"""Each method's error covariance, against dense algebra and its own variances."""

import numpy as np
import pytest
from scipy import sparse

from fusion_core.methods import METHODS
from fusion_core.methods.fixed_rank.unexplained import _variances
from fusion_core.spatial.fixed_rank.footprint_model import FootprintModel
from fusion_core.spatial.fixed_rank.low_rank import Precision
from fusion_core.spatial.kriging.error_covariance import rescaled
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from tests.builders import GROUND, HELD, REGION, SATELLITE, analysis, cloudy, document, image, stations


def problem(count, steps):
    random = np.random.default_rng(0)
    xyz = random.uniform(0, 300, (count + 40, 3)) * [1, 1, 0]
    drift = np.column_stack([np.ones(len(xyz)), random.normal(size=len(xyz))])
    step = np.arange(count) % steps
    return (
        Sample(xyz[40:], random.normal(size=count), np.full(count, 0.1), drift[40:], step),
        xyz[:40],
        drift[:40],
    )


def bordered(variogram, sample, step, xyz, drift):
    """From the weights of the textbook system, with all steps in one matrix."""
    among = variogram.kernel.covariance(sample.xyz, sample.xyz) * (sample.step[:, None] == sample.step)
    among += np.diag(sample.error_variance)
    towards = variogram.kernel.covariance(sample.xyz, xyz) * (sample.step[:, None] == step)
    system = np.block([[among, sample.drift], [sample.drift.T, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.vstack([towards, drift.T]))[:-2]
    return (
        variogram.kernel.covariance(xyz, xyz)
        - weights.T @ towards
        - towards.T @ weights
        + weights.T @ among @ weights
    )


@pytest.mark.parametrize("step", [1, 7])
def test_exact_kriging_with_pooled_coefficients(step):
    variogram = Variogram(nugget=0.2, step_variance=0.3, anisotropy_ratio=0.5, anisotropy_angle=30)
    sample, *targets = problem(30, 3)
    found = krige(variogram, sample).error_covariance(step, *targets)
    np.testing.assert_allclose(found, bordered(variogram, sample, step, *targets), atol=1e-9)


def test_the_nearest_readings_give_nearly_the_exact_correlation():
    sample, *targets = problem(1200, 1)
    found = krige(Variogram(), sample, neighbours=16).error_covariance(0, *targets)
    exact = bordered(Variogram(), sample, 0, *targets)
    np.testing.assert_allclose(*(rescaled(each, np.ones(40)) for each in (found, exact)), atol=0.02)


def test_footprints_of_one_cell():
    random = np.random.default_rng(0)
    design, seen = random.normal(size=(20, 4)), np.eye(20)[::2]
    model = FootprintModel(
        sparse.csr_array(design),
        sparse.csr_array(seen),
        np.zeros(10),
        np.full(10, 0.3),
        0.5,
        Precision(np.eye(4), 0.0),
    )
    prior = design @ design.T + 0.5 * np.eye(20)
    dense = prior - prior @ seen.T @ np.linalg.solve(seen @ prior @ seen.T + 0.3 * np.eye(10), seen @ prior)
    np.testing.assert_allclose(
        model.error_covariance(sparse.csr_array(design), np.arange(20)), dense, atol=1e-9
    )


def fitted(method, **changes):
    study = document(GROUND, SATELLITE, days=2, method=method, **changes)
    return analysis(study, Stations=stations(days=2), Satellite=cloudy(image(2))).fit().own


@pytest.mark.parametrize("method", [name for name in METHODS if name != "joint"])
def test_it_is_a_covariance_with_the_methods_own_variances(method):
    fit = fitted(method)
    places = fit.inputs.cells.take(slice(None))
    covariance = fit.error_covariance(1, places)
    np.testing.assert_allclose(covariance.diagonal(), fit.predict_grid(1).variance, rtol=1e-4)
    np.testing.assert_allclose(covariance, covariance.T, atol=1e-8)
    assert np.linalg.eigvalsh(rescaled(covariance, np.ones(len(places)))).min() > -1e-6


def test_a_fitted_nugget_is_shared_below_the_stations_spacing_and_a_held_one_is_not():
    known = stations(10, 6).assign(value=np.random.default_rng(0).normal(size=60))
    region = REGION | {"resolution": 0.05}

    def between_neighbours(variogram):
        study = document(days=6, region=region, method="ok", ok={"variogram": variogram})
        fit = analysis(study, Stations=known).fit()
        return rescaled(fit.error_covariance(0, fit.inputs.cells.take([0, 1])), np.ones(2))[0, 1]

    white = {"partial_sill": 0.0, "range_km": 80.0}
    assert between_neighbours(white) > 0.6
    assert between_neighbours(white | {"nugget": 1.0}) < 0.1


def test_filled_gaps_err_together():
    fit = fitted("uk", uk={"variogram": HELD})
    places = fit.inputs.cells.take([0, 46, 47])
    filling = fit._drifts.fill_covariance(0, places, np.ones(1))
    assert not filling[0].any()
    assert rescaled(filling, np.ones(3))[1, 2] > 0.3


def test_the_unexplained_variance_is_split_as_the_pairs_show():
    distance, ranges = np.linspace(100, 2000, 50), np.array([50, 200, np.inf])
    product = 2 * (0.3 * np.exp(-distance / 200) + 0.2)
    np.testing.assert_allclose(_variances(distance, product, ranges, 2.0) / 2, [0.5, 0.3, 0.2], atol=1e-6)
