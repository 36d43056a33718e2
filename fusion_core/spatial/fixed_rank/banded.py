"""Sparse positive definite systems whose entries lie near the diagonal."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from fusion_core.errors import SkyfuseError
from fusion_core.support.arrays import Floats
from fusion_core.support.threads import chunks

_SMALLEST_BLOCK = 48
_MOST_ENTRIES = 400_000_000


class BandedCholesky:
    """The factor L of a banded matrix A = L Lᵀ.

    Cut into blocks as wide as its band, A is block tridiagonal, and so is worked on with dense products.
    Below, Dᵢ is a diagonal block of L, and Bᵢ the block under it.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = sparse.csr_array(matrix)
        size = self._matrix.shape[0]
        entries = self._matrix.tocoo()
        band = int(np.abs(entries.row - entries.col).max(initial=0))
        if band * size > _MOST_ENTRIES:
            raise SkyfuseError(
                "Too many footprints overlap in one step. Use a shorter step or a coarser resolution."
            )
        self._blocks = chunks(size, max(band, _SMALLEST_BLOCK)) if band else []
        self._inverses: list[Floats] = []
        """Dᵢ⁻¹"""
        self._below: list[Floats] = []
        """Bᵢ"""
        self._factor()
        if band:
            pivots = np.concatenate([block.diagonal() ** -2 for block in self._inverses])
        else:
            pivots = self._matrix.diagonal()
        self.log_determinant = float(np.log(pivots).sum())

    def solve(self, right: Any) -> Any:
        """A⁻¹ right, by forward and back substitution. A sparse right side stays sparse only if A is diagonal."""
        blocks = self._blocks
        if not blocks:
            return self.selected_inverse() @ right
        result = right.toarray() if sparse.issparse(right) else right.astype(float)
        for index, block in enumerate(blocks):
            if index > 0:
                result[block] -= self._below[index - 1] @ result[blocks[index - 1]]
            result[block] = self._inverses[index] @ result[block]
        for index, block in reversed(list(enumerate(blocks))):
            if index < len(self._below):
                result[block] -= self._below[index].T @ result[blocks[index + 1]]
            result[block] = self._inverses[index].T @ result[block]
        return result

    def selected_inverse(self) -> Any:
        """The entries of Z = A⁻¹ where A itself has any, by Takahashi's recursion from the last block.

        Z(i+1, i) = -Z(i+1, i+1) Bᵢ Dᵢ⁻¹
        Z(i, i) = Dᵢ⁻ᵀ Dᵢ⁻¹ - (Bᵢ Dᵢ⁻¹)ᵀ Z(i+1, i)
        """
        if not self._blocks:
            return sparse.diags_array(1 / self._matrix.diagonal()).tocsr()
        lower = sparse.tril(self._matrix, format="csc")
        on_diagonal = np.empty((0, 0))
        for index, block in reversed(list(enumerate(self._blocks))):
            inverse = self._inverses[index]
            width = len(inverse)
            multiplier = self._below[index] @ inverse if index < len(self._below) else np.empty((0, width))
            under_diagonal = -on_diagonal @ multiplier
            on_diagonal = inverse.T @ inverse - multiplier.T @ under_diagonal

            pointers = lower.indptr[block.start : block.start + width + 1]
            stored = slice(pointers[0], pointers[-1])
            row = lower.indices[stored] - block.start
            column = np.repeat(np.arange(width), np.diff(pointers))
            lower.data[stored] = np.vstack([on_diagonal, under_diagonal])[row, column]
        return (lower + sparse.tril(lower, -1).T).tocsr()

    def _factor(self) -> None:
        """Bᵢ₋₁ = A(i, i-1) Dᵢ₋₁⁻ᵀ, and Dᵢ Dᵢᵀ = A(i, i) - Bᵢ₋₁ Bᵢ₋₁ᵀ."""
        for index, block in enumerate(self._blocks):
            diagonal = self._matrix[block, block].toarray()
            if index > 0:
                below = self._matrix[block, self._blocks[index - 1]] @ self._inverses[-1].T
                diagonal -= below @ below.T
                self._below.append(below)
            factor = cholesky(diagonal, lower=True, check_finite=False)
            inverse, _ = dtrtri(factor, lower=True)
            self._inverses.append(inverse)
