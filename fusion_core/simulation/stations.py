"""Ground networks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fusion_core.geography import elevation
from fusion_core.observations import Observations
from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.spans import Span

_SITE_RADIUS_DEGREES = 0.005


class Site(NamedTuple):
    name: str
    lon: float
    lat: float
    metres: float


@dataclass(frozen=True)
class Network:
    """Stations that report a daily mean."""

    sites: Sequence[Site]
    calibration_sd: float
    """Of an offset that each instrument keeps."""
    noise_sd: float
    cloud_limit: float = 1.0
    outages_per_year: float = 2.0
    outage_days: float = 9.0

    @cached_property
    def places(self) -> Floats:
        """Three rows: longitude, latitude and elevation."""
        return np.array([site[1:] for site in self.sites], float).T

    def ground_metres(self, lon: Floats, lat: Floats) -> Floats:
        """The terrain, with the summits and valley floors on which the sites stand."""
        tree = KDTree(self.places[:2].T)
        _, site = tree.query(np.column_stack([lon, lat]), distance_upper_bound=_SITE_RADIUS_DEGREES)
        return np.where(site < len(self.sites), self.places[2].take(site, mode="clip"), elevation(lon, lat))

    def sample(self, scene: Scene, maps: Floats) -> Floats:
        """Daily maps at the sites, a row for each day."""
        return (scene.sampler(*self.places[:2]) @ maps.reshape(len(maps), -1).T).T

    def observe(
        self, scene: Scene, truth: Floats, cloud: Floats, random: np.random.Generator
    ) -> Observations:
        """Readings of `truth`, which has a row for each day and a column for each site."""
        values = truth + random.normal(0, self.calibration_sd, len(self.sites))
        values += random.normal(0, self.noise_sd, truth.shape)
        clear = self.sample(scene, cloud) <= self.cloud_limit
        day, site = np.nonzero(clear & self._working(scene.days, random))
        lon, lat, metres = self.places[:, site]
        return Observations(
            lon,
            lat,
            values[day, site],
            time=(scene.start + day.astype("timedelta64[D]")).astype("datetime64[s]"),
            site=np.array([each.name for each in self.sites])[site],
            elevation=metres,
            format="simulated",
            duration=Span(days=1.0),
        )

    def _working(self, days: int, random: np.random.Generator) -> Mask:
        working = np.ones((days, len(self.sites)), bool)
        for _ in range(random.poisson(self.outages_per_year * working.size / 365)):
            first = random.integers(days)
            length = random.geometric(1 / self.outage_days)
            working[first : first + length, random.integers(len(self.sites))] = False
        return working
