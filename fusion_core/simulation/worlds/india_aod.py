"""Five years of aerosol over India, with the seasons and sensor biases of Gouda et al. 2026, 3.1 and 3.2."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from fusion_core.observations import Observations
from fusion_core.simulation.aerosol import share_above
from fusion_core.simulation.composites import Compositor
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.seasons import SeasonalSource, footprint, monthly_load, months
from fusion_core.simulation.stations import Network
from fusion_core.simulation.world import World
from fusion_core.simulation.worlds.india_sites import AERONET, ARFINET
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Mask

REGION = Grid.covering(66, 98, 6, 38, 0.5)

# Longitude, latitude, radius in kilometres and weight.
PUNJAB = ((73.2, 31.0, 170, 0.8), (75.4, 30.4, 170, 1.0), (77.2, 28.8, 150, 0.7))
PLAIN = (
    (73.8, 31.2, 220, 0.6),
    (77.0, 29.0, 220, 0.7),
    (80.2, 27.1, 220, 0.8),
    (83.4, 26.2, 210, 0.85),
    (86.4, 25.6, 200, 0.9),
    (89.0, 23.9, 230, 1.0),
)
DESERT = ((71.0, 27.5, 330, 1.0), (68.3, 27.5, 250, 0.6), (76.5, 28.0, 380, 0.35))
TAKLAMAKAN = ((81.5, 38.5, 280, 1.0), (86.0, 39.0, 280, 0.8))
PENINSULA = ((78.5, 17.5, 520, 0.8), (83.5, 21.0, 330, 0.7), (78.5, 11.5, 300, 0.5), (73.5, 21.0, 280, 0.4))
NORTH_EAST = ((92.5, 25.0, 300, 1.0), (95.5, 20.5, 380, 0.8), (94.5, 27.2, 140, 0.5))
ARABIAN_SEA = ((65.0, 20.0, 750, 1.0), (68.0, 13.0, 550, 0.3))
OUTFLOW = ((87.5, 18.5, 520, 1.0), (83.5, 13.5, 450, 0.5), (72.5, 13.5, 480, 0.8))
CITIES = ((77.2, 28.6, 50, 1.0), (72.9, 19.1, 50, 1.0), (88.4, 22.6, 50, 0.7), (80.2, 13.0, 50, 0.7))
MONSOON = ((74.0, 15.0, 520, 0.9), (83.0, 21.0, 750, 0.8), (93.0, 24.0, 650, 1.0), (92.0, 13.0, 700, 0.7))

SOURCES = (
    SeasonalSource(PLAIN, (0.92, 0.68, 0.42, 0.42, 0.48, 0.56, 0.46, 0.38, 0.38, 0.60, 0.88, 0.94)),
    SeasonalSource(PUNJAB, (0.05, 0, 0, 0.04, 0.08, 0, 0, 0, 0, 0.25, 0.42, 0.08)),  # Stubble fires
    SeasonalSource(DESERT, (0.12, 0.14, 0.26, 0.44, 0.62, 0.62, 0.50, 0.36, 0.22, 0.15, 0.14, 0.12)),
    SeasonalSource(TAKLAMAKAN, (0.2, 0.35, 0.8, 0.95, 0.8, 0.6, 0.5, 0.45, 0.35, 0.25, 0.18, 0.15)),
    SeasonalSource(PENINSULA, (0.40, 0.42, 0.48, 0.55, 0.56, 0.30, 0.20, 0.18, 0.22, 0.34, 0.40, 0.40)),
    SeasonalSource(NORTH_EAST, (0.18, 0.35, 0.68, 0.62, 0.34, 0.16, 0.10, 0.10, 0.10, 0.10, 0.10, 0.14)),
    SeasonalSource(ARABIAN_SEA, (0.08, 0.10, 0.14, 0.20, 0.30, 0.58, 0.70, 0.45, 0.22, 0.12, 0.10, 0.08)),
    SeasonalSource(OUTFLOW, (0.26, 0.24, 0.24, 0.24, 0.22, 0.20, 0.16, 0.14, 0.10, 0.12, 0.20, 0.25)),
    SeasonalSource(CITIES, (0.4, 0.4, 0.3, 0.3, 0.3, 0.2, 0.2, 0.2, 0.2, 0.3, 0.4, 0.4)),
)
# Off the land in winter, from the west before the monsoon, and from the south-west during it.
WINDS_KM_PER_DAY = [(15, -60)] * 2 + [(80, -25)] * 3 + [(110, 45)] * 4 + [(25, -45)] * 3
BACKGROUND = 0.15

# From 0 to 1, by calendar month.
RAINS = (0, 0, 0, 0.05, 0.25, 0.75, 1, 0.95, 0.65, 0.25, 0.05, 0)
DUST = (0, 0, 0.4, 0.8, 1, 0.8, 0.4, 0.1, 0, 0, 0, 0)
SNOW_LINE_METRES = (3600, 3500, 3800, 4300, 4800, 5200, 5500, 5500, 5400, 5000, 4400, 3900)

MODIS = Compositor(swath_km=2330, regional_sd=0.19, noise_sd=0.25)
MISR = Compositor(swath_km=380, regional_sd=0.12, noise_sd=0.2)

# The first is drawn once a month, so its memory counts months.
_ANOMALY = RandomField(largest_km=1500, smallest_km=120, slope=3.2, memory_days=2)
_EPISODES = RandomField(largest_km=1800, smallest_km=400, slope=3.5, memory_days=4, drift_km_per_day=100)
_CLOUD = RandomField(largest_km=1200, smallest_km=200, slope=2.8, memory_days=3)


def build(random: np.random.Generator) -> World:
    scene = Scene(REGION, np.datetime64("2017-01-01"), days=1826, margin_degrees=2)
    depth = _depth(scene, random)
    cloud = _CLOUD.draw(scene, random)
    cloudiness = _monthly(scene, RAINS) * (0.5 + 2.0 * footprint(scene, MONSOON).clip(max=1)) - 0.7
    for days, monthly_cloud in zip(months(scene), cloudiness.astype(np.float32), strict=True):
        cloud[days] += monthly_cloud
    measured = {
        "arfinet": _readings(ARFINET, scene, depth, cloud, random),
        "aeronet": _readings(AERONET, scene, depth, cloud, random),
        "modis": _modis(scene, depth, cloud < -0.3, random),
        "misr": _misr(scene, depth, cloud < -0.4, random),
    }
    sources = {key: replace(source, variable="aod", units="1") for key, source in measured.items()}
    return World(scene, depth, _on_terrain, sources | {"elevation": scene.terrain()})


def _depth(scene: Scene, random: np.random.Generator) -> Floats:
    """Daily maps above sea level: each month's mean state, with episodes of a few days about it."""
    emissions = np.sum([source.emissions(scene, random) for source in SOURCES], axis=0)
    # The haze lies low, and does not cross the Himalaya.
    lowland = np.exp(-((gaussian_filter(scene.metres, 0.7) / 3000) ** 2))
    monthly_depth = BACKGROUND + lowland * monthly_load(scene, emissions, WINDS_KM_PER_DAY, random)
    monthly_depth = monthly_depth * np.exp(0.12 * _ANOMALY.draw(scene, random, days=len(monthly_depth)))
    depth = _EPISODES.draw(scene, random)
    for days, state in zip(months(scene), monthly_depth.astype(np.float32), strict=True):
        depth[days] = state * np.exp(0.25 * depth[days])
    return depth


