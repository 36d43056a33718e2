import numpy as np
import pytest

from fusion_core.geography import is_land
from fusion_core.simulation import WORLDS, simulate
from fusion_core.spatial.geometry.grid import Grid

DAY = np.timedelta64(1, "D")
GRID = Grid.covering(73, 135, 18, 54, 0.5)


@pytest.fixture(scope="module")
def world():
    return simulate("china-aod", 2017)


def by_day(world, key):
    rows = world.observations(key)
    days = rows.time.astype("datetime64[D]")
    return {day: rows.take(days == day) for day in world.scene.start + np.arange(30) * DAY}


def seen(world, key):
    maps = [GRID.average(rows.lon, rows.lat, rows.value).ravel() for rows in by_day(world, key).values()]
    return np.isfinite(maps)[:, is_land(*GRID.centres())]


@pytest.mark.parametrize(("key", "published"), [("deep-blue", 0.198), ("combined", 0.164), ("misr", 0.042)])
def test_land_is_covered_as_in_zou_2020(world, key, published):
    assert seen(world, key).mean() == pytest.approx(published, rel=0.1)


def test_gaps_persist_but_move_and_differ_between_products(world):
    blue, combined = seen(world, "deep-blue"), seen(world, "combined")
    assert 1.5 * blue.mean() < blue[1:][blue[:-1]].mean() < 0.8
    assert 0.05 < 1 - blue[combined].mean() < 0.5


@pytest.mark.parametrize(("key", "sign"), [("deep-blue", -1), ("combined", 1), ("misr", -1)])
def test_each_product_has_a_small_bias_in_haze(world, key, sign):
    days = by_day(world, key)
    truth = np.concatenate([world.truth(rows.lon, rows.lat, day, day + DAY) for day, rows in days.items()])
    error = (np.concatenate([rows.value for rows in days.values()]) - truth)[truth > 0.3]
    assert 0.01 < sign * error.mean() < 0.08
    assert 0.03 < error.std() < 0.12


def test_the_truth_persists_from_day_to_day(world):
    anomaly = np.log(world.maps) - np.log(world.maps).mean(axis=0)
    next_day, next_week = (np.mean(anomaly[lag:] * anomaly[:-lag]) / anomaly.var() for lag in (1, 7))
    assert 0.6 < next_day < 0.95
    assert next_week < 0.3


def test_the_seed_reproduces_the_world(world):
    again = WORLDS["china-aod"](np.random.default_rng(2017))
    for key, rows in world.sources.items():
        np.testing.assert_array_equal(rows.value, again.observations(key).value)
