"""Empirical variograms of the residuals from the covariates and the state, beside the model's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import REFERENCE, Parameters
from fusion_core.methods.dcm.tuning import as_variogram, diagonal_km
from fusion_core.methods.diagnostics import Line, Lines, VariogramDiagnostic
from fusion_core.methods.scales import DCM_SCALES
from fusion_core.spatial.kernel import SCALE_NAMES
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.structure import FittedTrend, Structure
from fusion_core.support.arrays import Floats

_BINS = 12
_DAYS_SHOWN = 60
_FEWEST_PAIRS = 10


@dataclass(frozen=True, eq=False)
class ResidualVariograms:
    """In standardized units."""

    residuals: Residuals
    """The first variable's, in transformed units."""
    error_variance: Floats
    """Of each of those."""
    covariates: Floats
    distance_km: Floats
    """The pairs' mean distance, by first variable, second variable and bin."""
    semivariances: Floats
    """Half the mean squared difference between a value of one variable and one of another, laid out alike."""

    @classmethod
    def of(cls, evaluation: Evaluation, days: Sequence[Day], scale: float) -> "ResidualVariograms":
        """Pairs are taken within a day. `scale` is the first variable's standard deviation."""
        smoothed = evaluation.smoothed
        residuals = [day.columns @ smoothed.residual_weights(step).mean for step, day in enumerate(days)]
        whole = Day.stacked(days)
        bin_km = diagonal_km(whole.xyz) / 2 / _BINS
        distance_km, semivariances = _binned_pairs(days, residuals, evaluation.parameters.variables, bin_km)

        rows = whole.variable == REFERENCE
        xyz = whole.xyz[rows]
        residual = np.concatenate(residuals)[rows]
        step = np.repeat(np.arange(len(days)), [len(day) for day in days])[rows]
        state_size = len(evaluation.parameters.transition)
        return cls(
            residuals=Residuals(xyz, step, scale * residual),
            error_variance=whole.error_variance[rows],
            covariates=whole.columns[rows, state_size:-1],
            distance_km=distance_km,
            semivariances=semivariances,
        )

    def beside(self, evaluation: Evaluation, scale: float) -> VariogramDiagnostic:
        """The first variable's model, in transformed units. The state is the same at all places, and cancels."""
        parameters = evaluation.parameters
        unit = scale**2
        first = as_variogram(parameters, scale)
        sills = unit * parameters.coregionalization[:, REFERENCE, REFERENCE]
        first_scale, nugget, _ = first.kernel.components
        scales = [
            replace(first_scale, name=name, range_km=float(range_km)).with_partial_sill(max(float(sill), 0.0))
            for name, sill, range_km in zip(SCALE_NAMES, sills, parameters.ranges_km, strict=False)
        ]
        trend = FittedTrend(self.covariates, unit * evaluation.smoothed.coefficient_covariance)
        structure = Structure(first.kernel.with_only([*scales, nugget]), unit * self.error_variance, trend)
        return VariogramDiagnostic(first, self.residuals, structure, "stations' residuals", scales=DCM_SCALES)

    def direct_and_cross(self, parameters: Parameters, data: Data) -> Lines:
        """γᵢⱼ(h) = (varᵢ + varⱼ) / 2 - Σₚ Vₚ[i, j] ρₚ(h), where a variance includes the noise and the stated error."""
        distance = np.linspace(0, np.nanmax(self.distance_km, initial=1), 60)
        correlations = np.array(parameters.correlations(distance))
        errors = [variable.standardized_error_variances().mean() for variable in data.variables]
        variances = parameters.coregionalization.sum(axis=0).diagonal() + parameters.white + errors
        names = [variable.name for variable in data.variables]
        lines = []
        for first, second in combinations_with_replacement(range(len(names)), 2):
            name = names[first] if first == second else f"{names[first]} × {names[second]}"
            covariance = parameters.coregionalization[:, first, second] @ correlations
            modelled = (variances[first] + variances[second]) / 2 - covariance
            lines.append(Line(name, distance, modelled))
            lines.append(
                Line(name, self.distance_km[first, second], self.semivariances[first, second], dots=True)
            )
        help = "Dots are the data and lines the model. Across variables, it is half their squared difference."
        return Lines(
            "Direct and cross variograms", help, "Distance (km)", "Semivariance (standardized)", tuple(lines)
        )


def _binned_pairs(
    days: Sequence[Day], residuals: Sequence[Floats], variables: int, bin_km: float
) -> tuple[Floats, Floats]:
    """The mean distance and semivariance in each bin, over some of the days; NaN where pairs are few."""
    shape = (variables, variables, _BINS)
    size = variables * variables * _BINS
    pairs = np.zeros(size)
    distances = np.zeros(size)
    semivariances = np.zeros(size)
    stride = 1 + len(days) // _DAYS_SHOWN
    for day, residual in zip(days[::stride], residuals[::stride], strict=True):
        all_distances = cdist(day.xyz, day.xyz)
        first, second = np.nonzero(np.triu(all_distances < bin_km * _BINS, 1))
        distance = all_distances[first, second]
        lag = (distance / bin_km).astype(int)
        cell = np.ravel_multi_index((day.variable[first], day.variable[second], lag), shape, mode="clip")
        pairs += np.bincount(cell, minlength=size)
        distances += np.bincount(cell, distance, size)
        semivariances += np.bincount(cell, (residual[first] - residual[second]) ** 2 / 2, size)
    pairs[pairs < _FEWEST_PAIRS] = np.nan
    return (distances / pairs).reshape(shape), (semivariances / pairs).reshape(shape)
