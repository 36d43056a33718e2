"""An equal-area projection that suits a region, with maps, outlines and a graticule in it."""

from functools import cached_property, lru_cache

import cartopy.crs as ccrs
import numpy as np
import pyproj
from matplotlib.ticker import MaxNLocator

from fusion_core.geography import outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers

_PIXELS = 700


class Projection:
    """Coordinates are kilometres. Albers' conic suits middle latitudes, and Equal Earth the whole globe."""

    def __init__(self, grid: Grid) -> None:
        self.grid, (lon, lat), height = grid, grid.centre, grid.north - grid.south
        lon = (lon + 180) % 360 - 180
        if grid.near_global and abs(lat) < 60:
            self.name, crs = "Equal Earth", ccrs.EqualEarth(lon)
        elif 20 <= abs(lat) < 65:
            parallels = grid.south + height / 6, grid.north - height / 6
            self.name, crs = (
                "Albers equal-area conic",
                ccrs.AlbersEqualArea(lon, lat, standard_parallels=parallels),
            )
        else:
            self.name, crs = "Lambert azimuthal equal-area", ccrs.LambertAzimuthalEqualArea(lon, lat)
        self._project = pyproj.Proj(crs.to_wkt())

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        x, y = self._project(np.asarray(lon, float), np.asarray(lat, float))
        return np.where(np.isfinite(x), x / 1000, np.nan), np.where(np.isfinite(y), y / 1000, np.nan)

    @cached_property
    def border(self) -> tuple[Floats, Floats]:
        """The region's edge, as a closed line."""
        grid = self.grid
        across = np.linspace(grid.west + 1e-7, grid.east - 1e-7, 90)
        up = np.linspace(grid.south, min(grid.north, 90), 90)
        lon = np.concatenate([across, across[-1:].repeat(90), across[::-1], across[:1].repeat(90)])
        return self.forward(lon, np.concatenate([up[:1].repeat(90), up, up[-1:].repeat(90), up[::-1]]))

    @cached_property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        x, y = self.border
        return float(np.nanmin(x)), float(np.nanmax(x)), float(np.nanmin(y)), float(np.nanmax(y))

    def warp(self, image: Floats) -> Floats:
        """An image of the whole region, south first, as one that fills `extent`; NaN outside the region."""
        row, column, inside = self._sources
        rows, columns = (
            index * size // whole
            for index, size, whole in zip((row, column), image.shape, self.grid.shape, strict=True)
        )
        return np.where(inside, image[rows, columns], np.nan).astype(np.float32)

    def outlines(self, kind: str) -> tuple[Floats, Floats]:
        """`coastlines` or `borders` within the region, with NaN between the lines."""
        grid = self.grid
        lon, lat = outlines(kind, grid.west, grid.east, grid.south, min(grid.north, 90))  # type: ignore[arg-type]
        inside = (lat >= grid.south) & (lat <= grid.north) & (lon >= grid.west) & (lon <= grid.east)
        return self.forward(np.where(inside, lon.clip(grid.west + 1e-4, grid.east - 1e-4), np.nan), lat)

    @cached_property
    def ticks(self) -> tuple[Floats, Floats]:
        """Round longitudes and latitudes within the region."""
        grid = self.grid
        locator = MaxNLocator(6, steps=[1, 2, 3, 5, 10])
        lon = np.array(locator.tick_values(grid.west, grid.east))
        lat = np.array(locator.tick_values(grid.south, grid.north))
        return lon[(lon > grid.west) & (lon < grid.east)], lat[
            (lat > grid.south) & (lat < min(grid.north, 90))
        ]

    def graticule(self) -> tuple[Floats, Floats]:
        grid = self.grid
        (meridians, parallels) = self.ticks
        up = np.append(np.linspace(grid.south, min(grid.north, 90), 40), np.nan)
        across = np.append(np.linspace(grid.west + 1e-7, grid.east - 1e-7, 80), np.nan)
        lon = np.concatenate([meridians.repeat(len(up)), np.tile(across, len(parallels))])
        return self.forward(lon, np.concatenate([np.tile(up, len(meridians)), parallels.repeat(len(across))]))

    @cached_property
    def _sources(self) -> tuple[Integers, Integers, np.ndarray]:
        left, right, bottom, top = self.extent
        size = max(right - left, top - bottom) / _PIXELS
        edges = (
            np.linspace(low, high, max(2, round((high - low) / size)) + 1)
            for low, high in ((left, right), (bottom, top))
        )
        x, y = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges))
        lon, lat = np.nan_to_num(self._project(1000 * x, 1000 * y, inverse=True), posinf=0, neginf=0)
        # Beyond the edge of the globe, the inverse wraps around instead of failing.
        inside = self.grid.contains(lon, lat) & (
            np.hypot(*np.subtract(self.forward(lon, lat), (x, y))) < size
        )
        row, column = np.divmod(self.grid.nearest_cell(lon, lat), self.grid.columns)
        return row, column, inside


@lru_cache(maxsize=4)
def projection_for(grid: Grid) -> Projection:
    return Projection(grid)
