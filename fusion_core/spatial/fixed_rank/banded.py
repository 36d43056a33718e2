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
    """Cut into blocks as wide as its band, the matrix is block tridiagonal, and so is worked on with dense products."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix = sparse.csr_array(matrix)
        entries = matrix.tocoo()
        band = int(np.abs(entries.row - entries.col).max(initial=0))
        if band * matrix.shape[0] > _MOST_ENTRIES:
            raise SkyfuseError(
                "Too many footprints overlap in one step. Use a shorter step or a coarser resolution."
            )
        self._blocks = chunks(matrix.shape[0], max(band, _SMALLEST_BLOCK)) if band else []
        self._inverses: list[Floats] = []
        """The inverse of each diagonal block of the factor."""
        self._below: list[Floats] = []
        """The factor's block under each of them."""
        self._factor()
        pivots = [part.diagonal() ** -2 for part in self._inverses] if band else [matrix.diagonal()]
        self.log_determinant = float(np.log(np.concatenate(pivots)).sum())

    def solve(self, right: Any) -> Any:
        """A sparse right side stays sparse only if the matrix is diagonal."""
        if not self._blocks:
            return self.selected_inverse() @ right
        result, blocks = right.toarray() if sparse.issparse(right) else right.astype(float), self._blocks
        for index, block in enumerate(blocks):
            carried = self._below[index - 1] @ result[blocks[index - 1]] if index else 0
            result[block] = self._inverses[index] @ (result[block] - carried)
        for index, block in reversed(list(enumerate(blocks))):
            carried = self._below[index].T @ result[blocks[index + 1]] if index < len(self._below) else 0
            result[block] = self._inverses[index].T @ (result[block] - carried)
        return result

    def selected_inverse(self) -> Any:
        """The inverse's entries where the matrix itself has any, by Takahashi's recursion."""
        if not self._blocks:
            return sparse.diags_array(1 / self._matrix.diagonal()).tocsr()
        lower, blocks = sparse.tril(self._matrix, format="csc"), self._blocks
        following = np.empty((0, 0))
        for index, block in reversed(list(enumerate(blocks))):
            own = self._inverses[index]
            link = self._below[index] @ own if index < len(self._below) else np.empty((0, len(own)))
            under = -following @ link
            following = own.T @ own - link.T @ under
            pointers = lower.indptr[block.start : block.start + len(own) + 1]
            stored, column = (
                slice(pointers[0], pointers[-1]),
                np.repeat(np.arange(len(own)), np.diff(pointers)),
            )
            lower.data[stored] = np.vstack([following, under])[lower.indices[stored] - block.start, column]
        return (lower + sparse.tril(lower, -1).T).tocsr()

    def _factor(self) -> None:
        for index, block in enumerate(self._blocks):
            diagonal = self._matrix[block, block].toarray()
            if index:
                self._below.append(self._matrix[block, self._blocks[index - 1]] @ self._inverses[-1].T)
                diagonal -= self._below[-1] @ self._below[-1].T
            self._inverses.append(dtrtri(cholesky(diagonal, lower=True, check_finite=False), lower=True)[0])
