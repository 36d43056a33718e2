"""What made a kriged cell: the trend's terms, and the readings' kriging weights."""

import numpy as np

from fusion_core.methods.attribution import Attribution, mean_level, of_residuals, of_slopes
from fusion_core.methods.kriging.drifts import slopes
from fusion_core.methods.variography import with_constant
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.kriging.universal import Kriging
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Integers


def attribute(
    engine: Kriging, sample: Sample, rows: Integers, drifts: Drifts, step: int, cell: int
) -> Attribution:
    """`sample` is the engine's, and holds these `rows` of the reference readings.

    mean = λ'z = x̄'β + Σₖ βₖ (xₖ - x̄ₖ) + the kriged residual, where x̄ is the drifts' mean at the readings.
    """
    inputs = drifts.inputs
    on_grid, _ = drifts.at(step, inputs.cells)
    drift = with_constant(on_grid[[cell]])[0]
    own_weights = engine.weights(step, inputs.xyz(inputs.cells)[cell], drift)
    weights = np.zeros(len(inputs.reference))
    weights[rows] = own_weights

    usual_drift = sample.drift.mean(axis=0)
    of_drifts = slopes(engine.coefficients * (drift - usual_drift))
    residual = own_weights @ sample.value - drift @ engine.coefficients
    contributions = (*of_slopes(drifts.layers, of_drifts), of_residuals(inputs, residual))
    return Attribution(mean_level(usual_drift @ engine.coefficients), contributions, weights)