def _modis(scene: Scene, depth: Floats, clear: Mask, random: np.random.Generator) -> Observations:
    """High over the plain, the more so in thick haze and in dust, and high in the monsoon. Low elsewhere."""
    seen, days = MODIS.sample(scene, depth, clear)
    seen = seen * share_above(scene.metres)
    plain, desert = (footprint(scene, patches).clip(max=1) for patches in (PLAIN, DESERT + TAKLAMAKAN))
    dust = _monthly(scene, DUST)
    rains = _monthly(scene, RAINS)
    over_land = 0.8 + plain * (0.2 + 0.16 * seen + 0.16 * dust) - 0.22 * desert * dust
    retrieved = seen * (np.where(scene.land, over_land, 1.0) + 0.25 * rains) + 0.01
    retrieved *= _dust_error(scene, 0.25, random)
    glaring = desert + 0.15 * _ANOMALY.draw(scene, random, days=len(seen)) > 1.0
    hidden = _snow(scene) | (glaring & (desert > 0.7)) | (days < 2)
    return MODIS.publish(scene, np.where(hidden, np.nan, retrieved), days, random)


def _misr(scene: Scene, depth: Floats, clear: Mask, random: np.random.Generator) -> Observations:
    """Levels off in thick haze, which hides the ground from the slanting cameras. Less so in dust."""
    seen, days = MISR.sample(scene, depth, clear)
    ceiling = 0.7 + 0.6 * _monthly(scene, DUST)
    retrieved = 0.02 + ceiling * np.tanh(0.88 * seen * share_above(scene.metres) / ceiling)
    retrieved *= _dust_error(scene, 0.18, random)
    return MISR.publish(scene, np.where(_snow(scene), np.nan, retrieved), days, random)


def _dust_error(scene: Scene, log_sd: float, random: np.random.Generator) -> Floats:
    """A factor for each month and cell. Over land, the mix of dust and smoke is hard to guess."""
    spread = log_sd * _monthly(scene, DUST) * gaussian_filter(scene.land.astype(float), 1)
    return np.exp(spread * _ANOMALY.draw(scene, random, days=len(spread)))


def _readings(
    network: Network, scene: Scene, depth: Floats, cloud: Floats, random: np.random.Generator
) -> Observations:
    truth = network.sample(scene, depth) * share_above(network.places[2])
    readings = network.observe(scene, truth, cloud, random)
    return replace(readings, value=np.maximum(readings.value, 0.001))


def _on_terrain(lon: Floats, lat: Floats, depth: Floats) -> Floats:
    both = replace(ARFINET, sites=(*ARFINET.sites, *AERONET.sites))
    return depth * share_above(both.ground_metres(lon, lat))


def _snow(scene: Scene) -> Mask:
    """The dry interior of Tibet stays bare higher up than the ranges to its south and west."""
    return scene.metres - 1400 * scene.patch(88, 33.5, 650) > _monthly(scene, SNOW_LINE_METRES)


def _monthly(scene: Scene, by_month: tuple[float, ...]) -> Floats:
    """Twelve values repeated for every year, shaped to multiply monthly maps."""
    return np.resize(by_month, (len(months(scene)), 1, 1))
