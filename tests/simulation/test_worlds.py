import numpy as np
import pandas as pd
import pytest
from scipy.stats import skew

from fusion_core.errors import SkyfuseError
from fusion_core.geography import elevation, is_land
from fusion_core.simulation import DEFAULT_CASE, WORLDS, cases, simulate
from fusion_core.study import load_study

EAST, WEST = "us-east-aod", "us-west-aod"
DAY = np.timedelta64(1, "D")


def bundled(name):
    return simulate(name, load_study(cases()[name]).simulation.seed)


def weekly_maps(world, key):
    pixels, grid = world.observations(key), world.scene.region
    week = (pixels.time - world.scene.start) // (7 * DAY)
    parts = (pixels.take(week == number) for number in range(13))
    return np.array([grid.average(part.lon, part.lat, part.value) for part in parts])


def weekly_rmse_at_stations(world, key):
    ground = world.observations("aeronet")
    week, cell = (
        (ground.time - world.scene.start) // (7 * DAY),
        world.scene.region.nearest_cell(ground.lon, ground.lat),
    )
    errors = pd.Series(weekly_maps(world, key)[week, cell] - ground.value).groupby([week, cell])
    return np.sqrt((errors.mean()[errors.size() >= 3] ** 2).mean())


def errors(world, key):
    rows = world.observations(key)
    rows = rows.take(slice(None, None, 1 + len(rows) // 20_000))
    days, truth = rows.time.astype("datetime64[D]"), np.empty(len(rows))
    for day in np.unique(days):
        truth[days == day] = world.truth(rows.lon[days == day], rows.lat[days == day], day, day + DAY)
    return rows, rows.value - truth


def test_the_default_case_comes_first():
    assert next(iter(cases())) == DEFAULT_CASE


@pytest.mark.parametrize("name", cases())
def test_a_case_says_it_is_simulated_and_its_world_has_its_sources(name):
    study = load_study(cases()[name])
    assert "simulated" in study.title
    for source in study.sources:
        rows = bundled(name).observations(source.path.removeprefix("simulated:"))
        assert rows.format == "simulated"
        assert len(rows) > 0 and np.isfinite(rows.value).all()


def test_mistakes_are_named():
    with pytest.raises(SkyfuseError, match="Did you mean 'us-east-aod'"):
        simulate("us-east-aot", 1)
    with pytest.raises(SkyfuseError, match="0 or more"):
        simulate(EAST, -1)
    with pytest.raises(SkyfuseError, match="Did you mean 'modis'"):
        bundled(EAST).observations("modiss")


def test_the_seed_decides_the_world():
    again, other = WORLDS[EAST](np.random.default_rng(7)), bundled(EAST)
    np.testing.assert_array_equal(
        simulate(EAST, 7).observations("misr").value, again.observations("misr").value
    )
    assert not np.allclose(other.maps, again.maps)


def test_truth_is_the_mean_over_the_span():
    world, lon, lat = bundled(EAST), np.array([-77.0, -80.0]), np.array([39.0, 30.0])
    start = world.scene.start + 10 * DAY
    first, second = (world.truth(lon, lat, day, day + DAY) for day in (start, start + DAY))
    np.testing.assert_allclose(
        world.truth(lon + 360, lat, start, start + 2 * DAY), (first + second) / 2, 1e-6
    )
    noon = start + np.timedelta64(12, "h")
    np.testing.assert_allclose(world.truth(lon, lat, noon, start + 2 * DAY), (first + 2 * second) / 3, 1e-6)


def test_truth_is_unknown_outside_the_simulation():
    world = bundled(EAST)
    start, lon, lat = world.scene.start, np.array([-77.0, 10.0, np.nan]), np.full(3, 39.0)
    assert list(np.isnan(world.truth(lon, lat, start, start + 91 * DAY))) == [False, True, True]
    assert np.isnan(world.truth(lon, lat, start - DAY, start + DAY)).all()
    assert np.isnan(world.truth(lon, lat, start, start + 92 * DAY)).all()


@pytest.mark.parametrize("name", [EAST, WEST])
def test_truth_is_positive_and_skewed(name):
    maps = bundled(name).maps
    assert maps.min() > 0
    assert skew(maps.ravel()) > 1


def test_mountains_have_less_aerosol_above_them():
    world = bundled(WEST)
    lon, lat = world.scene.region.centres()
    truth, metres = (
        world.truth(lon, lat, world.scene.start, world.scene.start + 91 * DAY),
        elevation(lon, lat),
    )
    assert truth[metres > 2000].mean() < 0.7 * truth[metres < 500].mean()


@pytest.mark.parametrize(("name", "sites"), [(EAST, 10), (WEST, 8)])
def test_stations_measure_the_truth_to_about_a_hundredth(name, sites):
    rows, error = errors(bundled(name), "aeronet")
    assert len(set(rows.site)) == sites
    assert 0.008 < np.sqrt(np.mean(error**2)) < 0.02


@pytest.mark.parametrize(
    ("name", "key", "published"),
    [(EAST, "modis", 0.056), (EAST, "misr", 0.054), (WEST, "modis", 0.260), (WEST, "misr", 0.082)],
)
def test_satellites_err_about_as_in_chatterjee_2010(name, key, published):
    assert weekly_rmse_at_stations(bundled(name), key) == pytest.approx(published, rel=0.25)


@pytest.mark.parametrize("name", [EAST, WEST])
def test_weekly_maps_have_gaps(name):
    assert 0.75 < np.isfinite(weekly_maps(bundled(name), "modis")).mean() < 0.9
    assert 0.35 < np.isfinite(weekly_maps(bundled(name), "misr")).mean() < 0.55


def test_modis_reads_high_over_desert_but_not_over_sea():
    rows, error = errors(bundled(WEST), "modis")
    assert error[np.hypot(rows.lon + 116, rows.lat - 36) < 1.5].mean() > 0.2
    assert abs(error[~is_land(rows.lon, rows.lat)].mean()) < 0.03
