"""One step's maps, in the study's units."""

from dataclasses import dataclass

from fusion_core.methods import Fit, Prediction
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Field:
    """Rows run from south to north."""

    estimate: Floats
    sd: Floats

    @classmethod
    def of(cls, on_grid: Prediction, inputs: Inputs) -> "Field":
        estimate, sd = inputs.transform.back(on_grid.mean, on_grid.variance)
        return cls(estimate.reshape(inputs.grid.shape), sd.reshape(inputs.grid.shape))


def fused_field(fit: Fit, step: int) -> Field:
    return Field.of(fit.predict_grid(step), fit.inputs)
