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
    """A simulated place and period: what each instrument measured, and the truth."""

    scene: Scene
    """Its grid and days."""
    maps: Floats
    """The true quantity at sea level on the scene's grid, in maps that share the days evenly."""
    on_terrain: Callable[[Floats, Floats, Floats], Floats]
    """Takes longitudes, latitudes and sea-level values to the values at the ground. Linear in the values."""
    sources: Mapping[str, Observations]
    """What each instrument measured, by key."""

    def observations(self, key: str) -> Observations:
        """Give what one simulated instrument measured.

        Parameters
        ----------
        key
            The source that a study names as `simulated:KEY`.

        Returns
        -------
        Observations
            Arrays of `lon`, `lat`, `time` and `value`, as a reader gives them.

        Raises
        ------
        SkyfuseError
            If the world has no such source.

        Examples
        --------
        >>> from fusion_core.simulation import simulate
        >>> world = simulate("us-east-aod", 2001)
        >>> len(set(world.observations("aeronet").site))
        10
        """
        if key not in self.sources:
            raise SkyfuseError(f"The simulated world has no source '{key}'. {suggestion(key, self.sources)}")
        return self.sources[key]

    def truth(self, lon: Floats, lat: Floats, start: np.datetime64, end: np.datetime64) -> Floats:
        """Give the true mean over a span of time, at each point.

        Parameters
        ----------
        lon, lat
            In degrees. They are broadcast against each other.
        start, end
            The span, which includes `start` and not `end`.

        Returns
        -------
        numpy.ndarray
            A value a point; NaN outside the simulated place and time.

        Examples
        --------
        >>> from fusion_core.simulation import simulate
        >>> world = simulate("us-east-aod", 2001)
        >>> start, end = np.datetime64("2001-10-29"), np.datetime64("2001-11-05")
        >>> np.isnan(world.truth([-77.0, 10.0], [39.0, 45.0], start, end)).tolist()
        [False, True]
        """
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        first = self.scene.day_of(start)
        last = self.scene.day_of(end)
        values = np.full(lon.shape, np.nan)
        rate = len(self.maps) / self.scene.days
        if 0 <= first < last <= self.scene.days:
            inside = self.scene.grid.contains(lon, lat)
            lon = self.scene.grid.unwrap(lon[inside])
            lat = lat[inside]
            at_sea_level = self.scene.sampler(lon, lat) @ self._mean_map(first * rate, last * rate).ravel()
            values[inside] = self.on_terrain(lon, lat, at_sea_level)
        return values

    def _mean_map(self, first: float, last: float) -> Floats:
        numbers = np.arange(int(first), int(np.ceil(last)))
        shares = np.minimum(numbers + 1, last) - np.maximum(numbers, first)
        return np.average(self.maps[numbers], axis=0, weights=shares)
