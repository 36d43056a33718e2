"""What the joint model takes from the bundled geography, and from covariates that are classes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rasterio import Affine

from fusion_core import Fusion, geography
from tests.builders import GROUND, SATELLITE, START, document, write_geotiff
from tests.worlds import PLAIN, Weather, at_cells, fused, rms, scattered, table

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

DAYS = 6
CARPATHIANS = {"west": 19, "east": 23, "south": 48.2, "north": 50.4, "resolution": 0.1}


def errors(truth, sites, random, quantity, **keys):
    """With geography, and without."""
    readings = table(*sites, truth(*sites) + random.normal(0, 0.3, (DAYS, len(sites[0]))))
    both = (
        fused(quantity, (GROUND, readings), joint={"geography": on}, **keys).run() for on in (True, False)
    )
    return [rms(maps["estimate"].to_numpy() - at_cells(truth, maps)) for maps in both]


def test_the_bundled_terrain_maps_temperature():
    random = np.random.default_rng(0)
    weather = Weather(random, DAYS, 150)
    sites = random.uniform(19, 23, 40), random.uniform(48.2, 50.4, 40)

    def truth(lon, lat):
        return 285 - 0.006 * np.ravel(geography.elevation(lon, lat)) + weather.at(lon, lat)

    with_it, without = errors(truth, sites, random, "temperature", region=CARPATHIANS)
    assert with_it < 0.4 * without


def test_with_no_stations_the_terrain_fills_a_single_images_gap():
    random = np.random.default_rng(0)
    axes = {"lat": np.arange(48.225, 50.4, 0.05), "lon": np.arange(19.025, 23, 0.05)}
    lon, lat = np.meshgrid(axes["lon"], axes["lat"])
    truth = (
        290 - 0.006 * geography.elevation(lon, lat) + Weather(random, 1, 80).at(lon, lat).reshape(lon.shape)
    )
    hidden = np.hypot(lon - 20, lat - 49.2) < 0.6
    seen = np.where(hidden, np.nan, truth + random.normal(0, 0.2, truth.shape))
    image = SATELLITE, xr.DataArray(seen[None], {"time": [START]} | axes)
    region = CARPATHIANS | {"resolution": 0.05}
    both = (
        fused("temperature", image, days=1, region=region, joint={"geography": on}).run()
        for on in (True, False)
    )
    with_it, without = (rms((maps["estimate"].to_numpy()[0] - truth)[hidden]) for maps in both)
    assert with_it < 0.3 * without


def test_towns_map_pollution():
    random = np.random.default_rng(0)
    weather = Weather(random, DAYS, 150)
    towns = geography.names("towns")
    near = (abs(towns.lon - 21) < 3) & (abs(towns.lat - 52.5) < 2.5)

    def truth(lon, lat):
        km = np.hypot(
            68 * (np.ravel(lon)[:, None] - towns.lon[near]), 111 * (np.ravel(lat)[:, None] - towns.lat[near])
        )
        return 15 + 3 * np.log1p(np.exp(-((km / 12) ** 2)) @ towns.size[near] / 2e4) + weather.at(lon, lat)

    with_it, without = errors(truth, scattered(random, 60), random, "pm25")
    assert with_it < 0.75 * without


@pytest.mark.parametrize(("quantity", "level"), [("pm25", 20), ("temperature", 280)])
def test_geography_costs_next_to_nothing_where_it_says_nothing(quantity, level):
    found = []
    for seed in range(4):
        random = np.random.default_rng(seed)
        weather = Weather(random, DAYS, 80)
        found.append(
            errors(lambda *at, own=weather: level + 2 * own.at(*at), scattered(random, 40), random, quantity)
        )
    with_it, without = np.mean(found, axis=0)
    assert with_it < 1.03 * without


def test_the_heights_in_a_station_table_are_used_and_shown():
    random = np.random.default_rng(0)
    sites = scattered(random, 40)
    metres = random.uniform(0, 1500, 40)
    readings = table(*sites, 285 - 0.005 * metres + Weather(random, DAYS, 150).at(*sites))
    fusion = fused("temperature", (GROUND, readings.assign(elevation=np.tile(metres, DAYS))))
    asked = pd.DataFrame({"lon": 21, "lat": 52, "elevation": [200, 1200], "time": START})
    assert np.diff(fusion.predict(asked)["estimate"]).item() == pytest.approx(-5, abs=0.3)
    assert {"Height", "People around"} <= set(fusion.coefficients()["name"])


EFFECTS = {10: 0.0, 20: 6.0, 30: -4.0, 50: 3.0}


@pytest.mark.parametrize("name", ["Land cover", "Surface"])
def test_codes_are_classes_and_a_cell_has_its_share_of_each(name, tmp_path):
    random = np.random.default_rng(0)
    codes = random.choice(list(EFFECTS), (60, 80))
    effect = np.vectorize(EFFECTS.get)(codes)
    path = write_geotiff(tmp_path / "a.tif", codes[::-1].astype(np.uint8), Affine(0.05, 0, 19, 0, -0.05, 54))
    lon, lat = scattered(random, 60)
    weather = Weather(random, DAYS, 150)
    at_sites = effect[((lat - 51) / 0.05).astype(int), ((lon - 19) / 0.05).astype(int)]
    study = document(
        GROUND,
        {"name": name, "role": "covariate", "path": str(path)},
        days=DAYS,
        method="joint",
        region=PLAIN,
    )
    fusion = Fusion(study, data={"Stations": table(lon, lat, 20 + at_sites + weather.at(lon, lat))})
    maps = fusion.run()
    truth = 20 + effect.reshape(30, 2, 40, 2).mean(axis=(1, 3)) + at_cells(weather.at, maps)
    assert rms(maps["estimate"].to_numpy() - truth) < 0.4
    assert {f"{name} {code}" for code in EFFECTS} <= set(fusion.coefficients()["name"])
    assert name in [part.name for part in fusion._analysis.fit().attribution(0, 5).contributions]


def test_whole_numbers_with_units_are_an_amount():
    random = np.random.default_rng(0)
    axes = {"lat": np.arange(51.05, 54, 0.1), "lon": np.arange(19.05, 23, 0.1)}
    roads = (
        {"name": "Roads", "role": "covariate", "units": "km"},
        xr.DataArray(random.integers(0, 6, (30, 40)), axes),
    )
    sites = scattered(random, 30)
    readings = table(*sites, 20 + Weather(random, DAYS, 150).at(*sites))
    assert "Roads" in fused("pm25", (GROUND, readings), roads, days=DAYS).coefficients()["name"].tolist()


def test_readings_that_are_all_zero_give_a_map_of_zero():
    sites = scattered(np.random.default_rng(0), 20)
    maps = fused("pm25", (GROUND, table(*sites, np.zeros((3, 20))))).run()
    assert maps["estimate"].to_numpy() == pytest.approx(0, abs=0.1)
    assert maps["sd"].notnull().all()
