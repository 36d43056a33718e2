"""A world of aerosol optical depth: emitted, blown about, and measured from below and above."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from fusion_core.geography import elevation
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.plumes import Emitter, Outbreaks, steady_emissions, transport
from fusion_core.simulation.retrievals import Imager, Sky
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.stations import Network, Site
from fusion_core.simulation.weather import Climate, Weather
from fusion_core.simulation.world import World
from fusion_core.support.arrays import Floats

_SCALE_HEIGHT_METRES = 2200.0
_LIFETIME_DAYS = 4.0
# Humidity and chemistry make the same emissions hazier in one air mass than in the next.
_HAZINESS = RandomField(largest_km=1500, smallest_km=80, slope=3.2, memory_days=16, drift_km_per_day=40)
_HAZINESS_SD = 0.4
_GROUND_COVER = RandomField(largest_km=400, smallest_km=50)
_FARMLAND_BRIGHTNESS = 0.04


@dataclass(frozen=True)
class AerosolWorld:
    scene: Scene
    climate: Climate
    background: float
    """The optical depth of clean air at sea level."""
    emitters: Sequence[Emitter]
    outbreaks: Sequence[Outbreaks]
    photometers: Network
    imagers: Mapping[str, Imager]
    deserts: Sequence[tuple[float, float, float]] = ()
    """Longitude, latitude and radius in kilometres."""

    def build(self, random: np.random.Generator) -> World:
        scene = self.scene
        network = self.photometers
        weather = self.climate.draw(scene, random)
        depth = self._depth(weather, random)
        sky = Sky(scene, depth, _share_above_terrain, weather.cloud, self._brightness(random))
        at_sites = network.sample(scene, depth) * share_above(network.places[2])
        ground = network.observe(scene, at_sites, weather.cloud, random)
        # A photometer's noise can take it to nearly nothing, but its network publishes no negative depth.
        measured = {"aeronet": replace(ground, value=np.maximum(ground.value, 0.001))}
        measured |= {key: imager.observe(sky, random) for key, imager in self.imagers.items()}
        sources = {key: replace(source, variable="aod", units="1") for key, source in measured.items()}
        return World(scene, depth, self._on_terrain, sources | {"elevation": scene.terrain()})

    def _on_terrain(self, lon: Floats, lat: Floats, depth: Floats) -> Floats:
        return depth * share_above(self.photometers.ground_metres(lon, lat))

    def _depth(self, weather: Weather, random: np.random.Generator) -> Floats:
        emissions = np.tile(steady_emissions(self.scene, self.emitters), (self.scene.days, 1, 1))
        for outbreaks in self.outbreaks:
            outbreaks.add_to(emissions, self.scene, random)
        carried = transport(self.scene, weather, emissions, _LIFETIME_DAYS)
        return (self.background + carried) * np.exp(_HAZINESS_SD * _HAZINESS.draw(self.scene, random))

    def _brightness(self, random: np.random.Generator) -> Floats:
        """Deserts are brightest in their basins, and darker on the wooded ranges between."""
        scene = self.scene
        dryness = np.tanh(1.5 * sum(scene.patch(*desert) for desert in self.deserts)) + _FARMLAND_BRIGHTNESS
        relief_metres = scene.metres - gaussian_filter(scene.metres, 4)
        cover = 0.75 - relief_metres / 1500 + 0.15 * _GROUND_COVER.draw(scene, random, days=1)[0]
        return np.clip(dryness * cover, 0, 1) * scene.land


def aeronet(sites: Sequence[Site]) -> Network:
    """Sun photometers, good to about 0.01 in a weekly mean. A break in the cloud is enough for a reading."""
    return Network(sites, calibration_sd=0.007, noise_sd=0.012, cloud_limit=0.75)


def share_above(metres: Floats) -> Floats:
    """The share of the sea-level column that lies above a height."""
    return np.exp(-metres / _SCALE_HEIGHT_METRES)


def _share_above_terrain(lon: Floats, lat: Floats) -> Floats:
    return share_above(elevation(lon, lat))
