"""The state and the parameters of a coregionalization fit, in standardized units, and what its satellites add."""

from itertools import combinations

import numpy as np

from fusion_core.methods.base import Fit
from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.parameters import Parameters, SpatialEntries, state_entries
from fusion_core.methods.dcm.standard_errors import estimated_values
from fusion_core.methods.diagnostics import Bars, Line, Lines, Table
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_Z95 = 1.96


def state(evaluation: Evaluation, data: Data) -> Lines:
    """Each dimension of the smoothed state, with its 95% band."""
    by_step = [evaluation.smoothed.residual_weights(step) for step in range(len(data.inputs.steps))]
    lines = []
    for index in range(data.loadings.shape[1]):
        mean = np.array([-weights.mean[index] for weights in by_step])
        margin = _Z95 * np.sqrt([weights.covariance[index, index] for weights in by_step])
        lines.append(Line(f"State {index + 1}", data.inputs.steps.starts, mean, mean - margin, mean + margin))
    help = "What the whole region shares from step to step, with its 95% band."
    return Lines("Latent state", help, "", "State (standardized)", tuple(lines))


def cross_correlations(parameters: Parameters, data: Data) -> list[Table]:
    """Of the sum of the components' matrices V. There is no table for one variable."""
    covariance = parameters.coregionalization.sum(axis=0)
    variances = covariance.diagonal()
    correlation = covariance / np.sqrt(np.maximum(np.outer(variances, variances), 1e-300))
    names = [variable.name for variable in data.variables]
    rows = tuple(
        (f"{names[first]} and {names[second]}", float(correlation[first, second]))
        for first, second in combinations(range(len(names)), 2)
    )
    help = "Between the variables' spatial patterns. Near zero, one says little about the other."
    return [Table("Cross-correlation", help, ("", "Correlation"), rows)] if rows else []


def parameter_names(data: Data, parameters: Parameters) -> list[str]:
    """In the order of `estimated_values`."""
    coefficients = []
    for variable in data.variables:
        coefficients.append(f"{variable.name}: constant")
        coefficients += [f"{variable.name}: {layer.name}" for layer in variable.covariates.layers]

    names = [variable.name for variable in data.variables]
    components = range(1, len(parameters.ranges_km) + 1)
    matrices = [
        [[f"V{number} {column}, {row}" for column in names] for row in names] for number in components
    ]
    spatial = SpatialEntries(
        white=np.array([f"σ² {name}" for name in names]),
        matrices=np.array(matrices),
        ranges=np.array([f"Range {number}, km" for number in components]),
    )

    dimensions = range(1, len(parameters.transition) + 1)
    if len(dimensions) == 1:
        return [*coefficients, *spatial.flat().tolist(), "Persistence g", "σ² state"]
    transition = np.array([[f"Persistence {row},{column}" for column in dimensions] for row in dimensions])
    innovation = np.array([[f"σ² state {row},{column}" for column in dimensions] for row in dimensions])
    return [*coefficients, *spatial.flat().tolist(), *state_entries(transition, innovation).tolist()]


def estimates(data: Data, evaluation: Evaluation, errors: Floats) -> tuple[Bars, Table]:
    """The paper's Table 1. Ranges are left out of the plot, which their kilometres would swamp."""
    names = parameter_names(data, evaluation.parameters)
    values = estimated_values(evaluation)
    low = values - _Z95 * errors
    high = values + _Z95 * errors
    help = "The maximum-likelihood estimates with 95% intervals, for standardized variables and covariates."
    plotted = [index for index, name in enumerate(names) if not name.startswith("Range ")]
    plotted_names = tuple(names[index] for index in plotted)
    plot = Bars("Estimates", help, "Estimate", plotted_names, values[plotted], low[plotted], high[plotted])
    rows = tuple(zip(names, values, errors, low, high, strict=True))
    return plot, Table("Parameters", help, ("", "Estimate", "Error", "From", "To"), rows)


def worth(together: Fit, alone: Fit, progress: Progress) -> Table:
    """Errors at held-out sites, with the other variables and without them."""
    readings = together.inputs.reference
    rows = []
    for name, fit in (("With them", together), ("Without them", alone)):
        held_out = fit.hold_out(readings.site_numbers(), progress)
        estimate, _ = together.inputs.transform.back(held_out.mean, held_out.variance)
        error = estimate - readings.value
        rmse = float(np.sqrt(np.nanmean(error**2)))
        mae = float(np.nanmean(np.abs(error)))
        rows.append((name, rmse, mae))
    help = (
        "Errors at held-out sites, from the model with the other variables and from one fitted without them."
    )
    return Table("What the satellites add", help, ("", "RMSE", "MAE"), tuple(rows))
