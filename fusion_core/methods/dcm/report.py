"""What a coregionalization fit shows about itself. All but the tunable variogram is in standardized units."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fusion_core.methods.base import Fit
from fusion_core.methods.dcm.data import Data, Variable
from fusion_core.methods.dcm.estimation import Evaluation, values
from fusion_core.methods.dcm.model import Day, Parameters
from fusion_core.methods.dcm.tuning import as_variogram
from fusion_core.methods.diagnostics import Bars, Line, Lines, Map, Table, VariogramDiagnostic
from fusion_core.prepare import Inputs
from fusion_core.prepare.sampling import place_codes
from fusion_core.spatial.variogram.empirical import (
    EmpiricalVariogram,
    directional_variograms,
    empirical_variogram,
)
from fusion_core.spatial.variogram.expected import PairedReadings
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_BINS = 12
_DAYS_SHOWN = 60
_Z95 = 1.96


@dataclass(frozen=True, eq=False)
class Empirical:
    """Of the residuals from the covariates and the state."""

    first: tuple[EmpiricalVariogram, ...]
    """The first variable's: in all directions, then in each."""
    error_variance: float
    distance_km: Floats
    semivariances: Floats
    """Half the mean squared difference between a value of one variable and one of another, by distance."""
    readings: PairedReadings
    """The first variable's."""

    @classmethod
    def of(cls, at: Evaluation, days: Sequence[Day]) -> "Empirical":
        residuals = [day.columns @ at.smoothed.residual_weights(step)[0] for step, day in enumerate(days)]
        variable, xyz, error = (
            np.concatenate([getattr(day, name) for day in days])
            for name in ("variable", "xyz", "error_variance")
        )
        step, own = np.repeat(np.arange(len(days)), [len(day) for day in days]), variable == 0
        first = xyz[own], np.concatenate(residuals)[own], step[own]
        count, width = (
            len(at.parameters.white),
            max(1.0, float(np.linalg.norm(np.ptp(xyz, axis=0)))) / 2 / _BINS,
        )
        sums = np.zeros((3, count * count * _BINS))
        for day, left in list(zip(days, residuals, strict=True))[:: 1 + len(days) // _DAYS_SHOWN]:
            distance = cdist(day.xyz, day.xyz)
            a, b = np.nonzero(np.triu(distance < width * _BINS, 1))
            cell = (day.variable[a] * count + day.variable[b]) * _BINS + (distance[a, b] / width).astype(int)
            sums += [
                np.bincount(cell, w, sums.shape[1])
                for w in (None, distance[a, b], (left[a] - left[b]) ** 2 / 2)
            ]
        distance, semivariance = (sums[1:] / np.where(sums[0] >= 10, sums[0], np.nan)).reshape(
            2, count, count, _BINS
        )
        return cls(
            (empirical_variogram(*first), *directional_variograms(*first)),
            float(error[own].mean()),
            distance,
            semivariance,
            PairedReadings(xyz[own], step[own]),
        )

    def tunable(self, parameters: Parameters, data: Data) -> VariogramDiagnostic:
        """Less the other components, so that it compares with the first."""
        scale = data.variables[0].scale

        def rescaled(raw: EmpiricalVariogram) -> EmpiricalVariogram:
            parts = zip(
                parameters.coregionalization[1:, 0, 0],
                parameters.correlations(raw.distance_km)[1:],
                strict=True,
            )
            own = raw.semivariance - self.error_variance - sum(sill * (1 - rho) for sill, rho in parts)
            return EmpiricalVariogram(raw.distance_km, scale**2 * np.maximum(own, 0), raw.pairs, raw.azimuth)

        overall, *directional = map(rescaled, self.first)
        return VariogramDiagnostic(
            as_variogram(parameters, scale),
            overall,
            tuple(directional),
            "stations' residuals",
            {},
            self.readings,
        )

    def direct_and_cross(self, parameters: Parameters, data: Data) -> Lines:
        x, names, lines = (
            np.linspace(0, np.nanmax(self.distance_km, initial=1), 60),
            [v.name for v in data.variables],
            [],
        )
        errors = [
            np.mean(np.nan_to_num(data.inputs.transform.forward_variance(v.readings.value, v.readings.error)))
            / v.scale**2
            for v in data.variables
        ]
        total = parameters.coregionalization.sum(axis=0).diagonal() + parameters.white + errors
        for a, b in combinations_with_replacement(range(len(names)), 2):
            shared = sum(
                v[a, b] * rho
                for v, rho in zip(parameters.coregionalization, parameters.correlations(x), strict=True)
            )
            name = names[a] if a == b else f"{names[a]} × {names[b]}"
            lines += [
                Line(name, x, (total[a] + total[b]) / 2 - shared),
                Line(name, self.distance_km[a, b], self.semivariances[a, b], dots=True),
            ]
        help = "Dots are the data and lines the model. Across variables, it is half their squared difference."
        return Lines(
            "Direct and cross variograms", help, "Distance (km)", "Semivariance (standardized)", tuple(lines)
        )


def state(at: Evaluation, data: Data) -> Lines:
    moments = [at.smoothed.residual_weights(step) for step in range(len(data.inputs.steps))]
    lines = []
    for index in range(data.loadings.shape[1]):
        mean = np.array([-weights[index] for weights, _ in moments])
        reach = _Z95 * np.sqrt([doubt[index, index] for _, doubt in moments])
        lines.append(Line(f"State {index + 1}", data.inputs.steps.starts, mean, mean - reach, mean + reach))
    help = "What the whole region shares from step to step, with its 95% band."
    return Lines("Latent state", help, "", "State (standardized)", tuple(lines))


def cross_correlations(parameters: Parameters, data: Data) -> list[Table]:
    total, names = parameters.coregionalization.sum(axis=0), [variable.name for variable in data.variables]
    correlation = total / np.sqrt(np.maximum(np.outer(total.diagonal(), total.diagonal()), 1e-300))
    rows = tuple(
        (f"{names[a]} and {names[b]}", float(correlation[a, b]))
        for a, b in combinations(range(len(names)), 2)
    )
    help = "Between the variables' spatial patterns. Near zero, one says little about the other."
    return [Table("Cross-correlation", help, ("", "Correlation"), rows)] if rows else []


def parameter_names(data: Data, parameters: Parameters) -> list[str]:
    """In the order of `values`."""
    names, size = [variable.name for variable in data.variables], len(parameters.transition)
    found = [
        f"{v.name}: {term}"
        for v in data.variables
        for term in ("constant", *(c.name for c in v.covariates.layers))
    ]
    found += [f"σ² {name}" for name in names]
    for number in range(1, len(parameters.ranges_km) + 1):
        found += [
            f"V{number} {names[b]}, {names[a]}" for a, b in zip(*np.tril_indices(len(names)), strict=True)
        ]
        found.append(f"Range {number}, km")
    found += [
        f"Persistence {a + 1},{b + 1}" if size > 1 else "Persistence g"
        for a, b in product(range(size), repeat=2)
    ]
    return found + [
        f"σ² state {a + 1},{b + 1}" if size > 1 else "σ² state"
        for a, b in zip(*np.tril_indices(size), strict=True)
    ]


def estimates(data: Data, at: Evaluation, errors: Floats) -> tuple[Bars, Table]:
    """The paper's Table 1."""
    names, found = parameter_names(data, at.parameters), values(at)
    low, high, plotted = (
        found - _Z95 * errors,
        found + _Z95 * errors,
        np.array([not n.startswith("Range ") for n in names]),
    )
    help = "The maximum-likelihood estimates with 95% intervals, for standardized variables and covariates."
    plot = Bars(
        "Estimates",
        help,
        "Estimate",
        tuple(np.array(names)[plotted].tolist()),
        found[plotted],
        low[plotted],
        high[plotted],
    )
    return plot, Table(
        "Parameters",
        help,
        ("", "Estimate", "Error", "From", "To"),
        tuple(zip(names, found, errors, low, high, strict=True)),
    )


def worth(together: Fit, alone: Fit, progress: Progress) -> Table:
    readings, rows = together.inputs.reference, []
    for name, fit in (("With them", together), ("Without them", alone)):
        found = fit.hold_out(readings.site_numbers(), progress)
        miss = together.inputs.transform.back(found.mean, found.variance)[0] - readings.value
        rows.append((name, float(np.sqrt(np.nanmean(miss**2))), float(np.nanmean(np.abs(miss)))))
    help = (
        "Errors at held-out sites, from the model with the other variables and from one fitted without them."
    )
    return Table("What the satellites add", help, ("", "RMSE", "MAE"), tuple(rows))


def _sites(variable: Variable) -> tuple[np.ndarray, np.ndarray]:
    """A row of each place, and how many readings it has."""
    return np.unique(
        place_codes(variable.readings.lon, variable.readings.lat), return_index=True, return_counts=True
    )[1:]


def missing_map(inputs: Inputs, variable: Variable) -> Map:
    def shares(step: int) -> Floats:
        if variable.layer.source.role != "ground":
            return 100 * np.mean(
                [np.isnan(variable.layer.gridded(each)) for each in range(len(inputs.steps))], axis=0
            )
        first, counts = _sites(variable)
        reach = 0.02 * np.linalg.norm(np.ptp(inputs.xyz(inputs.cells), axis=0))
        tree = KDTree(inputs.xyz(variable.readings.places.take(first)))
        return np.append(100 * (1 - counts / len(inputs.steps)), np.nan)[
            tree.query(inputs.xyz(inputs.cells), distance_upper_bound=reach)[1]
        ]

    def remembered(step: int) -> Floats:
        return inputs.memo.get(("missing", variable), lambda: shares(step))

    return Map(
        f"{variable.name}, missing",
        "The share of steps with no value.",
        "Steps missing (%)",
        "own",
        remembered,
    )


def missing_histogram(data: Data) -> Lines:
    edges, steps, lines = np.linspace(0, 100, 21), len(data.inputs.steps), []
    for variable in data.variables:
        if variable.layer.source.role == "ground":
            missing = 1 - np.bincount(variable.readings.step, minlength=steps) / len(_sites(variable)[0])
        else:
            counts = np.array([len(variable.layer.points(step)) for step in range(steps)])
            missing = 1 - counts / max(
                counts.max(), len(_sites(variable)[0]) if variable.layer.any_rows.raster else 0
            )
        lines.append(
            Line(
                variable.name,
                np.repeat(edges, 2)[1:-1],
                np.repeat(np.histogram(100 * missing, edges)[0] * 1.0, 2),
            )
        )
    return Lines(
        "Missing data",
        "How many steps lack each share of a source's sites.",
        "Sites missing (%)",
        "Steps",
        tuple(lines),
    )
