"""How much of the region and period each satellite saw (Zou et al. 2020, sections 4.1 and 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion_core.prepare import Inputs, Layer
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked


@dataclass(frozen=True, eq=False)
class Completeness:
    spatial: Floats
    """The share of cells with a value, in each step."""
    temporal: Floats
    """The share of steps with a value, in each cell."""


def completeness(inputs: Inputs, layers: Sequence[Layer], progress: Progress = silent) -> Completeness:
    """Of the layers together: a cell counts when any of them saw it."""

    def compute() -> Completeness:
        spatial = np.zeros(len(inputs.steps))
        count = np.zeros(inputs.grid.size)
        for step in tracked(range(len(spatial)), "Counting coverage", progress):
            seen = np.any([np.isfinite(layer.gridded(step)) for layer in layers], axis=0)
            spatial[step] = seen.mean()
            count += seen
        temporal = count / len(inputs.steps)
        return Completeness(spatial, temporal.reshape(inputs.grid.shape))

    return inputs.memo.get(("completeness", *layers), compute)
