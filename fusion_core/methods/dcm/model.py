"""The model of Fassò et al. 2009, eqs. 1 to 4, and what one day's data say under it.

    y(t) = X(t) β + K Z(t) + W(t) + ε(t)

Z is a state in time that all places share, W a pattern in space that is new each day, and ε white noise.
Σ is the covariance of W + ε. A day enters every formula through the matrix C = [K X y].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fusion_core.methods.dcm.parameters import Parameters
from fusion_core.spatial.fixed_rank.low_rank import Precision
from fusion_core.support.arrays import Floats, Integers, Mask

_RANGE_DIFFERENCE = 1e-6
"""The relative change in a range by which its derivative is taken."""
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Day:
    """The observed rows only, ordered by variable. There may be none."""

    variable: Integers
    xyz: Floats
    error_variance: Floats
    columns: Floats
    """C, as `Design.augmented` lays it out."""

    def __len__(self) -> int:
        return len(self.variable)

    @property
    def value(self) -> Floats:
        """y"""
        return self.columns[:, -1]

    def take(self, rows: Integers | Mask) -> "Day":
        """Only these rows."""
        return Day(self.variable[rows], self.xyz[rows], self.error_variance[rows], self.columns[rows])

    @classmethod
    def stacked(cls, parts: Sequence["Day"]) -> "Day":
        """The rows of all the parts, one after another."""
        return cls(
            variable=np.concatenate([part.variable for part in parts]),
            xyz=np.concatenate([part.xyz for part in parts]),
            error_variance=np.concatenate([part.error_variance for part in parts]),
            columns=np.concatenate([part.columns for part in parts]),
        )


class Design(NamedTuple):
    """What multiplies the state and the coefficients, in some rows."""

    loadings: Floats
    """K"""
    covariates: Floats
    """X"""

    def augmented(self, values: Floats | float = 0.0) -> Floats:
        """C = [K X y]"""
        return np.column_stack([self.loadings, self.covariates, np.full(len(self.loadings), values)])


def day_covariance(parameters: Parameters, day: Day, correlations: list[Floats] | None = None) -> Floats:
    """Σ, given the state. `correlations` between the day's rows save computing them again."""
    if correlations is None:
        correlations = parameters.correlations(parameters.distances(day.xyz, day.xyz))
    covariance = parameters.covariance(correlations, day.variable, day.variable)
    covariance[np.diag_indices(len(day))] += parameters.white[day.variable] + day.error_variance + _JITTER
    return covariance


def day_precision(parameters: Parameters, day: Day, correlations: list[Floats] | None = None) -> Precision:
    """Of Σ."""
    if not len(day):
        return Precision(np.empty((0, 0)), 0.0)
    return Precision.of(day_covariance(parameters, day, correlations), overwrite=True)


@dataclass(frozen=True, eq=False)
class Summary:
    """A day reduced to small matrices, with P = Σ⁻¹ and Σᵢ the derivative of Σ in spatial parameter i."""

    gram: Floats
    """Cᵀ P C"""
    constant: float
    """log|2πΣ|"""
    traces: Floats
    """tr(P Σᵢ)"""
    slopes: Floats
    """Cᵀ P Σᵢ P C"""
    curvatures: Floats
    """Cᵀ P Σᵢ P Σⱼ P C"""


class _Derivative(NamedTuple):
    trace: float
    """tr(P Σᵢ)"""
    product: Floats
    """Σᵢ P C"""


def summarize(parameters: Parameters, day: Day, derivatives: bool) -> Summary:
    """All that the likelihood needs of a day, and with `derivatives` all that its gradient needs."""
    distance = parameters.distances(day.xyz, day.xyz)
    correlations = parameters.correlations(distance)
    precision = day_precision(parameters, day, correlations)
    weighted = precision.matrix @ day.columns
    gram = day.columns.T @ weighted
    constant = precision.log_determinant + len(day) * np.log(2 * np.pi)
    if not derivatives:
        return Summary(gram, constant, np.empty(0), np.empty(0), np.empty(0))

    terms = _derivatives(parameters, day, distance, correlations, precision.matrix, weighted)
    count = len(terms)
    width = len(gram)
    traces = np.array([term.trace for term in terms])
    products = np.hstack([term.product for term in terms])
    slopes = (weighted.T @ products).reshape(width, count, width).swapaxes(0, 1)
    curvatures = (products.T @ (precision.matrix @ products)).reshape(count, width, count, width)
    return Summary(gram, constant, traces, slopes, curvatures)


def _derivatives(
    parameters: Parameters,
    day: Day,
    distance: Floats,
    correlations: list[Floats],
    precision: Floats,
    weighted: Floats,
) -> list[_Derivative]:
    """One for each parameter, in the order of `SpatialEntries.flat`. `weighted` is P C."""
    edges = np.searchsorted(day.variable, np.arange(parameters.variables + 1))
    rows_by_variable = [slice(start, end) for start, end in pairwise(edges)]
    terms = []
    # For a white variance, Σᵢ is the identity on its variable's rows.
    for rows in rows_by_variable:
        product = np.zeros_like(weighted)
        product[rows] = weighted[rows]
        terms.append(_Derivative(float(precision[rows, rows].trace()), product))

    at_longer_ranges = parameters.correlations(distance, 1 + _RANGE_DIFFERENCE)
    for component, correlation in enumerate(correlations):
        # For an entry of V, Σᵢ is the correlation in that block and its mirror image.
        for first, rows in enumerate(rows_by_variable):
            for second, columns in enumerate(rows_by_variable[: first + 1]):
                block = correlation[rows, columns]
                product = np.zeros_like(weighted)
                product[rows] = block @ weighted[columns]
                product[columns] = block.T @ weighted[rows]
                trace = float(np.einsum("ij,ij->", precision[rows, columns], block))
                terms.append(_Derivative(trace if first == second else 2 * trace, product))

        # For the range, Σᵢ is a forward difference.
        matrix = parameters.coregionalization[component]
        change = matrix[day.variable][:, day.variable] * (at_longer_ranges[component] - correlation)
        step_km = _RANGE_DIFFERENCE * parameters.ranges_km[component]
        trace = float(np.vdot(precision, change)) / step_km
        terms.append(_Derivative(trace, change @ weighted / step_km))
    return terms
