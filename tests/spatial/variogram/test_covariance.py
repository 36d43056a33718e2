import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma, kv

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.variogram.model import MODELS, Variogram


@pytest.mark.parametrize("smoothness", [0.05, 0.3, 0.5, 1.0, 1.5, 2.2, 2.5, 7.0, 20.0])
def test_matern_agrees_with_the_bessel_function(smoothness):
    lag = np.geomspace(1e-11, 5000, 20_001)
    expected = 2 ** (1 - smoothness) / gamma(smoothness) * lag**smoothness * kv(smoothness, lag)
    variogram = Variogram("matern", range_km=1, smoothness=smoothness)
    assert_allclose(variogram.scale.correlation(lag), expected, atol=1e-9, rtol=0)
    assert variogram.kernel.semivariance(0) == 0


@pytest.mark.parametrize(("model", "factor"), [("exponential", 3), ("spherical", 1), ("gaussian", 3**0.5)])
def test_practical_range(model, factor):
    assert Variogram(model, range_km=70).practical_range_km == pytest.approx(70 * factor)


def test_the_major_axis_points_clockwise_from_north():
    variogram = Variogram(nugget=0.2, anisotropy_ratio=0.25, anisotropy_angle=30)
    along_and_across = np.array([[50, 50 * 3**0.5, 0], [12.5 * 3**0.5, -12.5, 0]])
    assert_allclose(variogram.kernel.covariance(np.zeros((1, 3)), along_and_across), np.exp(-1))
    semivariances = [
        variogram.kernel.semivariance(100),
        variogram.kernel.semivariance(100, 30),
        variogram.kernel.semivariance(25, 120),
    ]
    assert_allclose(semivariances, 1.2 - np.exp(-1))


def test_the_nugget_is_shared_at_one_place_and_the_error_never():
    variogram = Variogram(nugget=2, step_variance=4, error_variance=8)
    others = np.array([[1e-7, 0, 0], [1e-5, 0, 0], [1e5, 0, 0]])
    assert_allclose(variogram.kernel.covariance(np.zeros((1, 3)), others), [[7, 5, 4]], atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_valid_over_the_whole_sphere(model):
    random = np.random.default_rng(0)
    xyz = local_xyz(random.uniform(0, 360, 150), random.uniform(-90, 90, 150), (0, 0))
    variogram = Variogram(model, range_km=9000, smoothness=3.3, anisotropy_ratio=0.5)
    assert np.linalg.eigvalsh(variogram.kernel.covariance(xyz, xyz)).min() > -1e-8


@pytest.mark.parametrize(
    ("name", "value"),
    [("nugget", -1), ("range_km", 0), ("smoothness", 0), ("anisotropy_angle", np.nan), ("model", "gausian")],
)
def test_impossible_parameters_are_named(name, value):
    with pytest.raises(SkyfuseError, match=name):
        Variogram(**{name: value})
