"""Terms derived from a study's elevation: cold air pools in hollows, and the sea tempers its coast."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from fusion_core import geography
from fusion_core.prepare import Layer, Places
from fusion_core.prepare.covariates import covariate_at, is_elevation
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

RELIEF = "Height above the surroundings"
COAST = "Nearness of the coast"
_SURROUNDINGS_KM = 10.0
_COAST_KM = 20.0


@dataclass(frozen=True, eq=False)
class Terrain:
    layer: Layer
    surroundings: Floats
    """The mean elevation around each cell."""
    coast: Floats
    """exp(-distance to the sea / 20 km) in each cell."""

    @classmethod
    def of(cls, covariates: Drifts) -> "Terrain | None":
        """For air temperature only. With aerosols these terms gain nothing, and mislead at sea."""
        inputs = covariates.inputs
        grid = covariates.inputs.grid
        layer = next(filter(is_elevation, covariates.layers), None)
        if layer is None or grid.near_global or inputs.study.quantity != "temperature":
            return None
        cell_km = grid.resolution * KM_PER_DEGREE * np.array([1, np.cos(np.radians(grid.centre[1]))])
        heights = covariate_at(layer, 0, inputs.cells).reshape(grid.shape)
        surroundings = gaussian_filter(heights, np.maximum(_SURROUNDINGS_KM / cell_km, 1), mode="nearest")
        land = geography.is_land(inputs.cells.lon, inputs.cells.lat).reshape(grid.shape)
        inland_km = np.full(grid.shape, np.inf) if land.all() else distance_transform_edt(land, cell_km)
        return cls(layer, surroundings, np.exp(-inland_km / _COAST_KM))

    def at(self, places: Places) -> dict[str, Floats]:
        grid = self.layer.grid
        return {
            RELIEF: covariate_at(self.layer, 0, places) - _interpolated(self.surroundings, grid, places),
            COAST: _interpolated(self.coast, grid, places),
        }


def _interpolated(image: Floats, grid: Grid, places: Places) -> Floats:
    position = (
        np.array([places.lat - grid.south, grid.unwrap(places.lon) - grid.west]) / grid.resolution - 0.5
    )
    return map_coordinates(image, position, order=1, mode="nearest")
