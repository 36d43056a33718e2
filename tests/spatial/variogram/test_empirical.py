import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from fusion_core.spatial.variogram.empirical import directional_variograms, empirical_variogram
from tests.spatial.fields import plane


@pytest.mark.parametrize("count", [120, 700])
@pytest.mark.parametrize("estimator", ["matheron", "cressie"])
@pytest.mark.parametrize("azimuth", [None, 30.0])
def test_agrees_with_gstools(count, estimator, azimuth):
    random = np.random.default_rng(0)
    xyz, value = plane(count, random), random.normal(size=count)
    cone = {} if azimuth is None else {"angles": np.radians(90 - azimuth), "angles_tol": np.radians(22.5)}
    _, expected, pairs = gstools.vario_estimate(
        xyz.T[:2], value, np.linspace(0, 600, 7), estimator=estimator, return_counts=True, **cone
    )
    found = empirical_variogram(xyz, value, estimator=estimator, bins=6, max_distance_km=600, azimuth=azimuth)
    assert_array_equal(found.pairs, pairs)
    assert_allclose(found.semivariance, expected, rtol=1e-10)


@pytest.mark.parametrize("count", [40, 1400])
def test_pairs_stay_within_their_step(count):
    random = np.random.default_rng(0)
    xyz, step = random.uniform(0, 100, (count, 3)), random.choice([9, 2], count)
    found = empirical_variogram(xyz, step * 1.0, step, bins=1, max_distance_km=80)
    distances = np.concatenate([pdist(xyz[step == label]) for label in (2, 9)])
    assert_array_equal(found.semivariance, [0])
    assert_array_equal(found.pairs, [np.sum(distances < 80)])
    assert_allclose(found.distance_km, [distances[distances < 80].mean()])


def test_a_sparse_network_keeps_every_pair():
    random = np.random.default_rng(0)
    xyz = np.tile(plane(8, random), (13, 1))
    assert (
        empirical_variogram(xyz, random.normal(size=104), np.repeat(np.arange(13), 8)).pairs.sum() == 13 * 28
    )


@pytest.mark.parametrize("count", [0, 1, 5])
def test_no_pairs_give_an_empty_variogram(count):
    found = empirical_variogram(plane(count, np.random.default_rng(0)), np.ones(count), np.arange(count))
    assert found.pairs.shape == found.semivariance.shape == found.distance_km.shape == (0,)


def test_the_four_directions_share_out_all_pairs():
    xyz = plane(200, np.random.default_rng(0))
    north, north_east, east, south_east = curves = directional_variograms(xyz, xyz[:, 0])
    assert [curve.azimuth for curve in curves] == [0, 45, 90, 135]
    assert sum(curve.pairs.sum() for curve in curves) == empirical_variogram(xyz, xyz[:, 0]).pairs.sum()
    assert north.semivariance[-1] < north_east.semivariance[-1] < east.semivariance[-1]
    assert north_east.semivariance[-1] == pytest.approx(south_east.semivariance[-1], rel=0.2)
