"""What made a cell of `ssdf`: the pooled trend, each satellite, and the stations' correction of their bias."""

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, mean_level, of_layer, of_slopes
from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.methods.ssdf.footprints import footprints
from fusion_core.methods.ssdf.model import Solution
from fusion_core.methods.ssdf.sensors import Sensors

_CAVEAT = (
    "Stations only correct the satellites' bias in this method, so it has no weights for single stations."
)


def attribute(solution: Solution, sensors: Sensors, cell: int) -> Attribution:
    """mean = x'β + Σᵢ λᵢ (zᵢ - biasᵢ - Aᵢ X β), over the footprints i, with the pooled coefficients β."""
    inputs = sensors.inputs
    step = solution.step
    trend = solution.model.trend
    terms, design = solution.model.cell_design(step)
    pooled = terms @ trend.weights
    constant, eastward, northward, *of_covariates = terms[cell] * trend.weights
    contributions = [
        Contribution("Position", "model", eastward + northward, "The trend's slopes east and north."),
        *of_slopes(trend.covariates.layers, of_covariates),
    ]

    layers = [layer for layer in fused_layers(inputs) if step in layer.by_step]
    if not layers:
        return Attribution(mean_level(constant), tuple(contributions), None, "No satellite saw this step.")
    of_merged = solution.solved.kriging_weights(design[[cell]], np.array([cell]))[0]
    of_footprints = sensors.data(step).source.T @ of_merged
    seen = [footprints(inputs, layer, step) for layer in layers]
    ends = np.cumsum([len(own.value) for own in seen])
    correction = 0.0
    for layer, own, weights in zip(layers, seen, np.split(of_footprints, ends[:-1]), strict=True):
        meaning = (
            f"What it saw beyond the trend, kriged to this cell. Its weights sum to {weights.sum():.0%}."
        )
        contributions.append(of_layer(layer, weights @ (own.value - own.averaging @ pooled), meaning))
        if layer.name in sensors.biases:
            bias, _ = sensors.bias_on_grid(layer.name, step)
            correction -= weights @ (own.averaging @ bias)
    if sensors.biases:
        meaning = "The satellites' bias against the stations, taken off."
        contributions.append(Contribution("Stations", "stations", correction, meaning))
    return Attribution(
        mean_level(constant), tuple(contributions), None, _CAVEAT if inputs.has_stations else ""
    )
