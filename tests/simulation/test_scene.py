import numpy as np
from scipy.interpolate import RegularGridInterpolator


def test_the_sampler_agrees_with_scipy(scene, random):
    values = random.normal(size=scene.grid.shape)
    lon, lat = random.uniform(-7, 7, (2, 500))
    expected = RegularGridInterpolator((scene.grid.lat, scene.grid.lon), values)((lat, lon))
    np.testing.assert_allclose(scene.sampler(lon, lat) @ values.ravel(), expected, atol=1e-5)


def test_a_patch_peaks_at_its_place_and_falls_to_1_over_e_at_its_radius(scene):
    patch = scene.patch(2.1, -1.1, 111.195).ravel()
    cells = scene.grid.nearest_cell(np.array([2.1, 2.1]), np.array([-1.1, -0.1]))
    np.testing.assert_allclose(patch[cells], [1, 1 / np.e])
