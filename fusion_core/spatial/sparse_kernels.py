"""Compiled loops over the rows of sparse matrices."""

import numpy as np
from numba import njit

from fusion_core.arrays import Floats, Integers


@njit(nogil=True, cache=True, fastmath=True)
def row_quadratic_forms(pointers: Integers, columns: Integers, values: Floats, matrix: Floats) -> Floats:
    """sᵀ M s for each row s, touching only the entries of M that the row has."""
    forms = np.zeros(len(pointers) - 1)
    for row in range(len(forms)):
        for first in range(pointers[row], pointers[row + 1]):
            line, total = matrix[columns[first]], 0.0
            for second in range(pointers[row], pointers[row + 1]):
                total += line[columns[second]] * values[second]
            forms[row] += values[first] * total
    return forms
