"""The local pattern that a satellite shows again and again, from the steps other than the one in hand.

Broad patterns are left to the field. Stations weigh a term by its fine detail, which is noisy, so a term that held
both would be weighed too lightly, and its broad part would be lost wherever there is no station.
"""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter

from fusion_core.arrays import Floats
from fusion_core.memo import Memo
from fusion_core.prepare import Inputs, Layer

_FEWEST_STEPS = 4
_NEAR_CELLS, _WIDE_CELLS = 7, 9
# What the wider surroundings count as, in values.
_TRUST_IN_NEAR, _TRUST_IN_WIDE = 2.0, 2.5


class Usual:
    def __init__(self, inputs: Inputs, layer: Layer) -> None:
        self._inputs, self._layer, self._maps = inputs, layer, Memo(capacity=2)

    @classmethod
    def of(cls, inputs: Inputs, layer: Layer) -> "Usual | None":
        return cls(inputs, layer) if len(layer.by_step) >= _FEWEST_STEPS else None

    def at(self, step: int) -> Floats:
        """In each cell, how far above its surroundings the satellite reads in the other steps."""
        return self._maps.get(step, lambda: self._computed(step))

    def _computed(self, step: int) -> Floats:
        both = (self._totals - self._anomalies(step)).reshape(2, *self._inputs.grid.shape)
        tapered = _window_sums(_window_sums(both, _WIDE_CELLS), _WIDE_CELLS) / _WIDE_CELLS**2
        wide = _shrunk(tapered, 0.0, _TRUST_IN_WIDE)
        near = _shrunk(_window_sums(both, _NEAR_CELLS), wide, _TRUST_IN_WIDE)
        return (_shrunk(both, near, _TRUST_IN_NEAR) - wide).ravel()

    @cached_property
    def _totals(self) -> Floats:
        return sum(map(self._anomalies, self._layer.by_step), np.zeros((2, self._inputs.grid.size)))

    def _anomalies(self, step: int) -> Floats:
        """About the step's mean, with their count."""
        values = self._inputs.transform.forward(self._layer.gridded(step))
        seen = np.isfinite(values)
        return np.stack([np.where(seen, values - values[seen].mean(), 0) if seen.any() else seen, seen])


def _shrunk(both: Floats, prior: Floats | float, trust: float) -> Floats:
    """The mean of sums and their counts, leaning on the prior where the count is small."""
    return (both[0] + trust * prior) / (both[1] + trust)


def _window_sums(both: Floats, width: int) -> Floats:
    return uniform_filter(both, (1, width, width), mode="constant") * width**2
