"""The parameters of the coregionalization model (Fassò et al. 2009, eq. 5), by name and as one vector."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.fixed_rank.kalman import Dynamics
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats, Integers

REFERENCE = 0
"""The number of the variable that is mapped: the first."""


@dataclass(frozen=True, eq=False)
class SpatialEntries:
    """Something for each spatial parameter: its value, a derivative, a name, or whether it is free.

    Only this class knows their order in a vector: the white variances, then for each component the lower triangle
    of its matrix, row by row, and its range.
    """

    white: np.ndarray
    """By variable."""
    matrices: np.ndarray
    """By component. What lies above the diagonal is not used."""
    ranges: np.ndarray
    """By component."""

    def flat(self) -> np.ndarray:
        """As one vector."""
        row, column = np.tril_indices(len(self.white))
        by_component = np.column_stack([self.matrices[:, row, column], self.ranges])
        return np.concatenate([self.white, by_component.ravel()])

    @classmethod
    def from_flat(cls, vector: np.ndarray, variables: int) -> "SpatialEntries":
        """The inverse of `flat`. The matrices are zero above the diagonal."""
        row, column = np.tril_indices(variables)
        by_component = vector[variables:].reshape(-1, len(row) + 1)
        matrices = np.zeros((len(by_component), variables, variables), vector.dtype)
        matrices[:, row, column] = by_component[:, :-1]
        return cls(white=vector[:variables], matrices=matrices, ranges=by_component[:, -1])


def state_entries(transition: np.ndarray, innovation: np.ndarray) -> np.ndarray:
    """Something for each of the state's parameters: the transition's by rows, then the innovation's lower triangle."""
    return np.concatenate([transition.ravel(), innovation[np.tril_indices(len(innovation))]])


def mirrored(lower: Floats) -> Floats:
    """The symmetric matrices that have these lower triangular ones as their lower halves."""
    return lower + np.tril(lower, -1).mT


def positive_part(matrices: Floats) -> Floats:
    """The nearest positive semi-definite matrices: these, with their negative eigenvalues set to zero."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    scaled = vectors * np.maximum(eigenvalues, 0)[..., None, :]
    return scaled @ vectors.mT


@dataclass(frozen=True, eq=False)
class Parameters:
    """All but the covariates' coefficients, which follow from these by generalized least squares."""

    white: Floats
    """σ², by variable (eq. 2)."""
    coregionalization: Floats
    """A q-by-q matrix V for each component (eq. 4)."""
    ranges_km: Floats
    """θ, by component."""
    transition: Floats
    """G, in Z(t) = G Z(t-1) + η(t)."""
    innovation: Floats
    """The covariance of η."""
    shape: Variogram
    """Gives the correlation model, its smoothness and any anisotropy."""

    @property
    def variables(self) -> int:
        """Their number, q."""
        return len(self.white)

    @property
    def dynamics(self) -> Dynamics:
        """The state is standard normal one day before the data."""
        return Dynamics(self.transition, self.innovation, first=np.eye(len(self.transition)))

    @property
    def spatial(self) -> Floats:
        """The spatial parameters as one vector."""
        return SpatialEntries(self.white, self.coregionalization, self.ranges_km).flat()

    def with_spatial(self, vector: Floats) -> "Parameters":
        """The inverse of `spatial`."""
        entries = SpatialEntries.from_flat(vector, self.variables)
        return replace(
            self, white=entries.white, coregionalization=mirrored(entries.matrices), ranges_km=entries.ranges
        )

    def flat(self) -> Floats:
        """The spatial parameters, and then the state's."""
        return np.concatenate([self.spatial, state_entries(self.transition, self.innovation)])

    def with_flat(self, vector: Floats) -> "Parameters":
        """The inverse of `flat`."""
        ends = np.cumsum([len(self.spatial), self.transition.size])
        spatial, transition, triangle = np.split(vector, ends)
        lower = np.zeros_like(self.innovation)
        lower[np.tril_indices(len(lower))] = triangle
        return replace(
            self.with_spatial(spatial),
            transition=transition.reshape(self.transition.shape),
            innovation=mirrored(lower),
        )

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Between two sets of positions, in km, after the anisotropy's stretch."""
        return cdist(self.shape.kernel.stretch(first), self.shape.kernel.stretch(second))

    def correlations(self, distance_km: Floats, stretch: float = 1.0) -> list[Floats]:
        """ρ(h, θ) for each component, with every range multiplied by `stretch`."""
        models = [replace(self.shape.scale, range_km=range_km * stretch) for range_km in self.ranges_km]
        return [model.correlation(distance_km) for model in models]

    def covariance(self, correlations: list[Floats], first: Integers, second: Integers) -> Floats:
        """Σₚ Vₚ[i, j] ρₚ(h), between rows of the variables i in `first` and j in `second` (eqs. 4 and 7)."""
        total = np.zeros((len(first), len(second)))
        for matrix, correlation in zip(self.coregionalization, correlations, strict=True):
            total += matrix[first][:, second] * correlation
        return total
