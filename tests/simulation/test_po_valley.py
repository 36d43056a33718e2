from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pyproj import Geod

from fusion_core.analysis import Analysis, open_study
from fusion_core.geography import elevation
from fusion_core.simulation import WORLDS, simulate

CASE, DAYS, CELLS, LOG_SD = "po-valley-pm10", 214, 1134, 0.5
DAY = np.timedelta64(1, "D")


@pytest.fixture(scope="module")
def world():
    return simulate(CASE, 2006)


@pytest.fixture(scope="module")
def aod(world):
    rows, maps = world.observations("modis"), np.full((DAYS, CELLS), np.nan)
    maps[(rows.time - world.scene.start) // DAY, world.scene.grid.nearest_cell(rows.lon, rows.lat)] = (
        rows.value
    )
    return np.log(maps) / LOG_SD


@pytest.fixture(scope="module")
def pm10(world):
    return np.log(world.maps).reshape(DAYS, CELLS) / LOG_SD


def test_aod_is_missing_as_in_fasso_2009_and_in_patches(aod):
    missing = np.isnan(aod)
    assert missing.mean() == pytest.approx(0.79, abs=0.005)
    assert np.median(missing.mean(axis=1)) > 0.85
    assert missing.all(axis=1).sum() > 5
    assert (~missing[:, 1:])[~missing[:, :-1]].mean() > 0.7


def test_monitors_have_the_papers_gaps_and_noise(world):
    rows, truth = world.observations("monitors"), []
    assert len(set(rows.site)) == 107
    assert 1 - len(rows) / (107 * DAYS) == pytest.approx(0.06, abs=0.01)
    for day in np.unique(rows.time):
        truth.extend(world.truth(rows.lon[rows.time == day], rows.lat[rows.time == day], day, day + DAY))
    assert np.mean((np.log(rows.value / truth) / LOG_SD) ** 2) == pytest.approx(0.19, rel=0.05)


@pytest.mark.parametrize("rows", [1, 6])
def test_variograms_are_those_of_table_1(world, aod, pm10, rows):
    km = Geod(ellps="WGS84").inv(10, 45, 10, 45 + 0.15 * rows)[2] / 1000
    share, shift = 1 - np.exp(-km / 163.855), rows * world.scene.grid.columns
    without_terrain = aod + 0.356 * world.scene.metres.ravel() / world.scene.metres.std()
    first, second = (maps[:, shift:] - maps[:, :-shift] for maps in (without_terrain, pm10))
    assert np.nanmean(first**2) / 2 == pytest.approx(0.047 + 0.89 * share, rel=0.15)
    assert np.mean(second**2) / 2 == pytest.approx(0.387 * share, rel=0.1)
    assert np.nanmean(first * second) / 2 == pytest.approx(0.18 * share, rel=0.3)


def test_the_state_persists(pm10):
    level = pm10.mean(axis=1) - pm10.mean()
    assert np.mean(level[1:] * level[:-1]) == pytest.approx(0.745 * 0.183 / (1 - 0.745**2), rel=0.4)


def test_mountains_are_cleaner_than_the_plain_and_cities_dirtier(world):
    lon, lat = np.array([[9.19, 45.47], [9.6, 45.2], [7.8, 45.95]]).T
    milan, plain, alps = world.truth(lon, lat, world.scene.start, world.scene.start + DAYS * DAY)
    assert elevation(lon, lat)[2] > 2000
    assert milan > 1.1 * plain > 1.5 * alps


def test_the_study_widens_to_the_whole_season_with_every_value():
    study = open_study(CASE)
    period = replace(study.period, start=date(2006, 3, 1), end=date(2006, 9, 30))
    analysis = Analysis(replace(study, period=period))
    satellite = analysis.inputs().layer("MODIS AOD")
    assert satellite.quantity == "aod"
    assert satellite.count == pytest.approx(0.21 * DAYS * CELLS, abs=1)
    assert (analysis.truth(0) > 0).all() and (analysis.truth(DAYS - 1) > 0).all()


def test_the_seed_reproduces_the_world(world):
    again = WORLDS[CASE](np.random.default_rng(2006))
    for key, rows in world.sources.items():
        np.testing.assert_array_equal(rows.value, again.observations(key).value)
