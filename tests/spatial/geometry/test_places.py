import numpy as np
from numpy.testing import assert_array_equal

from fusion_core.spatial.geometry.places import coincident, tiles
from tests.spatial.fields import plane


def test_tiles_are_compact_and_cover_every_point_once():
    xyz = plane(1003, np.random.default_rng(0))
    runs = tiles(xyz, 64)
    assert_array_equal(np.sort(np.concatenate(runs)), np.arange(1003))
    assert max(map(len, runs)) <= 64
    assert max(np.ptp(xyz[rows], axis=0).max() for rows in runs) < 400


def test_points_coincide_only_within_a_step():
    xyz = plane(50_000, np.random.default_rng(0))
    xyz[[10, 20, 30]], xyz[40] = xyz[5], xyz[6] + 1e-7
    rows, place = coincident(xyz, (np.arange(50_000) == 30).astype(int))
    assert {frozenset(rows[place == label]) for label in place} == {
        frozenset({5, 10, 20}),
        frozenset({6, 40}),
    }
