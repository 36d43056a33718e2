"""PM10 and aerosol optical depth over northern Italy, drawn from Table 1 of Fassò et al. 2009."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.geography import elevation, is_land
from fusion_core.observations import Observations
from fusion_core.simulation.coregional import CoregionalFields
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.stations import Network, Site
from fusion_core.simulation.world import World
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import distance_km
from fusion_core.support.arrays import Floats
from fusion_core.support.spans import Span


@dataclass(frozen=True)
class _Variable:
    """Coefficients and noise are those of the standardized logarithm."""

    constant: float
    weather: tuple[float, float]
    """Mixing height and rain."""
    ground: tuple[float, float]
    """Elevation and urban share."""
    noise_variance: float
    # The paper does not say what it standardized by, so these two are our own.
    typical: float
    log_sd: float

    def value(self, standardized: Floats) -> Floats:
        return self.typical * np.exp(self.log_sd * standardized)


_AOD = _Variable(-0.256, (-0.041, 0.011), (-0.356, 0.020), 0.047, typical=0.22, log_sd=0.5)
_PM10 = _Variable(-0.052, (-0.049, -0.038), (-0.118, 0.101), 0.190, typical=28.0, log_sd=0.5)
_FIELDS = CoregionalFields(0.745, 0.183, ((0.890, 0.180), (0.180, 0.387)), range_km=163.855)

# The paper's 1,134 cells, with centres from 6° E and 44° N.
_SCENE = Scene(Grid(5.925, 43.925, 0.15, 54, 21), np.datetime64("2006-03-01"), days=214, margin_degrees=0)
_FINE_DEGREES = 0.05
_MONITORS = 107
_CLEAR_SHARE = 0.21
_RAINY_SHARE = 0.25
_CLOUD = RandomField(largest_km=500, smallest_km=40, slope=3.2, memory_days=1.5, drift_km_per_day=200)
_MIXING = RandomField(largest_km=600, smallest_km=80, slope=4.0, memory_days=3)

# Longitude, latitude and radius in kilometres, in the three regions that have monitors.
_MONITORED_CITIES = (
    (9.19, 45.47, 17),  # Milan
    (7.67, 45.07, 12),  # Turin
    (10.22, 45.53, 8),  # Brescia
    (9.67, 45.69, 8),  # Bergamo
    (8.85, 45.70, 8),  # Varese and Busto Arsizio
    (8.62, 45.45, 5),  # Novara
    (8.62, 44.91, 5),  # Alessandria
    (7.55, 44.39, 4),  # Cuneo
    (10.03, 45.14, 4),  # Cremona
    (10.79, 45.16, 4),  # Mantua
    (10.99, 45.43, 7),  # Verona
    (11.55, 45.55, 6),  # Vicenza
    (11.88, 45.41, 8),  # Padua
    (12.24, 45.52, 8),  # Mestre and Treviso
    (12.21, 46.14, 4),  # Belluno
)
# Bologna, Modena, Parma, Genoa, Udine, Trieste and Geneva.
_OTHER_CITIES = (
    (11.34, 44.50, 8),
    (10.93, 44.65, 6),
    (10.33, 44.80, 5),
    (8.93, 44.43, 7),
    (13.24, 46.06, 5),
    (13.79, 45.65, 5),
    (6.14, 46.20, 7),
)


def build(random: np.random.Generator) -> World:
    scene = _SCENE
    network = _network(random)
    cloud = _cloud(random)
    weather = np.array([_mixing_metres(cloud, random), _rain_millimetres(cloud)])
    aod, pm10 = _FIELDS.draw(scene, random)
    at_monitors = _ground(*network.places[:2])

    def on_terrain(lon: Floats, lat: Floats, values: Floats) -> Floats:
        return values * np.exp(_PM10.log_sd * _effect(_PM10.ground, _ground(lon, lat), at_monitors))

    weather_at_monitors = np.array([network.sample(scene, maps) for maps in weather])
    maps = _PM10.value(_PM10.constant + _effect(_PM10.weather, weather, weather_at_monitors) + pm10)
    true = on_terrain(network.places[0], network.places[1], network.sample(scene, maps))
    logs = network.observe(scene, np.log(true), np.zeros_like(cloud), random)
    terrain = scene.terrain(_FINE_DEGREES)
    urban = 100 * _urban_share(terrain.lon, terrain.lat)
    sources = {
        "monitors": replace(logs, value=np.exp(logs.value), variable="pm10", units="ug m-3", quantity="pm10"),
        "modis": replace(_daily(_retrieved(aod, weather, cloud, random), "aod", "1"), quantity="aod"),
        "mixing-height": _daily(weather[0], "mixing_height", "m"),
        "rain": _daily(weather[1], "rain", "mm"),
        "elevation": terrain,
        "urban": replace(terrain, value=urban, variable="urban", units="%"),
    }
    return World(scene, maps, on_terrain, sources)


def _retrieved(latent: Floats, weather: Floats, cloud: Floats, random: np.random.Generator) -> Floats:
    """Daily maps of AOD, with NaN under cloud."""
    ground = _ground(*_SCENE.grid.centres()).reshape(2, *_SCENE.grid.shape)
    trend = _AOD.constant + _effect(_AOD.weather, weather, weather) + _effect(_AOD.ground, ground, ground)
    noise = random.normal(0, np.sqrt(_AOD.noise_variance), latent.shape)
    return np.where(cloud < np.quantile(cloud, _CLEAR_SHARE), _AOD.value(trend + latent + noise), np.nan)


def _effect(coefficients: tuple[float, float], covariates: Floats, at_sites: Floats) -> Floats:
    """Each covariate is standardized by its values at the variable's own sites."""
    terms = zip(coefficients, covariates, at_sites, strict=True)
    return np.sum([beta * (values - own.mean()) / own.std() for beta, values, own in terms], axis=0)


