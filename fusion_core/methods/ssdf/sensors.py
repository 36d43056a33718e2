"""The satellites, corrected for bias and weighted by their variance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.fixed_rank.basis_choice import fused_layers, within_cell_variance
from fusion_core.methods.ssdf.bias import Bias, Matchups, blending
from fusion_core.methods.ssdf.footprints import Data, footprints
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons
from fusion_core.support.arrays import Floats, Mask

FEWEST_MATCHUPS = 5


@dataclass(frozen=True, eq=False)
class Sensors:
    inputs: Inputs
    hexagons: Hexagons
    biases: dict[str, Bias]
    """For the sensors that have enough matchups."""
    own_noise: dict[str, float]
    """For a sensor with neither matchups nor a stated error: the white variance of its own values."""

    @classmethod
    def of(cls, inputs: Inputs, hexagon_km: float, by_elevation: bool) -> "Sensors":
        bins, biases, noise = hexagons(inputs.grid, hexagon_km, 2.0), {}, {}
        for layer in fused_layers(inputs):
            pairs = Matchups.of(inputs, layer, bins, by_elevation) if inputs.has_stations else None
            if pairs and len(pairs.step) >= FEWEST_MATCHUPS:
                biases[layer.name] = Bias(pairs, np.ones(len(pairs.step), bool), inputs.steps, len(bins))
            elif layer.any_rows.error is None:
                noise[layer.name] = _white_variance(inputs, layer)
        return cls(inputs, bins, biases, noise)

    def without(self, held_out: Mask) -> "Sensors":
        """As if some reference readings had never been made."""
        if not self.inputs.has_stations:
            return replace(self, inputs=self.inputs.without(held_out))
        kept = {
            name: replace(bias, used=~held_out[bias.matchups.reading]) for name, bias in self.biases.items()
        }
        biases = {name: bias for name, bias in kept.items() if bias.used.sum() >= FEWEST_MATCHUPS}
        noise = {
            name: _white_variance(self.inputs, self.inputs.layer(name))
            for name in kept.keys() - biases.keys()
        }
        return replace(self, biases=biases, own_noise=self.own_noise | noise)

    def data(self, step: int) -> Data:
        parts = [self._corrected(layer, step) for layer in self._layers(step)]
        return Data.merged(parts, self.inputs.grid.size)

    def bias_on_grid(self, name: str, step: int) -> tuple[Floats, Floats]:
        """A sensor's bias and variance in each cell."""
        return self.biases[name].of(step).at(self._blend, self._heights_km)

    def bias_design(self, step: int) -> Any:
        """How the bias of each footprint (a row, sensor after sensor) depends on `bias_coefficients`."""
        heights = self._heights_km
        in_cells = sparse.hstack(
            [np.column_stack([np.ones(len(heights)), heights]), self._blend], format="csr"
        )
        blocks = [footprints(self.inputs, layer, step).averaging @ in_cells for layer in self._layers(step)]
        return sparse.block_diag(blocks, format="csr")

    def bias_coefficients(self, step: int) -> Floats:
        """Each sensor's level, slope on elevation and hexagons' offsets; zero for one that is not corrected."""
        uncorrected = np.zeros(2 + len(self.hexagons))
        return np.concatenate(
            [
                self.biases[layer.name].of(step).coefficients if layer.name in self.biases else uncorrected
                for layer in self._layers(step)
            ]
        )

    @property
    def _blend(self) -> Any:
        inputs = self.inputs
        return inputs.memo.get(
            ("blend", self.hexagons), lambda: blending(self.hexagons, inputs.xyz(inputs.cells))
        )

    @property
    def _heights_km(self) -> Floats:
        inputs = self.inputs
        return inputs.memo.get("heights", lambda: elevation(elevation_layer(inputs), inputs.cells) / 1000)

    def _layers(self, step: int) -> list[Layer]:
        return [layer for layer in fused_layers(self.inputs) if step in layer.by_step]

    def _corrected(self, layer: Layer, step: int) -> Data:
        own = footprints(self.inputs, layer, step)
        if layer.name in self.biases:
            bias, variance = (own.averaging @ values for values in self.bias_on_grid(layer.name, step))
        else:
            stated = own.error_variance
            bias, variance = (
                0.0,
                np.full(len(own.value), self.own_noise[layer.name]) if stated is None else stated,
            )
        # No value is taken as exact, since two exact ones that disagree have no solution.
        floor = 1e-8 * np.mean(own.value**2) + 1e-100 if len(own.value) else 0.0
        return Data(own.averaging, own.value - bias, np.maximum(variance, floor) / own.count)


def _white_variance(inputs: Inputs, layer: Layer) -> float:
    """The nugget of a sensor's own variogram, or the scatter of its pixels within a cell if that is more."""

    def compute() -> float:
        nugget = gap_filler(inputs, layer).variogram().error_variance
        return max(nugget, within_cell_variance(inputs, layer))

    return layer.memo.get(("white variance", inputs.transform, elevation_layer(inputs)), compute)
