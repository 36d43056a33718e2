"""The satellites, corrected for bias and weighted by their variance."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.arrays import Floats, Mask
from fusion_core.methods.bases import fused_layers
from fusion_core.methods.ssdf.bias import Bias, Matchups, blending
from fusion_core.methods.ssdf.footprints import Data, footprints
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.spatial.hexagons import Hexagons, hexagons

FEWEST_MATCHUPS = 5


@dataclass(frozen=True, eq=False)
class Sensors:
    inputs: Inputs
    hexagons: Hexagons
    biases: dict[str, Bias]
    """For the sensors that have enough matchups."""
    own_noise: dict[str, float]
    """For a sensor with neither matchups nor a stated error: the nugget of its own variogram."""

    @classmethod
    def of(cls, inputs: Inputs, hexagon_km: float, by_elevation: bool) -> "Sensors":
        bins, biases, noise = hexagons(inputs.grid, hexagon_km, 2.0), {}, {}
        for layer in fused_layers(inputs):
            pairs = Matchups.of(inputs, layer, bins, by_elevation) if inputs.has_stations else None
            if pairs and len(pairs.step) >= FEWEST_MATCHUPS:
                biases[layer.name] = Bias(pairs, np.ones(len(pairs.step), bool), inputs.steps, len(bins))
            elif layer.any_rows.error is None:
                noise[layer.name] = _nugget(inputs, layer)
        return cls(inputs, bins, biases, noise)

    def without(self, held_out: Mask) -> "Sensors":
        """As if some reference readings had never been made."""
        if not self.inputs.has_stations:
            return replace(self, inputs=self.inputs.without(held_out))
        kept = {
            name: replace(bias, used=~held_out[bias.matchups.reading]) for name, bias in self.biases.items()
        }
        biases = {name: bias for name, bias in kept.items() if bias.used.any()}
        noise = {name: _nugget(self.inputs, self.inputs.layer(name)) for name in kept.keys() - biases.keys()}
        return replace(self, biases=biases, own_noise=self.own_noise | noise)

    def data(self, step: int) -> Data:
        layers = [layer for layer in fused_layers(self.inputs) if step in layer.by_step]
        return Data.merged([self._corrected(layer, step) for layer in layers], self.inputs.grid.size)

    def bias_on_grid(self, name: str, step: int) -> tuple[Floats, Floats]:
        """A sensor's bias and variance in each cell."""
        inputs = self.inputs
        blend = inputs.memo.get(
            ("blend", self.hexagons), lambda: blending(self.hexagons, inputs.xyz(inputs.cells))
        )
        heights = inputs.memo.get("heights", lambda: elevation(elevation_layer(inputs), inputs.cells) / 1000)
        return self.biases[name].of(step).at(blend, heights)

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


def _nugget(inputs: Inputs, layer: Layer) -> float:
    return gap_filler(inputs, layer).variogram().error_variance
