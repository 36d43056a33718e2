"""The model of Fassò et al. 2009, eqs. 1 to 4, and what one day's data say under it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from fusion_core.spatial.fixed_rank.low_rank import inverse
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.support.arrays import Floats, Integers

_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class Day:
    """The observed rows only, ordered by variable. There may be none."""

    variable: Integers
    xyz: Floats
    error_variance: Floats
    columns: Floats
    """The state's loadings, then the covariates, then the value: [K X y]."""

    def __len__(self) -> int:
        return len(self.variable)


@dataclass(frozen=True, eq=False)
class Parameters:
    """All but the covariates' coefficients, which follow from these by generalized least squares."""

    white: Floats
    """By variable."""
    coregionalization: Floats
    """A q-by-q matrix V for each component."""
    ranges_km: Floats
    transition: Floats
    innovation: Floats
    shape: Variogram
    """Gives the correlation model, its smoothness and any anisotropy."""

    @property
    def spatial(self) -> Floats:
        """The white variances, then for each component its V's lower triangle and its range."""
        lower = np.tril_indices(len(self.white))
        parts = (np.append(v[lower], r) for v, r in zip(self.coregionalization, self.ranges_km, strict=True))
        return np.concatenate([self.white, *parts])

    def with_spatial(self, vector: Floats) -> "Parameters":
        size = len(self.white)
        parts = vector[size:].reshape(len(self.ranges_km), -1)
        matrices = np.array([symmetric(part[:-1], size) for part in parts])
        return replace(self, white=vector[:size], coregionalization=matrices, ranges_km=parts[:, -1])

    def distances(self, first: Floats, second: Floats) -> Floats:
        return cdist(self.shape.stretch(first), self.shape.stretch(second))

    def correlations(self, distance_km: Floats, stretch: float = 1.0) -> list[Floats]:
        return [
            replace(self.shape, range_km=each * stretch).correlation(distance_km) for each in self.ranges_km
        ]

    def mixed(self, correlations: list[Floats], first: Integers, second: Integers) -> Floats:
        """Eq. 7, between rows of these variables."""
        parts = (
            v[first][:, second] * rho for v, rho in zip(self.coregionalization, correlations, strict=True)
        )
        return sum(parts, np.zeros((len(first), len(second))))

    def precision(self, day: Day, correlations: list[Floats] | None = None) -> tuple[Floats, float]:
        """The inverse and log-determinant of a day's covariance, given the state."""
        if not len(day):
            return np.empty((0, 0)), 0.0
        correlations = correlations or self.correlations(self.distances(day.xyz, day.xyz))
        covariance = self.mixed(correlations, day.variable, day.variable)
        covariance[np.diag_indices(len(day))] += self.white[day.variable] + day.error_variance + 1e-10
        factor = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        return inverse(factor), 2 * float(np.log(factor.diagonal()).sum())


def symmetric(lower: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = lower
    return matrix + np.tril(matrix, -1).T


@dataclass(frozen=True, eq=False)
class Summary:
    """A day reduced to small matrices over its `columns` C, with P its precision and Σᵢ a derivative of Σ."""

    gram: Floats
    """Cᵀ P C"""
    constant: float
    """log|2πΣ|"""
    traces: Floats
    """tr(P Σᵢ), for each spatial parameter."""
    slopes: Floats
    """Cᵀ P Σᵢ P C"""
    curvatures: Floats
    """Cᵀ P Σᵢ P Σⱼ P C"""


def summarize(parameters: Parameters, day: Day, derivatives: bool) -> Summary:
    distance = parameters.distances(day.xyz, day.xyz)
    correlations = parameters.correlations(distance)
    precision, log_determinant = parameters.precision(day, correlations)
    weighted = precision @ day.columns
    gram, constant = day.columns.T @ weighted, log_determinant + len(day) * np.log(2 * np.pi)
    if not derivatives:
        return Summary(gram, constant, np.empty(0), np.empty(0), np.empty(0))
    terms = _derivatives(parameters, day, distance, correlations, precision, weighted)
    traces, products = np.array([trace for trace, _ in terms]), np.hstack([product for _, product in terms])
    count, width = len(terms), day.columns.shape[1]
    slopes = (weighted.T @ products).reshape(width, count, width).swapaxes(0, 1)
    return Summary(
        gram,
        constant,
        traces,
        slopes,
        (products.T @ (precision @ products)).reshape(count, width, count, width),
    )


def _derivatives(
    parameters: Parameters,
    day: Day,
    distance: Floats,
    correlations: list[Floats],
    precision: Floats,
    weighted: Floats,
) -> list[tuple[float, Floats]]:
    """tr(P Σᵢ) and Σᵢ P C for each parameter, in the order of `Parameters.spatial`."""
    edges = np.searchsorted(day.variable, np.arange(len(parameters.white) + 1))
    rows = [slice(start, end) for start, end in pairwise(edges)]
    terms = [
        (float(precision[own, own].trace()), weighted * (day.variable == v)[:, None])
        for v, own in enumerate(rows)
    ]
    longer = parameters.correlations(distance, 1 + _DIFFERENCE)
    for index, rho in enumerate(correlations):
        for a, b in zip(*np.tril_indices(len(rows)), strict=True):
            product, block = np.zeros_like(weighted), rho[rows[a], rows[b]]
            product[rows[a]], product[rows[b]] = block @ weighted[rows[b]], block.T @ weighted[rows[a]]
            terms.append(
                (float(np.einsum("ij,ij->", precision[rows[a], rows[b]], block)) * (1 + (a != b)), product)
            )
        change = parameters.coregionalization[index][day.variable][:, day.variable] * (longer[index] - rho)
        scale = _DIFFERENCE * parameters.ranges_km[index]
        terms.append((float(np.vdot(precision, change)) / scale, change @ weighted / scale))
    return terms
