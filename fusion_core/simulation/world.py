"""What a simulation hands over: the sources, and the truth behind them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.observations import Observations
from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class World:
    scene: Scene
    maps: Floats
    """The true quantity at sea level on the scene's grid, in maps that share the days evenly."""
    on_terrain: Callable[[Floats, Floats, Floats], Floats]
    """Takes longitudes, latitudes and sea-level values to the values at the ground. Linear in the values."""
    sources: Mapping[str, Observations]

    def observations(self, key: str) -> Observations:
        """The source that a study names as `simulated:KEY`."""
        if key not in self.sources:
            raise SkyfuseError(f"The simulated world has no source '{key}'. {suggestion(key, self.sources)}")
        return self.sources[key]

    def truth(self, lon: Floats, lat: Floats, start: np.datetime64, end: np.datetime64) -> Floats:
        """The true mean over [start, end) at each point; NaN outside the simulated place and time."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        first, last = self.scene.day_of(start), self.scene.day_of(end)
        values, rate = np.full(lon.shape, np.nan), len(self.maps) / self.scene.days
        if 0 <= first < last <= self.scene.days:
            inside = self.scene.grid.contains(lon, lat)
            lon, lat = self.scene.grid.unwrap(lon[inside]), lat[inside]
            at_sea_level = self.scene.sampler(lon, lat) @ self._mean_map(first * rate, last * rate).ravel()
            values[inside] = self.on_terrain(lon, lat, at_sea_level)
        return values

    def _mean_map(self, first: float, last: float) -> Floats:
        numbers = np.arange(int(first), int(np.ceil(last)))
        shares = np.minimum(numbers + 1, last) - np.maximum(numbers, first)
        return np.average(self.maps[numbers], axis=0, weights=shares)
