"""The broad pattern of a step: a plane, plus the covariates."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.diagnostics import Coefficient
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.prepare import Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.quantities import symbol
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trend:
    """A constant, slopes east and north, and the covariates. Each step departs freely from the pooled `weights`."""

    covariates: Drifts
    centre: Floats
    spread: Floats
    weights: Floats

    @classmethod
    def pooled(cls, covariates: Drifts, data: dict[int, StepData]) -> "Trend":
        """By least squares over some steps. A term that is constant over the region gets an infinite spread."""
        raw = _raw_terms(covariates, min(data), covariates.inputs.cells)
        spread = raw.std(axis=0)
        varies = spread > 1e-9 * np.abs(raw).max(axis=0)
        trend = cls(covariates, raw.mean(axis=0), np.where(varies, spread, np.inf), np.empty(0))
        terms = np.vstack([trend.of_data(step, part) for step, part in data.items()])
        values = np.concatenate([part.value for part in data.values()])
        weights, *_ = np.linalg.lstsq(terms, values, rcond=1e-3)
        return replace(trend, weights=weights)

    def coefficients(self, weights: Floats, variances: Floats) -> list[Coefficient]:
        """Weights of the standardized terms, in each term's own units. Terms that do not vary are left out."""
        scales = np.append(1, self.spread)
        spreads = np.append(0, self.spread)
        values = weights / scales
        errors = np.sqrt(variances) / scales
        return [
            Coefficient(name, float(value), float(error), unit, float(spread))
            for name, value, error, unit, spread in zip(
                self.names, values, errors, self.units, spreads, strict=True
            )
            if np.isfinite(spread)
        ]

    def of_data(self, step: int, data: StepData) -> Floats:
        """The terms, averaged over each footprint."""
        return data.averaging @ self.terms(step, self.covariates.inputs.cells)

    def terms(self, step: int, places: Places) -> Floats:
        """A row a place: one, and then the standardized terms."""
        raw = _raw_terms(self.covariates, step, places)
        return np.column_stack([np.ones(len(raw)), (raw - self.centre) / self.spread])

    @property
    def names(self) -> list[str]:
        """Of the terms."""
        return ["Constant", "Eastward", "Northward", *(layer.name for layer in self.covariates.layers)]

    @property
    def units(self) -> list[str]:
        """What each coefficient is per."""
        return ["", "degree", "degree", *(symbol(layer.units) for layer in self.covariates.layers)]


def _raw_terms(covariates: Drifts, step: int, places: Places) -> Floats:
    grid = covariates.inputs.grid
    # A slope in longitude would break at the seam of a grid that goes right round.
    eastward = np.zeros(len(places)) if grid.near_global else grid.unwrap(places.lon)
    values, _ = covariates.at(step, places)
    return np.column_stack([eastward, places.lat, values])
