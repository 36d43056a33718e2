import json

import numpy as np
import pytest

from fusion_core import SkyfuseError
from fusion_core.decisions.areas import MOST_BYTES, Area
from fusion_core.spatial.geometry.grid import Grid

PACIFIC = Grid.covering(176, -176, -2, 2, 1.0)


def ring(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def test_cells_count_by_their_area_inside():
    weights = Area.box(0, 30, 0, 75).weights(Grid.covering(0, 60, 0, 90, 30.0)).reshape(3, 2)
    bands = np.diff(np.sin(np.radians([0, 30, 60, 90]))) * [1, 1, 0.5]
    np.testing.assert_allclose(weights, np.column_stack([bands / bands.sum(), np.zeros(3)]))


def test_a_triangle_has_its_centroid():
    grid = Grid.covering(0, 1, 0, 1, 0.02)
    weights = Area.of(polygon([[0, 0], [0.9, 0.1], [0.3, 0.8], [0, 0]])).weights(grid)
    np.testing.assert_allclose(np.stack(grid.centres()) @ weights, [0.4, 0.3], atol=1e-3)


def test_the_date_line_may_be_crossed_or_cut():
    cut = {"type": "MultiPolygon", "coordinates": [[ring(178, 180, -1, 1)], [ring(-180, -179, -1, 1)]]}
    expected = np.zeros(PACIFIC.shape)
    expected[1:3, 2:5] = 1 / 6
    for given in (cut, polygon(ring(178, -179, -1, 1)), polygon(ring(178, 181, -1, 1)), (178, -179, -1, 1)):
        np.testing.assert_allclose(Area.of(given).weights(PACIFIC), expected.ravel(), atol=1e-12)
    assert Area.of(polygon(ring(-180, 180, -90, 90))).weights(PACIFIC).all()


def test_holes_are_left_out_and_overlaps_count_once():
    shapes = polygon(ring(177, -177, -1, 1), ring(-179, -178, 0, 1)), polygon(ring(177, 178, 0, 1)), None
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    weights = Area.of({"type": "FeatureCollection", "features": features}).weights(PACIFIC)
    assert weights.reshape(PACIFIC.shape)[2, 5] == 0
    np.testing.assert_allclose(weights[weights > 0], np.full(11, 1 / 11))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"{\n oops", "line 2"),
        (b"PK\x03\x04\xff\xfe", "not GeoJSON"),
        ([1], "not GeoJSON"),
        ({"type": "Point", "coordinates": [0, 0]}, "no Polygon"),
        ({"type": "Polygon"}, "'coordinates' must be a list"),
        (polygon([[0, 0], [1, 1], [2, 2]]), "encloses"),
        (polygon([0, 0]), "ring 1: must be a list"),
        (polygon(ring(5e5, 6e5, 4e6, 5e6)), "degrees"),
        (polygon(ring(0, 1, 0, 1)), "outside the study's region"),
        pytest.param(b" " * (MOST_BYTES + 1), "over 5 MB", id="large"),
    ],
)
def test_bad_files_are_named_with_their_cause(tmp_path, content, cause):
    path = tmp_path / "area.geojson"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(SkyfuseError, match=f"area.geojson.*{cause}"):
        Area.of(path).weights(PACIFIC)
