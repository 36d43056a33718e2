"""The spatial random effects model, solved without any dense matrix of the data's size.

Data are z = S w + A f + e: weights w of r functions, fine-scale variation f that is independent from cell to cell
and averaged by A over each footprint, and noise e. With N = var(f) A Aᵀ + var(e), Woodbury's identity leaves only
r-by-r systems (Kalmus et al. 2022, appendix B).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.linalg.lapack import dpotri

from fusion_core.support.arrays import Floats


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
        constant = self.constant - float(mean @ (self.score + score))
        return Evidence(self.gram, score, constant)

    def discounted(self, redundancy: float) -> "Evidence":
        """As if only one value in so many were new."""
        return Evidence(self.gram / redundancy, self.score / redundancy, self.constant / redundancy)


@dataclass(frozen=True, eq=False)
class Precision:
    """A covariance K, in the form that a Gaussian density needs."""

    matrix: Floats
    """K⁻¹"""
    log_determinant: float
    """log|K|, of the covariance and not of its inverse."""

    @classmethod
    def of(cls, covariance: Floats, overwrite: bool = False) -> "Precision":
        """By Cholesky's factor, which may `overwrite` the covariance."""
        factor = cholesky(covariance, lower=True, overwrite_a=overwrite, check_finite=False)
        return cls(inverse(factor), _log_determinant(factor))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The weights given some data, and the likelihood of those data."""

    mean: Floats
    covariance: Floats
    log_likelihood: float

    @classmethod
    def given(cls, evidence: Evidence, prior: Precision) -> "Posterior":
        """From weights of mean zero and covariance K.

        Σ = (K⁻¹ + Sᵀ N⁻¹ S)⁻¹
        ŵ = Σ Sᵀ N⁻¹ z
        -2 log L = zᵀ N⁻¹ z + log|2πN| - ŵᵀ Sᵀ N⁻¹ z + log|K| - log|Σ|
        """
        factor, _ = cho_factor(prior.matrix + evidence.gram, lower=True, check_finite=False)
        mean = cho_solve((factor, True), evidence.score, check_finite=False)
        log_determinants = prior.log_determinant + _log_determinant(factor)
        deviance = evidence.constant - evidence.score @ mean + log_determinants
        return cls(mean, inverse(factor), -0.5 * float(deviance))


def white_deviance(squares: Floats, variance: Floats) -> float:
    """Σ (log v + square / v): minus twice the log-likelihood of independent residuals, but for a constant."""
    return float(np.sum(np.log(variance) + squares / variance))


def _log_determinant(lower: Floats) -> float:
    return 2 * float(np.log(lower.diagonal()).sum())


def inverse(lower: Floats) -> Floats:
    """Of the matrix that has this Cholesky factor."""
    half = np.tril(dpotri(lower, lower=True)[0])
    whole = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole


def quadratic_forms(rows: Any, matrix: Floats) -> Floats:
    """The diagonal of rows · matrix · rowsᵀ, for sparse or dense rows and a symmetric matrix."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows, rows @ matrix)
    # Numba takes a second to import, which the default case does without.
    from fusion_core.spatial.fixed_rank.sparse_kernels import row_quadratic_forms

    rows = rows.tocsr()
    return row_quadratic_forms(rows.indptr, rows.indices, rows.data, np.ascontiguousarray(matrix))
