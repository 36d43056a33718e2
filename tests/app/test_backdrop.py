"""Outlines, names, relief and contours, as plain geometry."""

from itertools import combinations

import numpy as np
import pytest
import shapely

from dashboard.plots.maps.backdrop import TOWN_MARK, Backdrop
from dashboard.plots.maps.contours import contour_labels, contour_path, contours
from dashboard.plots.maps.layers import station_diameter
from dashboard.plots.maps.planes import narrowing
from dashboard.plots.maps.projection import Projection
from dashboard.plots.maps.window import Window
from dashboard.state.map_catalogue import Scale
from fusion_core.spatial.geometry.grid import Grid

CROATIA = Grid.covering(13.3, 19.5, 42.3, 46.6, 0.1)


def home(pixels, grid=CROATIA):
    return Window.fitting((grid.west, grid.east, grid.south, grid.north), pixels, narrowing(grid))


def boxes(labels, window):
    for label in labels:
        x = label.x / window.pixel_width
        y = label.y / window.pixel_height + label.lift
        yield shapely.box(
            x - label.width / 2, y - label.height / 2, x + label.width / 2, y + label.height / 2
        )


def test_names_never_touch_and_grow_in_number_with_zoom():
    counts = []
    for pixels in (200, 450, 1500):
        window = home(pixels)
        names = [label for label in Backdrop(CROATIA).names(window) if label.text != TOWN_MARK]
        assert not any(one.intersects(other) for one, other in combinations(boxes(names, window), 2))
        counts.append(len(names))
    assert 0 < counts[0] < counts[1] < counts[2]


def test_croatia_is_named_on_its_own_map():
    names = {label.text: (label.x, label.y) for label in Backdrop(CROATIA).names(home(400))}
    assert {"CROATIA", "Split", "Sarajevo"} <= set(names)
    assert names["Zagreb"] == pytest.approx((15.98, 45.81), abs=0.02)


def test_equal_area_outlines_fill_a_window_far_wider_than_the_region():
    projection = Projection(CROATIA)
    window = Window.fitting(projection.extent, 400).widened(1)
    x, y = Backdrop(CROATIA, projection).outlines("coastlines", window)
    for lon, lat in [(8.93, 44.40), (14.25, 40.83), (22.94, 40.62)]:  # Genoa, Naples and Thessaloniki.
        port_x, port_y = projection.forward(np.array([lon]), np.array([lat]))
        assert np.nanmin(np.hypot(x - port_x, y - port_y)) < 8


@pytest.mark.parametrize(
    "bounds", [(0, 360, -60, 90), (-180, 180, 60, 90), (170, -170, -10, 5), (5, 15, 40, 50)]
)
def test_no_outline_is_torn_across_the_whole_earth(bounds):
    grid = Grid.covering(*bounds, 1)
    window = Window.fitting((-30_000, 30_000, -30_000, 30_000), 1200)
    x, y = Backdrop(grid, Projection(grid)).outlines("coastlines", window)
    assert np.isfinite(x).sum() > 1000
    assert np.nanmax(np.hypot(np.diff(x), np.diff(y))) < 1000


def test_a_window_off_the_earth_is_empty():
    window = Window.fitting((500, 510, 100, 110), 400)
    backdrop = Backdrop(CROATIA)
    assert len(backdrop.outlines("coastlines", window)[0]) == 0
    assert backdrop.names(window) == []
    assert not backdrop.relief(window).any()


def test_relief_is_lit_from_the_north_west_and_flat_at_sea():
    grid = Grid.covering(14, 16, 37, 38.5, 0.1)
    light = Backdrop(grid).relief(Window(14, 16, 37, 38.5, 0.01, 0.01))
    row, column = 75, 100  # The top of Etna.
    assert light[row + 7, column - 7] > 40
    assert light[row - 7, column + 7] < -40
    assert light[5, 190] == 0


def test_stations_shrink_where_they_crowd_and_grow_with_zoom():
    x, y = np.random.default_rng(0).uniform(0, 400, (2, 2000))
    diameter = station_diameter(x, y)
    assert 2000 * np.pi * diameter**2 / 4 < 0.15 * 400**2
    assert station_diameter(4 * x, 4 * y) == station_diameter(x[:10], y[:10]) == 12


def test_the_contours_of_a_cone_are_circles_labelled_with_their_radii():
    grid = Grid.covering(-5, 5, -5, 5, 0.1)
    cone = np.hypot(*np.meshgrid(grid.lon, grid.lat))
    cone[cone > 4.5] = np.nan
    lines = contours(grid, cone, Scale(0, 5, "viridis", "", contour_interval=1), lambda lon, lat: (lon, lat))
    window = home(500, grid)
    radii = np.hypot(*contour_path(lines, window))
    assert np.isnan(radii).sum() == 3
    np.testing.assert_allclose(radii, np.round(radii), atol=0.005)
    labels = contour_labels(lines, window, [])
    assert {label.text for label in labels} == {"1", "2", "3", "4"}
    assert all(np.hypot(label.x, label.y) == pytest.approx(float(label.text), abs=0.01) for label in labels)
    assert not any(one.intersects(other) for one, other in combinations(boxes(labels, window), 2))
