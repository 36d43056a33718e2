import numpy as np
import pandas as pd
import pytest

from fusion_core.simulation import simulate

JANUARY, MAY, JULY, NOVEMBER = 1, 5, 7, 11
BIHAR, THAR, TIBET, BAY, OPEN_SEA = (85, 25.7), (71, 27.5), (88, 33), (87, 18), (92, 7)


@pytest.fixture(scope="module")
def world():
    return simulate("india-aod", 2021)


def table(world, key):
    rows = world.observations(key)
    cell = world.scene.region.nearest_cell(rows.lon, rows.lat)
    time = pd.DatetimeIndex(rows.time)
    return pd.DataFrame({"year": time.year, "month": time.month, "cell": cell, key: rows.value})


@pytest.fixture(scope="module")
def matchups(world):
    ground = pd.concat(table(world, key).rename(columns={key: "ground"}) for key in ("arfinet", "aeronet"))
    groups = ground.groupby(["year", "month", "cell"]).ground
    means = groups.mean()[groups.size() >= 3].reset_index()
    return means.merge(table(world, "modis"), how="left").merge(table(world, "misr"), how="left")


def usual(world, place, month):
    starts = np.datetime64("2017-01") + np.arange(month - 1, 60, 12).astype("timedelta64[M]")
    return np.mean([world.truth([place[0]], [place[1]], at, at + np.timedelta64(1, "M")) for at in starts])


def test_the_truth_follows_the_seasons(world):
    assert usual(world, BIHAR, JANUARY) > 0.6
    assert usual(world, THAR, MAY) > 1.5 * usual(world, THAR, JANUARY)
    assert usual(world, BAY, JANUARY) > 2 * usual(world, OPEN_SEA, JANUARY)
    assert 0 < usual(world, TIBET, MAY) < 0.1


def test_about_27_sites_report_and_fewer_in_the_monsoon(matchups):
    sites = matchups.groupby("month").size() / 5
    assert 24 < sites[JANUARY] < 30
    assert sites[JULY] < 0.85 * sites[JANUARY]


@pytest.mark.parametrize("key", ["modis", "misr"])
def test_satellites_correlate_about_as_in_gouda_2026(matchups, key):
    by_month = matchups.groupby("month")[key].corr(matchups.ground)
    assert 0.75 < by_month[JANUARY] < 0.95 and 0.75 < by_month[NOVEMBER] < 0.95
    assert 0.5 < by_month[MAY] < 0.82


def test_misr_falls_behind_in_thick_haze(matchups):
    ratio = matchups.misr / matchups.ground
    assert ratio[matchups.ground > 0.8].mean() < 0.75 < 0.85 < ratio[matchups.ground < 0.3].mean()


def test_modis_reads_high_over_the_plain_and_in_the_monsoon_and_low_in_the_south(world, matchups):
    lon, lat = (centres[matchups.cell] for centres in world.scene.region.centres())
    ratio, dry = matchups.modis / matchups.ground, ~matchups.month.between(5, 10)
    assert ratio[dry & (abs(lon - 82) < 4) & (abs(lat - 26) < 1.5)].mean() > 1.05
    assert ratio[dry & (lat < 20)].mean() < 0.95
    assert ratio[matchups.month == JULY].mean() > ratio[dry].mean() + 0.1


def test_the_monsoon_leaves_gaps_and_misr_has_more(world):
    modis, misr = (table(world, key).groupby("month").size() for key in ("modis", "misr"))
    assert modis[JULY] < 0.9 * modis[MAY]
    assert misr.sum() < 0.95 * modis.sum()


def test_the_networks_differ_in_error(world):
    def rmse(key):
        rows, day = world.observations(key).take(slice(None, None, 37)), np.timedelta64(1, "D")
        places = zip(rows.lon, rows.lat, rows.time, strict=True)
        truth = np.concatenate([world.truth([lon], [lat], time, time + day) for lon, lat, time in places])
        return np.sqrt(np.mean((rows.value - truth) ** 2))

    assert 0.008 < rmse("aeronet") < 0.02 < rmse("arfinet") < 0.045
