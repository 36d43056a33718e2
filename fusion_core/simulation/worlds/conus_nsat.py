"""Autumn air temperature over the contiguous United States, as in Kalmus et al. 2022."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from fusion_core.geography import elevation, is_land
from fusion_core.observations import Observations
from fusion_core.simulation.air import Air, at_height
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.orbits import AQUA, SUOMI_NPP
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.sounders import Sounder
from fusion_core.simulation.stations import Network, Site
from fusion_core.simulation.world import World
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

SCENE = Scene(Grid.covering(-125, -66, 24, 50, 0.25), np.datetime64("2013-10-13T18:00"), days=4)

AIRS = Sounder(
    orbit=AQUA,
    days_into_cycle=0,
    swath_km=1650,
    cloud_limit=0.85,
    lowland_bias=(2.1, -0.5),
    bias_per_km=(-0.8, -1.5),
    regional_sd=1.3,
    noise_sd=2.0,
)
CRIMSS = Sounder(
    orbit=SUOMI_NPP,
    days_into_cycle=1,
    swath_km=2200,
    cloud_limit=0.88,
    lowland_bias=(-0.1, -0.2),
    bias_per_km=(0.6, -0.7),
    regional_sd=1.0,
    noise_sd=1.6,
)

_STATIONS = 2000
# Stations are far fewer beyond this rough line round the country.
_COUNTRY = (
    (-126, 49), (-95, 49), (-84, 46.5), (-82.5, 42), (-75, 45), (-71, 45), (-69, 47.4), (-66, 45),
    (-80, 24), (-97, 25.8), (-101, 29.7), (-104, 29.3), (-106.5, 31.7), (-111, 31.3), (-120, 33),
)  # fmt: skip
_CITIES = ((-74.5, 40.5), (-87.8, 41.9), (-118, 34), (-122, 37.8), (-96.8, 32), (-84.4, 33.8), (-122.3, 47))
_DESERTS = ((-113, 35, 800), (-117, 42, 550), (-104, 30, 600), (-103, 42, 600))
# One and two o'clock, in days after the start of the half day.
_READING_DAYS = np.array([7, 8]) / 24
_REANALYSIS_ERROR = RandomField(largest_km=800, smallest_km=100, memory_days=3)


def build(random: np.random.Generator) -> World:
    air = Air.draw(SCENE, _normal(), _daily_range(), random)
    network = _network(random)
    measured = {
        "isd": _readings(air, network, random),
        "airs": AIRS.observe(air, random),
        "crimss": CRIMSS.observe(air, random),
        "reanalysis": _reanalysis(air, random),
    }
    sources = {key: replace(rows, variable="temperature", units="K") for key, rows in measured.items()}

    def on_terrain(lon: Floats, lat: Floats, kelvin: Floats) -> Floats:
        return at_height(kelvin, network.ground_metres(lon, lat))

    return World(SCENE, air.kelvin, on_terrain, sources | {"elevation": SCENE.terrain()})


def _normal() -> Floats:
    """October's mean at sea level, with the cold California Current and the warm Gulf Stream."""
    by_latitude = np.interp(SCENE.grid.lat, (20, 27, 50, 55), (300, 298, 279.5, 276))[:, None]
    return by_latitude - 5 * SCENE.patch(-124, 30, 900) + 3 * SCENE.patch(-70, 36, 550)


def _daily_range() -> Floats:
    return 11 + 8 * np.tanh(1.3 * sum(SCENE.patch(*desert) for desert in _DESERTS))


def _network(random: np.random.Generator) -> Network:
    """Invented sites, denser in the east and near cities, and a little below the terrain in mountains."""
    box = SCENE.region
    count = 12 * _STATIONS
    lon, lat = random.uniform((box.west, box.south), (box.east, box.north), (count, 2)).round(3).T
    cities = SCENE.sampler(lon, lat) @ np.sum([SCENE.patch(x, y, 180) for x, y in _CITIES], axis=0).ravel()
    density = (np.interp(lon, (-104, -94), (0.45, 1)) + 3 * cities) * is_land(lon, lat)
    density *= np.where(shapely.contains_xy(shapely.Polygon(_COUNTRY), lon, lat), 1, 0.15)
    chosen = random.choice(count, _STATIONS, replace=False, p=density / density.sum())
    lon = lon[chosen]
    lat = lat[chosen]
    metres = (elevation(lon, lat) * random.normal(0.97, 0.04, _STATIONS)).round()
    sites = [Site(f"Site {n:04d}", *place) for n, place in enumerate(zip(lon, lat, metres, strict=True), 1)]
    return Network(sites, calibration_sd=0.7, noise_sd=0.5)


def _readings(air: Air, network: Network, random: np.random.Generator) -> Observations:
    """Two readings an hour apart in each half day. A twentieth of the half days is missing."""
    truth = at_height(network.sample(SCENE, air.kelvin), network.places[2])
    exposed = truth + random.normal(0, network.calibration_sd, len(network.sites))
    reporting = random.random(truth.shape) > 0.05
    number, site, hour = np.nonzero(np.stack([reporting] * len(_READING_DAYS), axis=-1))
    lon, lat, metres = network.places[:, site]
    return Observations(
        lon,
        lat,
        random.normal(exposed[number, site], network.noise_sd).round(1),
        time=air.utc(number / 2 + _READING_DAYS[hour], lon),
        site=np.array([each.name for each in network.sites])[site],
        elevation=metres,
        format="simulated",
    )


def _reanalysis(air: Air, random: np.random.Generator) -> Observations:
    """Land only, with no gaps. It is too smooth, and its nights are too warm and its days too cool."""
    box = SCENE.region
    count = len(air.kelvin)
    lon, lat = (centres[is_land(*box.centres())] for centres in box.centres())
    maps = gaussian_filter(air.kelvin, (0, 1.5, 1.5)) + 1.1 * _REANALYSIS_ERROR.draw(SCENE, random, count)
    kelvin = (SCENE.sampler(lon, lat) @ maps.reshape(count, -1).T).T + np.resize([0.5, -0.3], count)[:, None]
    times = air.utc(np.arange(count) / 2 + _READING_DAYS.mean(), box.centre[0])
    return Observations(
        np.tile(lon, count),
        np.tile(lat, count),
        at_height(kelvin, elevation(lon, lat)).ravel(),
        time=np.repeat(times, len(lon)),
        format="simulated",
        pixel_degrees=(box.resolution, box.resolution),
        raster=True,
    )
