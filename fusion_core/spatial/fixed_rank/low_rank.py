"""The spatial random effects model, solved without any dense matrix of the data's size.

Data are z = S w + A f + e: weights w of r functions, fine-scale variation f that is independent from cell to cell
and averaged by A over each footprint, and noise e. With N = var(f) A Aᵀ + var(e), Woodbury's identity leaves only
r-by-r systems (Kalmus et al. 2022, appendix B).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotri

from fusion_core.spatial.fixed_rank.banded import BandedCholesky
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that some data say about the weights."""

    gram: Floats
    """Sᵀ N⁻¹ S"""
    score: Floats
    """Sᵀ N⁻¹ z"""
    constant: float
    """zᵀ N⁻¹ z + log|2πN|"""

    @classmethod
    def independent(cls, design: Any, values: Floats, variance: Floats) -> "Evidence":
        """For data whose supports do not overlap, so that N is the diagonal `variance`."""
        from fusion_core.spatial.fixed_rank.sparse_kernels import weighted_gram

        rows = sparse.csr_array(design)
        gram = weighted_gram(rows.indptr, rows.indices, rows.data, 1 / variance, rows.shape[1])
        constant = values @ (values / variance) + np.log(2 * np.pi * variance).sum()
        return cls(gram, rows.T @ (values / variance), float(constant))

    def about(self, mean: Floats) -> "Evidence":
        """What the data say about the weights' departure from this mean."""
        score = self.score - self.gram @ mean
        return Evidence(self.gram, score, self.constant - float(mean @ (self.score + score)))

    def discounted(self, redundancy: float) -> "Evidence":
        """As if only one value in so many were new."""
        return Evidence(self.gram / redundancy, self.score / redundancy, self.constant / redundancy)


@dataclass(frozen=True, eq=False)
class Posterior:
    mean: Floats
    covariance: Floats
    log_likelihood: float

    @classmethod
    def given(cls, evidence: Evidence, precision: Floats, log_determinant: float) -> "Posterior":
        """From weights of mean zero, whose covariance has this inverse and this log-determinant."""
        factor = cho_factor(precision + evidence.gram, lower=True, check_finite=False)
        mean = cho_solve(factor, evidence.score, check_finite=False)
        penalty = log_determinant + 2 * np.log(factor[0].diagonal()).sum()
        return cls(
            mean, inverse(factor[0]), -0.5 * float(evidence.constant - evidence.score @ mean + penalty)
        )


def inverse(lower: Floats) -> Floats:
    """Of the matrix that has this Cholesky factor."""
    half = np.tril(dpotri(lower, lower=True)[0])
    return half + np.tril(half, -1).T


def quadratic_forms(rows: Any, matrix: Floats) -> Floats:
    """The diagonal of rows · matrix · rowsᵀ, for sparse or dense rows."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows, rows @ matrix)
    # Numba takes a second to import, which the default case does without.
    from fusion_core.spatial.fixed_rank.sparse_kernels import row_quadratic_forms

    rows = rows.tocsr()
    return row_quadratic_forms(rows.indptr, rows.indices, rows.data, np.ascontiguousarray(matrix))


class FootprintModel:
    """One step's data, each value a mean over some cells. Footprints that overlap share their fine scale."""

    def __init__(
        self, cell_design: Any, averaging: Any, values: Floats, noise: Floats, fine_variance: float,
        precision: Floats, log_determinant: float, redundancy: float = 1.0,
    ) -> None:  # fmt: skip
        """`averaging` has a row a value and a column a cell, and is quickest with rows ordered by latitude."""
        self._fine, self._by_cell = fine_variance, averaging.T.tocsr()
        self._redundancy = redundancy
        design = averaging @ cell_design
        self._factor = factor = BandedCholesky(
            fine_variance * (averaging @ self._by_cell) + sparse.diags_array(noise)
        )
        self._weighted, weighted_values = factor.solve(design), factor.solve(values)
        gram = design.T @ self._weighted
        constant = values @ weighted_values + factor.log_determinant + len(values) * np.log(2 * np.pi)
        evidence = Evidence(
            gram.toarray() if sparse.issparse(gram) else gram, design.T @ weighted_values, constant
        )
        self.posterior = Posterior.given(evidence.discounted(redundancy), precision, log_determinant)
        self._residual, self._inverse = (
            weighted_values - self._weighted @ self.posterior.mean,
            factor.selected_inverse(),
        )

    def predict(self, design: Any, cells: Integers) -> tuple[Floats, Floats]:
        """Mean and variance at places with these rows of S, in these cells (-1 for none)."""
        mean, variance = np.empty((2, len(cells)))
        for chunk in chunks(len(cells), 8192):
            mean[chunk], variance[chunk] = self._predict(design[chunk], cells[chunk])
        return mean, np.maximum(variance, 0)

    def kriging_weights(self, design: Any, cells: Integers) -> Floats:
        """The weight of each value (a column) in the mean at each place (a row).

        λ = (s - c N⁻¹ S) Σ Sᵀ N⁻¹ / redundancy + c N⁻¹, where s is the place's row of the design, c the
        covariance of its fine scale with the data, and Σ the posterior covariance of the weights.
        """
        shared, _ = self._fine_scale(cells)
        left = design - shared @ self._weighted
        through_basis = self._weighted @ (left @ self.posterior.covariance).T
        through_fine_scale = self._factor.solve(shared.T.toarray())
        return (through_basis / self._redundancy + through_fine_scale).T

    def error_covariance(self, design: Any, cells: Integers) -> Floats:
        """What is left of the fine scale is taken as independent from cell to cell, even within a footprint."""
        shared, fine = self._fine_scale(cells)
        left = design - shared @ self._weighted
        same = ((cells[:, None] == cells) & (cells >= 0)) | np.eye(len(cells), dtype=bool)
        return left @ (left @ self.posterior.covariance).T + same * fine

    def _predict(self, design: Any, cells: Integers) -> tuple[Floats, Floats]:
        shared, fine = self._fine_scale(cells)
        mean = design @ self.posterior.mean + shared @ self._residual
        return mean, quadratic_forms(design - shared @ self._weighted, self.posterior.covariance) + fine

    def _fine_scale(self, cells: Integers) -> tuple[Any, Floats]:
        """Its covariance with the data, and its variance given them and the weights."""
        shared = sparse.diags_array(self._fine * (cells >= 0)) @ self._by_cell[np.maximum(cells, 0)]
        return shared, self._fine - (shared * (shared @ self._inverse)).sum(axis=1)
