"""The lie of the land at any place, from the bundled geography and a study's own elevation."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d, map_coordinates

from fusion_core import geography
from fusion_core.prepare.covariates import elevation, is_elevation
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.readings import Places
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.quantities import conversion
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import lazy

_SURROUNDINGS_KM = 10.0
_COAST_KM = 20.0
_OFFSHORE_KM = 8.0
_MASK_KM = 2.0
_TOWN_KM = 8.0
_REGION_KM = 35.0
_FEW_PEOPLE = 10.0
"""To a square kilometre. Fewer than this are as good as none."""
_BORDER_KM = 150.0
_MOST_PIXELS = 1_000_000
_BAND_DEGREES = 2.0


@dataclass(frozen=True, eq=False)
class Terrain:
    grid: Grid
    layer: Layer | None
    """The study's elevation, if it has one."""

    @classmethod
    def of(cls, covariates: Drifts) -> "Terrain":
        return cls(covariates.inputs.grid, next(filter(is_elevation, covariates.layers), None))

    @property
    def metres(self) -> float:
        """In a unit of that elevation."""
        return conversion(self.layer.units or "m", "m")[0] if self.layer else 1.0

    def height(self, places: Places) -> Floats:
        """In metres: a place's own, else the study's, else the bundled one."""
        return self._cell_heights if places.cells else self._height(places)

    def relief(self, places: Places) -> Floats:
        """Metres above the surroundings. Cold air and haze pool in hollows."""
        return self.height(places) - self._surroundings.at(places)

    def coast(self, places: Places) -> Floats:
        """exp(-distance to the sea or a large lake / 20 km)."""
        return _nearness_of_water(self.grid).at(places)

    def offshore(self, places: Places) -> Floats:
        """0 on land and along a straight shore, and 1 from about 15 km out."""
        return self._cells_offshore if places.cells else self._offshore(places)

    def town(self, places: Places) -> Floats:
        """The logarithm of the density of people close by."""
        return _people(self.grid, _TOWN_KM).at(places)

    def towns_around(self, places: Places) -> Floats:
        """The same in the wider surroundings."""
        return _people(self.grid, _REGION_KM).at(places)

    def _height(self, places: Places) -> Floats:
        return self.metres * elevation(self.layer, places)

    def _offshore(self, places: Places) -> Floats:
        return np.clip(2 * _share_of_water(self.grid).at(places) - 1, 0, 1)

    @lazy
    def _cells_offshore(self) -> Floats:
        return self._offshore(Places.of_cells(self.grid))

    @lazy
    def _cell_heights(self) -> Floats:
        return self._height(Places.of_cells(self.grid))

    @lazy
    def _surroundings(self) -> "Image":
        if not self.layer:
            return _bundled_surroundings(self.grid)
        return Image(self.grid, self._cell_heights.reshape(self.grid.shape)).blurred(_SURROUNDINGS_KM)


@dataclass(frozen=True, eq=False)
class Image:
    """A value for each cell of a grid."""

    grid: Grid
    values: Floats

    def at(self, places: Places) -> Floats:
        grid = self.grid
        degrees = np.array([places.lat - grid.south, grid.unwrap(places.lon) - grid.west])
        return map_coordinates(self.values, degrees / grid.resolution - 0.5, order=1, mode="nearest")

    def blurred(self, sd_km: float) -> "Image":
        """By a Gaussian, which is at least a pixel wide."""
        grid = self.grid
        sd_pixels = max(sd_km / (grid.resolution * KM_PER_DEGREE), 1)
        band = grid.lat // _BAND_DEGREES
        values = np.empty(grid.shape)
        for rows in (band == each for each in np.unique(band)):
            narrowing = max(np.cos(np.radians(grid.lat[rows].mean())), 0.1)
            values[rows] = gaussian_filter1d(self.values[rows], sd_pixels / narrowing, axis=1, mode="nearest")
        return Image(grid, gaussian_filter1d(values, sd_pixels, axis=0, mode="nearest"))


@lru_cache(maxsize=4)
def _bundled_surroundings(grid: Grid) -> Image:
    raster = _raster(grid, _SURROUNDINGS_KM / 3)
    return Image(raster, geography.elevation(*raster.centres()).reshape(raster.shape)).blurred(
        _SURROUNDINGS_KM
    )


@lru_cache(maxsize=4)
def _water(grid: Grid) -> Image:
    raster = _raster(grid, _MASK_KM)
    return Image(raster, 1.0 - geography.is_land(*raster.centres()).reshape(raster.shape))


@lru_cache(maxsize=4)
def _share_of_water(grid: Grid) -> Image:
    return _water(grid).blurred(_OFFSHORE_KM)


@lru_cache(maxsize=4)
def _nearness_of_water(grid: Grid) -> Image:
    water = _water(grid)
    if not water.values.any():
        return water
    pixel_km = water.grid.resolution * KM_PER_DEGREE * np.array([1, np.cos(np.radians(grid.centre[1]))])
    return Image(water.grid, np.exp(-distance_transform_edt(water.values == 0, pixel_km) / _COAST_KM))


@lru_cache(maxsize=8)
def _people(grid: Grid, sd_km: float) -> Image:
    raster = _raster(grid, sd_km / 3)
    lon, lat, people = geography.settlements()
    inside = raster.contains(lon, lat)
    counts = np.bincount(raster.nearest_cell(lon[inside], lat[inside]), people[inside], raster.size)
    square_km = (raster.resolution * KM_PER_DEGREE) ** 2 * np.maximum(np.cos(np.radians(raster.lat)), 1e-3)
    density = Image(raster, counts.reshape(raster.shape) / square_km[:, None]).blurred(sd_km)
    return Image(raster, np.log(_FEW_PEOPLE + density.values))


def _raster(grid: Grid, pixel_km: float) -> Grid:
    """Over the region and a border. Its pixels are larger than asked if there would be too many."""
    border = _BORDER_KM / KM_PER_DEGREE
    width = min(grid.east - grid.west + 4 * border, 360)
    south = max(grid.south - border, -90)
    north = min(grid.north + border, 90)
    resolution = max(pixel_km / KM_PER_DEGREE, np.sqrt(width * (north - south) / _MOST_PIXELS))
    west = grid.centre[0] - width / 2
    return Grid(
        west, south, resolution, int(np.ceil(width / resolution)), int(np.ceil((north - south) / resolution))
    )