def _ground(lon: Floats, lat: Floats) -> Floats:
    return np.array([elevation(lon, lat), _urban_share(lon, lat)])


def _urban_share(lon: Floats, lat: Floats) -> Floats:
    east, north, radius_km = np.array(_MONITORED_CITIES + _OTHER_CITIES).T[..., None]
    built = radius_km / 10 * np.exp(-((distance_km(east, north, lon, lat) / radius_km) ** 2))
    return np.tanh(built.sum(axis=0)) * is_land(lon, lat)


def _network(random: np.random.Generator) -> Network:
    """Invented monitors, in and around the cities and below the high Alps, with 6% of their days missing."""
    cities = np.array(_MONITORED_CITIES)
    count = 3 * _MONITORS
    centres = random.choice(cities[:, :2], count, p=cities[:, 2] / cities[:, 2].sum())
    scatter_degrees = random.choice([0.05, 0.22], (count, 1), p=[0.35, 0.65])
    lon, lat = (centres + scatter_degrees * random.normal(0, (1.4, 1), (count, 2))).T
    metres = elevation(lon, lat)
    kept = np.flatnonzero(is_land(lon, lat) & (metres < 1300) & _SCENE.region.contains(lon, lat, -0.1))
    sites = [Site(f"Monitor {n:03}", lon[i], lat[i], metres[i]) for n, i in enumerate(kept[:_MONITORS], 1)]
    noise_sd = _PM10.log_sd * float(np.sqrt(_PM10.noise_variance))
    return Network(sites, calibration_sd=0, noise_sd=noise_sd, outages_per_year=7.5, outage_days=3)


def _cloud(random: np.random.Generator) -> Floats:
    """Patches, and weather systems wider than the region, which hide all of it on some days."""
    return _CLOUD.draw(_SCENE, random) + random.normal(0, 0.8, (_SCENE.days, 1, 1))


def _mixing_metres(cloud: Floats, random: np.random.Generator) -> Floats:
    """Deepest at midsummer and under a clear sky."""
    sun = np.cos(2 * np.pi * (np.arange(_SCENE.days) - _SCENE.day_of(np.datetime64("2006-07-01"))) / 365)
    return 750 * np.exp(0.5 * sun[:, None, None] + 0.25 * _MIXING.draw(_SCENE, random) - 0.1 * cloud)


def _rain_millimetres(cloud: Floats) -> Floats:
    return 12 * np.maximum(cloud - np.quantile(cloud, 1 - _RAINY_SHARE), 0).astype(float) ** 1.5


def _daily(maps: Floats, variable: str, units: str) -> Observations:
    grid = _SCENE.grid
    values = maps.reshape(_SCENE.days, -1)
    day, cell = np.nonzero(np.isfinite(values))
    lon, lat = grid.centres()
    return Observations(
        lon[cell],
        lat[cell],
        values[day, cell],
        (_SCENE.start + day.astype("timedelta64[D]")).astype("datetime64[s]"),
        format="simulated",
        variable=variable,
        units=units,
        duration=Span(days=1.0),
        pixel_degrees=(grid.resolution, grid.resolution),
        raster=True,
    )
