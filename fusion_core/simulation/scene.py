"""The place and time of a simulation, and the way from its grid to any point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fusion_core.geography import elevation, is_land
from fusion_core.observations import Observations
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Mask

KM_PER_DEGREE = 111.195


@dataclass(frozen=True)
class Scene:
    region: Grid
    """What the instruments observe."""
    start: np.datetime64
    days: int
    margin_degrees: float = 3.0
    """The simulation reaches this far past the region, so that weather has somewhere to come from."""

    @cached_property
    def grid(self) -> Grid:
        box = self.region
        reach = self.margin_degrees
        bounds = (box.west - reach, box.east + reach, box.south - reach, box.north + reach)
        return Grid.covering(*bounds, box.resolution)

    @property
    def cell_km(self) -> tuple[float, float]:
        """Width and height of the central cell."""
        height = self.grid.resolution * KM_PER_DEGREE
        return height * float(np.cos(np.radians(self.grid.centre[1]))), height

    @cached_property
    def land(self) -> Mask:
        return is_land(*self.grid.centres()).reshape(self.grid.shape)

    @cached_property
    def metres(self) -> Floats:
        return elevation(*self.grid.centres()).reshape(self.grid.shape)

    def day_of(self, time: np.datetime64) -> float:
        """Days since the start."""
        return float((time - self.start) / np.timedelta64(1, "D"))

    def patch(self, lon: float, lat: float, radius_km: float) -> Floats:
        """A map that is 1 at a place and falls off as a bell curve."""
        east_km = (self.grid.lon - lon) * KM_PER_DEGREE * np.cos(np.radians(lat))
        north_km = (self.grid.lat - lat) * KM_PER_DEGREE
        return np.outer(np.exp(-((north_km / radius_km) ** 2)), np.exp(-((east_km / radius_km) ** 2)))

    def sampler(self, lon: Floats, lat: Floats) -> csr_array:
        """The matrix that interpolates a flattened map to points. Past the edge, the edge's values hold."""
        grid = self.grid
        column = np.clip((lon - grid.west) / grid.resolution - 0.5, 0, grid.columns - 1.001)
        row = np.clip((lat - grid.south) / grid.resolution - 0.5, 0, grid.rows - 1.001)
        left = column.astype(np.int32)
        below = row.astype(np.int32)
        right = (column - left).astype(np.float32)
        up = (row - below).astype(np.float32)
        weights = np.stack([(1 - right) * (1 - up), right * (1 - up), (1 - right) * up, right * up], axis=1)
        cells = np.stack([below * grid.columns + left + n for n in (0, 1, grid.columns, grid.columns + 1)], 1)
        starts = np.arange(0, weights.size + 1, 4, dtype=np.int32)
        return csr_array((weights.ravel(), cells.ravel(), starts), shape=(len(lon), grid.size))

    def terrain(self, resolution: float = 0.1) -> Observations:
        """The elevation of the region, as a covariate."""
        box = self.region
        lon, lat = Grid.covering(box.west, box.east, box.south, box.north, resolution).centres()
        return Observations(
            lon,
            lat,
            elevation(lon, lat),
            format="simulated",
            variable="elevation",
            units="m",
            pixel_degrees=(resolution, resolution),
            raster=True,
        )
