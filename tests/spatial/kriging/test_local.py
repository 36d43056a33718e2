from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import MODELS, Variogram
from tests.spatial.fields import dense_kriging, drifts, level_only, plane, simulate

TRUTH = Variogram(nugget=0.1, range_km=80, step_variance=0.5, error_variance=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_is_ordinary_kriging_from_the_nearest_in_stretched_space(model):
    variogram = replace(TRUTH, model=model, smoothness=0.8, anisotropy_ratio=0.3, anisotropy_angle=60)
    sample, _ = simulate(variogram, 2, 200, error_variance=0.1)
    sample = replace(sample, drift=sample.drift[:, :1])
    xyz, second = plane(40, np.random.default_rng(1)), sample.take(sample.step == 3)
    found = np.array(krige(variogram, sample, neighbours=12).predict(3, xyz, np.ones((40, 1))))
    for row, target in enumerate(xyz):
        near = np.argsort(np.linalg.norm(variogram.kernel.stretch(second.xyz - target), axis=1))[:12]
        ordinary = np.ravel(dense_kriging(variogram, second.take(near), 3, target[None], np.ones((1, 1))))
        assert_allclose(found[:, row], faded(ordinary, variogram, second, near, target), atol=1e-9)


def faded(ordinary, variogram, step, near, target):
    """Ordinary kriging, giving way to simple kriging about the step's mean where the latter's weights sum to little."""
    within, level = replace(variogram, step_variance=0), step.value.mean()
    noise = np.diag(step.error_variance[near] + variogram.error_variance)
    towards = within.kernel.covariance(step.xyz[near], target[None])[:, 0]
    weights = np.linalg.solve(within.kernel.covariance(step.xyz[near], step.xyz[near]) + noise, towards)
    simple = np.array([level + weights @ (step.value[near] - level), within.sill - weights @ towards])
    share = np.clip(weights.sum() / 0.5, 0, 1)
    return simple + np.array([share, share**2]) * (ordinary - simple)


def test_far_from_all_readings_the_map_is_level():
    sample, _ = simulate(TRUTH, 1, 200)
    kriging, far = (
        krige(TRUTH, replace(sample, drift=sample.drift[:, :1]), neighbours=12),
        9000 * np.eye(3)[:2],
    )
    assert_allclose(kriging.predict(0, far, np.ones((2, 1)))[0], sample.value.mean())


def test_comes_close_to_the_exact_engine():
    sample, _ = simulate(TRUTH, 1, 1000)
    random = np.random.default_rng(1)
    xyz, drift = plane(3000, random), drifts(3000, random)
    local, exact = krige(TRUTH, sample, neighbours=32), krige(TRUTH, sample)
    (mean, variance), (exact_mean, exact_variance) = (k.predict(0, xyz, drift) for k in (local, exact))
    assert np.sqrt(np.mean((mean - exact_mean) ** 2 / exact_variance)) < 0.1
    assert_allclose(variance, exact_variance, rtol=0.05)
    assert (
        abs(local.coefficients - exact.coefficients) < exact.coefficient_covariance.diagonal() ** 0.5
    ).all()


@pytest.mark.parametrize("folds", ["observation", "site", "step"])
def test_leaving_out_agrees_with_refitting(folds):
    """With one tile a step, a refit has the same tiles and must give the same numbers."""
    sample, site = simulate(TRUTH, 3, 14, error_variance=0.1, kept=0.8)
    groups = {"observation": np.arange(len(site)), "site": site // 2 - 1, "step": sample.step}[folds]
    expected = np.full((2, len(site)), np.nan)
    for row in np.flatnonzero(groups >= 0):
        refit = krige(TRUTH, sample.take(groups != groups[row]), neighbours=6)
        expected[:, [row]] = refit.predict(sample.step[row], sample.xyz[[row]], sample.drift[[row]])
    assert_allclose(krige(TRUTH, sample, neighbours=6).leave_out(groups), expected, atol=1e-9)


def test_nothing_of_a_large_held_out_block_reaches_its_prediction():
    sample, _ = simulate(TRUTH, 2, 400)
    groups = (sample.xyz[:, 0] // 250).astype(int)
    spoiled = replace(
        sample, value=sample.value + (groups == 1) * np.random.default_rng(1).normal(50, 9, 800)
    )
    clean, found = (np.array(krige(TRUTH, s, neighbours=16).leave_out(groups)) for s in (sample, spoiled))
    assert_allclose(found[:, groups == 1], clean[:, groups == 1], atol=1e-8)
    assert np.std((clean[0] - sample.value) / np.sqrt(clean[1] + 0.02)) == pytest.approx(1, abs=0.15)


def test_a_drift_that_varies_at_a_single_reading_is_still_estimated():
    random = np.random.default_rng(0)
    sample = level_only(plane(40_000, random), np.zeros(40_000))
    drift = np.column_stack([np.ones(40_000), np.arange(40_000) == 77])
    kriging = krige(TRUTH, replace(sample, value=drift @ [1, 5], drift=drift))
    assert_allclose(kriging.coefficients, [1, 5])
