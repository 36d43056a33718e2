from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core.spatial.variogram.likelihood import Likelihood, likelihood_blocks
from fusion_core.spatial.variogram.model import MODELS, Variogram
from tests.spatial.fields import dense_covariance, level_only, plane, simulate


def dense_deviance(variogram, sample):
    covariance = dense_covariance(variogram, sample)
    weighted = np.linalg.solve(covariance, sample.drift)
    information = sample.drift.T @ weighted
    residual = sample.value - sample.drift @ np.linalg.solve(information, weighted.T @ sample.value)
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return determinants + residual @ np.linalg.solve(covariance, residual)


@pytest.mark.parametrize("model", MODELS)
def test_deviance_and_slopes_agree_with_a_dense_computation(model):
    variogram = Variogram(model, 0.2, 1.1, 400, 1.5, 0.6, 40, 0.3, 0.1)
    sample, _ = simulate(variogram, 4, 12, error_variance=0.1, kept=0.8)
    values = {name: value for name, value in asdict(variogram).items() if name not in ("model", "smoothness")}
    deviance, slopes = Likelihood(sample, likelihood_blocks(sample)).deviance_and_slopes(
        variogram, list(values)
    )
    assert deviance == pytest.approx(dense_deviance(variogram, sample), rel=1e-10)
    for slope, (name, value) in zip(slopes, values.items(), strict=True):
        above, below = (
            dense_deviance(replace(variogram, **{name: value * f}), sample) for f in (1.0001, 0.9999)
        )
        assert_allclose(slope, (above - below) / (0.0002 * value), rtol=1e-5)


def test_a_large_sample_is_cut_to_a_budget_of_near_and_far_blocks():
    xyz = plane(116_000, np.random.default_rng(0))
    blocks = likelihood_blocks(level_only(xyz, xyz[:, 0]))
    widths = np.array([np.ptp(xyz[rows, 0]) for rows in blocks])
    assert sum(len(rows) ** 2 for rows in blocks) < 1e6
    assert min(np.sum(widths < 100), np.sum(widths > 900)) >= 5
