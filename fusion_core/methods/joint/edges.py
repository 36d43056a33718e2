"""Gaps do not fall at random: where values rise towards the edges of gaps, the gaps' own are higher too."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from fusion_core.arrays import Floats
from fusion_core.prepare import Inputs, Layer, Places

_WIDTH_CELLS = 2.0
_SURROUNDINGS_CELLS = 8.0
_TILES_A_SIDE = 6
_LEAST_COVER = 0.3
_STEPS = 6
_CONVINCING = 5.0
"""Standard errors, from the disagreement between tiles."""


@dataclass(frozen=True, eq=False)
class EdgeEffect:
    """A trend in the share of the cells around a place that are missing."""

    inputs: Inputs
    layer: Layer
    slope: float

    @classmethod
    def found(cls, inputs: Inputs, layer: Layer) -> "EdgeEffect | None":
        """From contrasts within a few cells, so that a cloudy climate is not taken for an effect of edges."""
        steps = sorted(layer.by_step)
        sums = [_tile_sums(inputs, layer, step) for step in steps[:: -(-len(steps) // _STEPS)]]
        products, squares = np.hstack(sums)
        if np.count_nonzero(squares > 1) < _TILES_A_SIDE**2 / 2:
            return None
        slope = products.sum() / squares.sum()
        error = np.linalg.norm(products - slope * squares) / squares.sum()
        return cls(inputs, layer, float(slope)) if abs(slope) > _CONVINCING * error else None

    def at(self, step: int, places: Places) -> Floats:
        grid, missing = self.inputs.grid, np.isnan(self.layer.gridded(step))
        if missing.mean() > 1 - _LEAST_COVER:
            return np.zeros(len(places))
        position = (
            np.array([places.lat - grid.south, grid.unwrap(places.lon) - grid.west]) / grid.resolution - 0.5
        )
        return self.slope * map_coordinates(
            _share(missing.reshape(grid.shape)), position, order=1, mode="nearest"
        )


def _share(missing: np.ndarray) -> Floats:
    return gaussian_filter(missing * 1.0, _WIDTH_CELLS)


def _tile_sums(inputs: Inputs, layer: Layer, step: int) -> Floats:
    values = inputs.transform.forward(layer.gridded(step)).reshape(inputs.grid.shape)
    seen = np.isfinite(values)
    if seen.mean() < _LEAST_COVER:
        return np.empty((2, 0))
    weight = gaussian_filter(seen * 1.0, _SURROUNDINGS_CELLS)[seen]
    value, share = (
        each[seen] - gaussian_filter(np.where(seen, each, 0), _SURROUNDINGS_CELLS)[seen] / weight
        for each in (values, _share(~seen))
    )
    row, column = (
        index * _TILES_A_SIDE // size for index, size in zip(np.nonzero(seen), seen.shape, strict=True)
    )
    return np.array([np.bincount(row * _TILES_A_SIDE + column, each) for each in (value * share, share**2)])
