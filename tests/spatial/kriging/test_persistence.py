from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core.spatial.kriging.persistence import _between_steps, coefficient_covariance
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.likelihood import Likelihood, likelihood_blocks
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample

VARIOGRAM = Variogram(nugget=0.1, range_km=200, step_variance=0.5)
SITES, STEPS = 15, 10


def network(random):
    site, step = np.tile(np.arange(SITES), STEPS), np.repeat(np.arange(STEPS), SITES)
    xyz = np.column_stack([random.uniform(0, 500, (SITES, 2)), np.zeros(SITES)])[site]
    drift = np.column_stack([np.ones(len(site)), xyz[:, 0] / 500 + random.normal(0, 0.1, len(site))])
    kept = random.random(len(site)) < 0.8
    sample = Sample(xyz, random.normal(size=len(site)), np.full(len(site), 0.05), drift, step)
    return sample.take(kept), site[kept]


def dense_covariance(sample, site, share):
    within = replace(VARIOGRAM, step_variance=0).kernel.covariance(sample.xyz, sample.xyz)
    within += 0.05 * (site[:, None] == site)
    return np.where(sample.step[:, None] == sample.step, within + VARIOGRAM.step_variance, share * within)


def dense_weights(sample, site):
    weighted = np.linalg.solve(dense_covariance(sample, site, 0), sample.drift)
    return weighted @ np.linalg.inv(sample.drift.T @ weighted)


def test_the_persistent_field_gives_the_dense_sandwich():
    sample, site = network(np.random.default_rng(0))
    engine, weights = krige(VARIOGRAM, sample), dense_weights(sample, site)
    found = engine.coefficient_covariance + 0.4 * _between_steps(engine, VARIOGRAM, sample, site)
    assert_allclose(found, weights.T @ dense_covariance(sample, site, 0.4) @ weights)


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_the_estimate_is_near_the_true_covariance(share):
    random = np.random.default_rng(1)
    sample, site = network(random)
    covariance, weights = dense_covariance(sample, site, share), dense_weights(sample, site)
    draws = random.standard_normal((40, len(site))) @ np.linalg.cholesky(covariance).T
    samples = [replace(sample, value=value) for value in draws]
    found = [coefficient_covariance(krige(VARIOGRAM, each), VARIOGRAM, each, site) for each in samples]
    ratio = np.sqrt(np.mean(found, axis=0).diagonal() / (weights.T @ covariance @ weights).diagonal())
    assert (ratio > 0.9).all() and (ratio < 1.3).all()


@pytest.mark.parametrize("neighbours", [None, 200])
def test_widening_reaches_the_variance_the_covariance_and_the_folds_alike(neighbours):
    sample, site = network(np.random.default_rng(2))
    excess, held = np.array([[2.0, -1], [-1, 3]]), site == 4
    folds = krige(VARIOGRAM, sample, neighbours=neighbours).widened(excess).leave_out(np.where(held, 0, -1))
    plain = krige(VARIOGRAM, sample.take(~held), neighbours=neighbours)
    row = np.flatnonzero(held)[:1]
    target = int(sample.step[row[0]]), sample.xyz[row], sample.drift[row]
    mean, variance = plain.widened(excess).predict(*target)
    assert_allclose([folds[0][row], folds[1][row]], [mean, variance])
    assert_allclose(plain.widened(excess).error_covariance(*target)[0], variance, rtol=0.05)
    assert mean == plain.predict(*target)[0] and variance > plain.predict(*target)[1]


def test_the_likelihoods_held_out_errors_are_those_of_kriging_without_each_reading():
    sample, _ = network(np.random.default_rng(3))
    errors = Likelihood(sample, likelihood_blocks(sample)).held_out_errors(VARIOGRAM)
    assert_allclose(errors, sample.value - krige(VARIOGRAM, sample).leave_out(np.arange(len(sample)))[0])
