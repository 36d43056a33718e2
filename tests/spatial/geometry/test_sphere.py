import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod
from scipy.spatial.distance import pdist

from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM, distance_km, local_xyz, wrap_longitude


def test_arcs_and_chords_agree_with_proj():
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 360, 40), random.uniform(-90, 90, 40)
    a, b = np.triu_indices(40, 1)
    arcs = Geod(a=EARTH_RADIUS_KM, b=EARTH_RADIUS_KM).inv(lon[a], lat[a], lon[b], lat[b])[2]
    assert_allclose(distance_km(lon[a], lat[a], lon[b], lat[b]), arcs, rtol=1e-10)
    chords = 2 * EARTH_RADIUS_KM * np.sin(arcs / (2 * EARTH_RADIUS_KM))
    assert_allclose(pdist(local_xyz(lon, lat, (20, 50))), chords, rtol=1e-10)


def test_axes_are_east_north_and_up():
    centre, east, north = local_xyz([10, 10.01, 10], [60, 60, 60.01], (10, 60))
    assert_allclose([centre, east, north], [[0, 0, 0], [0.556, 0, 0], [0, 1.112, 0]], atol=1e-3)


def test_the_date_line_is_no_barrier():
    assert pdist(local_xyz([179.9, -179.9], [0, 0], (180, 0))) == pytest.approx(22.24, abs=0.01)
    assert_array_equal(local_xyz([190.5], [5], (185, 0)), local_xyz([-169.5], [5], (-175, 0)))


def test_wrapped_longitudes_stay_in_the_half_open_interval():
    wrapped = wrap_longitude([-180, 180, 540, np.nextafter(-180, -181), np.nextafter(180, 0), -1e-20])
    assert ((wrapped >= -180) & (wrapped < 180)).all()
