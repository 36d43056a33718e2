"""From some steps' data to a fitted model: trend, basis, variances, and their calibration in gaps."""

from dataclasses import replace

import numpy as np

from fusion_core.methods.fixed_rank.basis_choice import chosen_basis
from fusion_core.methods.fixed_rank.hidden_values import Values, choose_redundancy, gap_factor
from fusion_core.methods.fixed_rank.report import ExampleStep
from fusion_core.methods.ssdf.estimation import Disjoint, Parameters, estimate
from fusion_core.methods.ssdf.model import Model, joined_design
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.methods.ssdf.trend import Trend
from fusion_core.prepare import Inputs
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.levels import Detrended
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress
from fusion_core.support.threads import serial_blas

_FUNCTIONS = 1000
_FUNCTIONS_FOR_FEW_STEPS = 2500
_VALUES_FOR_ESTIMATION = 24_000
_FEW_STEPS = 2
_HIDDEN_PATTERNS = 2
_OVERLAP = 4
"""About how many times its weights' variance a level adds to the field's."""


@serial_blas()
def fit_model(
    covariates: Drifts,
    samples: dict[int, StepData],
    levels: int | None,
    from_matchups: bool,
    progress: Progress,
    warm: Parameters | None = None,
) -> Model:
    """From `samples` by step. EM starts from `warm`, if the basis turns out the same."""
    inputs = covariates.inputs
    values_a_step = _VALUES_FOR_ESTIMATION // len(samples)
    data = {step: whole.disjoint(values_a_step) for step, whole in samples.items()}
    trend = Trend.pooled(covariates, data)
    detrended = [_detrended(inputs, part, trend.of_data(step, part)) for step, part in data.items()]
    most_functions = _FUNCTIONS_FOR_FEW_STEPS if len(inputs.steps) <= _FEW_STEPS else _FUNCTIONS
    basis = chosen_basis(inputs, levels, detrended, most_functions)

    start, ceiling = _start(basis, trend, data, detrended)
    if warm and len(warm.basis) == len(basis):
        start = replace(start, level_variances=np.minimum(warm.level_variances, ceiling))
    steps = [_disjoint(trend, basis, step, part) for step, part in data.items()]
    parameters, history = estimate(start, steps, ceiling, progress, from_matchups)

    example = ExampleStep(detrended[0], float(parameters.white(steps[0]).mean()))
    fullest = max(samples, key=lambda step: len(samples[step].value))
    redundancy, factor = _calibration(trend, parameters, fullest, samples[fullest])
    return Model(trend, parameters, tuple(history), ceiling, example, redundancy, factor)


def _detrended(inputs: Inputs, data: StepData, terms: Floats) -> Detrended:
    # A step with few values keeps all but its level, or nothing would be left of it.
    if len(terms) <= 5 * terms.shape[1]:
        terms = np.ones((len(terms), 1))
    weights, *_ = np.linalg.lstsq(terms, data.value)
    centres = data.averaging @ inputs.xyz(inputs.cells)
    return Detrended(centres, data.value - terms @ weights)


def _disjoint(trend: Trend, basis: Basis, step: int, data: StepData) -> Disjoint:
    terms = trend.of_data(step, data)
    return Disjoint(
        design=joined_design(terms, data.averaging @ basis.at_cells),
        value=data.value - terms @ trend.weights,
        noise=data.noise,
        fine_share=1 / data.cell_counts,
    )


def _start(
    basis: Basis, trend: Trend, data: dict[int, StepData], detrended: list[Detrended]
) -> tuple[Parameters, float]:
    """First parameters, and the most variance that a level may have: all that the trend leaves."""
    values = np.concatenate([part.value for part in data.values()])
    total = max(float(values.var()), 1e-12 * float(np.mean(values**2))) or 1.0
    mean_squares = [np.mean(part.value**2) for part in detrended]
    residual_variance = max(float(np.mean(mean_squares)), 1e-3 * total)
    ceiling = residual_variance / _OVERLAP
    slope_variances = np.full(len(trend.centre), total / 4)
    levels = len(basis.levels)
    start = Parameters(
        basis,
        trend_variances=np.append(total, slope_variances),
        level_variances=np.full(levels, ceiling / levels),
        fine_variance=residual_variance / 5,
    )
    return start, ceiling


def _calibration(trend: Trend, parameters: Parameters, step: int, data: StepData) -> tuple[float, float]:
    """The redundancy and the gap factor, from one step.

    Error that is not white is shared by neighbours, so a value weighs no more than the matchups allow.
    Stations measure the errors in gaps themselves, and need no factor.
    """
    grid = parameters.basis.grid
    prior = parameters.prior
    rows = _disjoint(trend, parameters.basis, step, data)
    values = Values(rows.design, rows.value, parameters.white(rows), data.first_cells)
    in_blocks = choose_redundancy(grid, values, prior, _HIDDEN_PATTERNS)
    redundancy = max(in_blocks, 1 / parameters.white_share)
    if trend.covariates.inputs.has_stations:
        return redundancy, 1.0
    return redundancy, gap_factor(grid, values, data.covered, prior, redundancy)
