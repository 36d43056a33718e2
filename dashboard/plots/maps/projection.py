"""An equal-area projection that suits a region, with maps and a graticule in it."""

from functools import cached_property, lru_cache

import cartopy.crs as ccrs
import numpy as np
import pyproj
from matplotlib.ticker import MaxNLocator

from dashboard.plots.maps.window import Window
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers

_PIXELS = 700
# An azimuthal projection draws its antipode as the whole rim, so lines this near to it would be torn.
_FARTHEST_KM = 12_500


class Projection:
    """Coordinates are kilometres. Albers' conic suits middle latitudes, and Equal Earth the whole globe."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._reach_km = np.inf
        lon, lat = grid.centre
        height = grid.north - grid.south
        lon = (lon + 180) % 360 - 180
        if grid.near_global and abs(lat) < 60:
            self.name = "Equal Earth"
            crs = ccrs.EqualEarth(lon)
        elif 20 <= abs(lat) < 65:
            parallels = grid.south + height / 6, grid.north - height / 6
            self.name = "Albers equal-area conic"
            crs = ccrs.AlbersEqualArea(lon, lat, standard_parallels=parallels)
        else:
            self.name = "Lambert azimuthal equal-area"
            crs = ccrs.LambertAzimuthalEqualArea(lon, lat)
            self._reach_km = _FARTHEST_KM
        self._project = pyproj.Proj(crs.to_wkt())

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        x, y = self._project(np.asarray(lon, float), np.asarray(lat, float))
        return np.where(np.isfinite(x), x / 1000, np.nan), np.where(np.isfinite(y), y / 1000, np.nan)

    def forward_untorn(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """NaN where the projection would pull neighbours apart."""
        x, y = self.forward(lon, lat)
        torn = np.hypot(x, y) > self._reach_km
        return np.where(torn, np.nan, x), np.where(torn, np.nan, y)

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Longitudes, within half a turn of the region's, and latitudes. NaN off the Earth."""
        lon, lat = np.nan_to_num(self._project(1000 * x, 1000 * y, inverse=True), posinf=0, neginf=0)
        # Beyond the edge of the globe, the inverse wraps around instead of failing.
        x_again, y_again = self.forward(lon, lat)
        on_earth = np.hypot(x_again - x, y_again - y) < 1
        return np.where(on_earth, self.grid.unwrap(lon), np.nan), np.where(on_earth, lat, np.nan)

    def degrees_around(self, window: Window) -> tuple[float, float, float, float]:
        """A west, east, south and north that hold all of the Earth that is in the window."""
        across = np.linspace(window.left, window.right, 21)
        up = np.linspace(window.bottom, window.top, 21)
        lon, lat = self.inverse(*np.meshgrid(across, up))
        # Those points can miss a pole and the rim of the Earth, which a mesh in degrees does not.
        mesh_lon, mesh_lat, mesh_x, mesh_y = self._mesh
        in_window = window.contains(mesh_x, mesh_y)
        lon = np.append(lon[np.isfinite(lon)], mesh_lon[in_window])
        lat = np.append(lat[np.isfinite(lat)], mesh_lat[in_window])
        if not len(lon):
            return 0, 0, 0, 0
        lon_room = 0.05 * np.ptp(lon)
        lat_room = 0.05 * np.ptp(lat)
        return lon.min() - lon_room, lon.max() + lon_room, lat.min() - lat_room, lat.max() + lat_room

    @cached_property
    def _mesh(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Longitude, latitude, x and y of points all over the Earth."""
        meridians = self.grid.centre[0] + np.linspace(-179.9999, 179.9999, 91)
        lon, lat = np.meshgrid(meridians, np.linspace(-90, 90, 46))
        return lon, lat, *self.forward(lon, lat)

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
