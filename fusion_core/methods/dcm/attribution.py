"""What made a cell of `dcm`: the trend, the state in time, and each variable's cokriged residuals."""

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, mean_level, of_layer, of_slopes
from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import REFERENCE
from fusion_core.methods.dcm.prediction import cokriging_weights

_CAVEAT = (
    "The weights hold this step's level and the coefficients as they are. All sources set those together, "
    "and the method cannot tell their shares."
)


def attribute(data: Data, evaluation: Evaluation, day: Day, step: int, cell: int) -> Attribution:
    """mean = X₀ β + K₀ Z + κ'(y - X β - K Z), with the cokriging weights κ on the day's data."""
    inputs = data.inputs
    reference = data.reference
    scale = reference.scale
    smoothed = evaluation.smoothed
    terms = reference.terms(step, inputs.cells)[cell]
    # The first variable's block of the coefficients comes first.
    constant, *of_covariates = scale * terms * smoothed.coefficients[: len(terms)]
    of_state = scale * data.loadings[REFERENCE] @ smoothed.state[step + 1]
    meaning = "How far the whole region is from its usual level in this step, by all the sources."
    contributions = [
        Contribution("This step's level", "model", float(of_state), meaning),
        *of_slopes(reference.covariates.layers, of_covariates),
    ]

    xyz = inputs.xyz(inputs.cells)[[cell]]
    cokriging = cokriging_weights(evaluation.parameters, day, xyz, reference.white_is_real)[0]
    residuals = day.columns @ smoothed.residual_weights(step).mean
    meaning = "What it saw in this step beyond its own trend and level, cokriged to this cell."
    for index, variable in enumerate(data.variables):
        own = day.variable == index
        contributions.append(of_layer(variable.layer, scale * cokriging[own] @ residuals[own], meaning))

    level = mean_level(reference.level + constant)
    weights = np.zeros(len(inputs.reference))
    weights[reference.readings.step == step] = cokriging[day.variable == REFERENCE]
    return Attribution(level, tuple(contributions), weights, _CAVEAT)
