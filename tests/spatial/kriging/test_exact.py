from dataclasses import replace

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM, local_xyz
from fusion_core.spatial.kriging import exact
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import MODELS, Variogram
from tests.spatial.fields import dense_covariance, dense_kriging, drifts, plane, simulate

POOLED = Variogram(nugget=0.5, partial_sill=0.5, range_km=200, step_variance=0.3, error_variance=0.02)


def gstools_kriging(variogram, sample, positions, targets, drift, **geometry):
    kind, extra = {
        "exponential": (gstools.Exponential, {}),
        "spherical": (gstools.Spherical, {}),
        "gaussian": (gstools.Gaussian, {"rescale": 1.0}),
        "matern": (gstools.Matern, {"nu": variogram.smoothness, "rescale": variogram.smoothness**-0.5}),
    }[variogram.model]
    model = kind(
        var=variogram.partial_sill, len_scale=variogram.range_km, nugget=variogram.nugget, **extra, **geometry
    )
    # GSTools puts its measurement error in place of the nugget, where ours comes on top.
    errors = variogram.nugget + sample.error_variance
    peer = gstools.krige.ExtDrift(
        model, positions, sample.value, sample.drift.T[1:], exact=False, cond_err=errors, pseudo_inv=False
    )
    return peer(targets, ext_drift=drift.T[1:])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ratio", [1.0, 0.4])
def test_agrees_with_gstools_in_the_plane(model, ratio):
    variogram = Variogram(model, 0.1, 1.3, 250, smoothness=1.2, anisotropy_ratio=ratio, anisotropy_angle=25)
    sample, _ = simulate(variogram, 1, 150, error_variance=0.05)
    random = np.random.default_rng(1)
    xyz, drift = plane(1000, random), drifts(1000, random)
    geometry = {"dim": 2, "anis": ratio, "angles": np.radians(90 - 25)}
    expected = gstools_kriging(variogram, sample, sample.xyz.T[:2], xyz.T[:2], drift, **geometry)
    assert_allclose(krige(variogram, sample).predict(0, xyz, drift), expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("model", MODELS)
def test_agrees_with_gstools_on_the_sphere(model):
    variogram = Variogram(model, 0.1, 1.3, 900, smoothness=2.5)
    random = np.random.default_rng(1)
    lon, lat, drift = random.uniform(160, 200, 140), random.uniform(30, 80, 140), drifts(100, random)
    xyz, positions = local_xyz(lon, lat, (180, 55)), np.array([lat, lon])
    sample = replace(simulate(variogram, 1, 40, error_variance=0.05)[0], xyz=xyz[:40])
    geometry = {"latlon": True, "geo_scale": EARTH_RADIUS_KM}
    expected = gstools_kriging(variogram, sample, positions[:, :40], positions[:, 40:], drift, **geometry)
    assert_allclose(krige(variogram, sample).predict(0, xyz[40:], drift), expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("step", [0, 9, 1])
@pytest.mark.parametrize("kept_entries", [0, 10**6])
def test_pooled_steps_agree_with_one_dense_system(step, kept_entries, monkeypatch):
    monkeypatch.setattr(exact, "_KEPT_ENTRIES", kept_entries)
    sample, _ = simulate(POOLED, 6, 9, error_variance=0.1, kept=0.7)
    random = np.random.default_rng(1)
    xyz, drift = np.vstack([plane(20, random), sample.xyz[:10]]), drifts(30, random)
    expected = dense_kriging(POOLED, sample, step, xyz, drift)
    assert_allclose(krige(POOLED, sample).predict(step, xyz, drift), expected, atol=1e-10)


def test_coefficients_are_those_of_generalized_least_squares():
    sample, _ = simulate(POOLED, 6, 9, error_variance=0.1, kept=0.7)
    weighted = np.linalg.solve(dense_covariance(POOLED, sample), sample.drift)
    covariance, kriging = np.linalg.inv(sample.drift.T @ weighted), krige(POOLED, sample)
    assert_allclose(kriging.coefficient_covariance, covariance, rtol=1e-9)
    assert_allclose(kriging.coefficients, covariance @ weighted.T @ sample.value, rtol=1e-9)


@pytest.mark.parametrize("folds", ["observation", "site", "block", "step"])
def test_leaving_out_agrees_with_refitting(folds):
    sample, site = simulate(POOLED, 5, 10, error_variance=0.1, kept=0.8)
    groups = {"observation": np.arange(40), "site": 7 * site, "block": site // 3 - 1, "step": sample.step}[
        folds
    ]
    expected = np.full((2, 40), np.nan)
    for row in np.flatnonzero(groups >= 0):
        rest = sample.take(groups != groups[row])
        expected[:, [row]] = dense_kriging(
            POOLED, rest, sample.step[row], sample.xyz[[row]], sample.drift[[row]]
        )
    assert_allclose(krige(POOLED, sample).leave_out(groups), expected, atol=1e-9)
