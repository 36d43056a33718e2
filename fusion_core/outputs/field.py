"""One step's maps, in the study's units."""

from dataclasses import dataclass

from fusion_core.methods import Fit
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Field:
    """Rows run from south to north."""

    estimate: Floats
    sd: Floats


def fused_field(fit: Fit, step: int) -> Field:
    prediction, shape = fit.predict_grid(step), fit.inputs.grid.shape
    estimate, sd = fit.inputs.transform.back(prediction.mean, prediction.variance)
    return Field(estimate.reshape(shape), sd.reshape(shape))
