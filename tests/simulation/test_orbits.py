import numpy as np
import pytest
from pyproj import Geod

from fusion_core.simulation.orbits import TERRA
from fusion_core.spatial.geometry.grid import Grid

EQUATOR = Grid.covering(-180, 180, -0.3, 0.3, 0.1)


def test_terra_crosses_the_equator_at_half_past_ten_on_233_evenly_spaced_tracks():
    passes = list(TERRA.overpasses(EQUATOR, swath_km=10, pixel_km=10))
    lon, day = np.array([(each.lon[len(each.lon) // 2], each.day) for each in passes]).T
    assert len(passes) == 233
    np.testing.assert_allclose((24 * day + lon / 15) % 24, 10.5, atol=0.01)
    np.testing.assert_allclose(np.diff(np.sort(lon)), 360 / 233, atol=0.01)


def test_terra_flies_south_south_west():
    track = max(TERRA.overpasses(Grid.covering(-90, -60, 35, 45, 1), 10, 10), key=lambda each: len(each.lon))
    azimuth = Geod(ellps="sphere").inv(track.lon[0], track.lat[0], track.lon[-1], track.lat[-1])[0]
    assert 190 < azimuth % 360 < 198


def test_a_swath_has_its_width_and_pixel_size():
    swath = max(TERRA.overpasses(Grid.covering(-110, -50, 30, 50, 1), 2330, 10), key=lambda one: len(one.lon))
    first = next(i for i in np.flatnonzero(swath.across_km < -1155) if swath.across_km[i + 232] > 1155)
    row = slice(first, first + 233)
    assert Geod(ellps="sphere").line_length(swath.lon[row], swath.lat[row]) == pytest.approx(2320e3, rel=1e-3)


def test_a_region_across_the_date_line_is_seen_as_often_as_any_other():
    regions = Grid.covering(170, -170, 30, 40, 1), Grid.covering(-10, 10, 30, 40, 1)
    across, plain = (sum(len(one.lon) for one in TERRA.overpasses(box, 380, 17.6)) for box in regions)
    assert across == pytest.approx(plain, rel=0.02)
