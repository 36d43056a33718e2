"""The satellites, corrected for bias and weighted by their variance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.fixed_rank.satellites import fused_layers, least_noise, within_cell_variance
from fusion_core.methods.ssdf.bias import Bias, blending
from fusion_core.methods.ssdf.footprints import footprints
from fusion_core.methods.ssdf.matchups import Matchups
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons
from fusion_core.support.arrays import Floats, Mask

FEWEST_MATCHUPS = 5


@dataclass(frozen=True, eq=False)
class Sensors:
    """A study's satellites, with what is known of each one's bias and noise."""

    inputs: Inputs
    hexagons: Hexagons
    biases: dict[str, Bias]
    """For the sensors that have enough matchups."""
    own_noise: dict[str, float]
    """For a sensor with neither matchups nor a stated error: the white variance of its own values."""

    @classmethod
    def of(cls, inputs: Inputs, hexagon_km: float, by_elevation: bool) -> "Sensors":
        """Matches every satellite with the stations, if there are any."""
        bins = hexagons(inputs.grid, hexagon_km, 2.0)
        biases = {}
        own_noise = {}
        for layer in fused_layers(inputs):
            pairs = Matchups.of(inputs, layer, bins, by_elevation) if inputs.has_stations else None
            if pairs and len(pairs.step) >= FEWEST_MATCHUPS:
                used = np.ones(len(pairs.step), bool)
                biases[layer.name] = Bias(pairs, used, inputs.steps, len(bins))
            elif layer.any_rows.error is None:
                own_noise[layer.name] = _white_variance(inputs, layer)
        return cls(inputs, bins, biases, own_noise)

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

    def data(self, step: int) -> StepData:
        """All the satellites' corrected values in a step."""
        parts = [self._corrected(layer, step) for layer in self._layers(step)]
        return StepData.merged(parts, self.inputs.grid.size)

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

    def _corrected(self, layer: Layer, step: int) -> StepData:
        raw = footprints(self.inputs, layer, step)
        value = raw.value
        if layer.name in self.biases:
            cell_bias, cell_variance = self.bias_on_grid(layer.name, step)
            value = value - raw.averaging @ cell_bias
            variance = raw.averaging @ cell_variance
        elif raw.error_variance is not None:
            variance = raw.error_variance
        else:
            variance = np.full(len(value), self.own_noise[layer.name])
        noise = np.maximum(variance, least_noise(raw.value)) / raw.count
        return StepData(raw.averaging, value, noise)


def _white_variance(inputs: Inputs, layer: Layer) -> float:
    """The nugget of a sensor's own variogram, or the scatter of its pixels within a cell if that is more."""

    def compute() -> float:
        nugget = gap_filler(inputs, layer).variogram().error_variance
        return max(nugget, within_cell_variance(inputs, layer))

    return layer.memo.get(("white variance", inputs.transform, elevation_layer(inputs)), compute)
