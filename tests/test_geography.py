import numpy as np
import pytest

from fusion_core.geography import elevation, is_land, outlines

LAND = {"Paris": (2.3, 48.9), "Chukotka": (-175, 66.8), "Fiji": (178, -17.8), "South Pole": (0, -90)}
WATER = {"Atlantic": (-30, 30), "Superior": (-87.5, 47.6), "Caspian": (51, 42), "North Pole": (180, 90)}


@pytest.mark.parametrize("place", [*LAND, *WATER])
def test_known_places_are_land_or_water(place):
    assert is_land(*(LAND | WATER)[place]) == (place in LAND)


def test_land_covers_29_percent_of_the_earth():
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 180, 200_000), np.degrees(np.arcsin(random.uniform(-1, 1, 200_000)))
    assert is_land(lon, lat).mean() == pytest.approx(0.29, abs=0.01)


@pytest.mark.parametrize(
    ("lon", "lat", "metres"),
    [(-104.99, 39.74, 1609), (4.9, 52.37, 0), (28.05, -26.2, 1750), (-67.6, -20.2, 3656), (-87.5, 47.6, 183)],
)
def test_elevation_of_known_places(lon, lat, metres):
    assert elevation(lon, lat) == pytest.approx(metres, abs=100)


def test_the_sea_is_at_zero():
    assert not elevation(np.linspace(-60, -20, 50), 30).any()


def test_longitude_conventions_agree():
    random = np.random.default_rng(1)
    lon, lat = random.uniform(-180, 180, 5000), random.uniform(-90, 90, 5000)
    np.testing.assert_allclose(elevation(lon % 360, lat), elevation(lon, lat), atol=1e-6)
    np.testing.assert_array_equal(is_land(lon - 720, lat), is_land(lon, lat))


def test_a_point_with_no_place_has_no_elevation_and_is_not_land():
    lon, lat = [np.nan, 10, 10], [45, np.nan, -999]
    assert np.isnan(elevation(lon, lat)).all()
    assert not is_land(lon, lat).any()


@pytest.mark.parametrize("kind", ["coastlines", "borders"])
@pytest.mark.parametrize(
    "box", [(-85, -70, 25, 50), (-180, 180, -90, 90), (0, 360, -60, 80), (150, 240, 40, 75)]
)
def test_outlines_stay_in_the_box_and_never_jump_across_it(kind, box):
    lon, lat = outlines(kind, *box)
    np.testing.assert_array_equal(np.isnan(lon), np.isnan(lat))
    assert box[0] - 1e-9 <= np.nanmin(lon) < np.nanmax(lon) <= box[1] + 1e-9
    assert box[2] <= np.nanmin(lat) < np.nanmax(lat) <= box[3]
    assert np.nanmax(np.abs(np.diff(lon))) < 30


def test_outlines_run_on_across_the_date_line():
    lon, _ = outlines("coastlines", 170, 195, 60, 72)
    assert np.nanmin(lon) < 175 and np.nanmax(lon) > 190
    np.testing.assert_array_equal(outlines("coastlines", 170, -165, 60, 72)[0], lon)


def test_borders_include_states_and_coastlines_include_lakes():
    assert len(outlines("borders", -110, -108, 36, 38)[0]) > 0
    assert len(outlines("coastlines", -88, -85, 42, 45)[0]) > 0


def test_open_sea_has_no_outlines():
    assert len(outlines("coastlines", -45, -40, 25, 30)[0]) == 0


def test_outlines_are_finer_for_smaller_pixels():
    dalmatia = (15, 18, 42.5, 44.5)
    counts = [len(outlines("coastlines", *dalmatia, pixel)[0]) for pixel in (0.5, 0.1, 0.02, 0.002)]
    assert counts == sorted(set(counts))
    lon, lat = outlines("coastlines", *dalmatia, 0.002)
    assert np.nanmin(np.hypot(lon - 16.09, lat - 43.04)) < 0.02  # Komiža, on the small island of Vis.


@pytest.mark.parametrize("box", [(179, -179, 66.6, 67.5), (100, 110, -89, -80)])
def test_the_cuts_that_close_polygons_are_no_coast(box):
    assert len(outlines("coastlines", *box, 0.01)[0]) == 0
